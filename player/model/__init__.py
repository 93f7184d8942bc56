"""The voice `model`. Functions with an `xp` take NumPy to play, and torch to train."""
