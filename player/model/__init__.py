"""The voice `model`: the pulse-train-resonator model of Doerfler and Wyse.

Playing and training share their arithmetic. An argument `xp` is the array library: NumPy or torch.
"""
