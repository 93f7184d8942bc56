"""Ramps: between two unrelated sounds, whose powers must add up to one, and at the ends of one."""

import numpy as np

from dsp.arrays import Array


def crossfaded(fading: Array, rising: Array) -> Array:
    """From one [frame, channel] to the other, over all their length."""
    turn = np.linspace(0, np.pi / 2, len(rising))[:, None]
    return np.asarray(np.sin(turn) * rising + np.cos(turn) * fading)


def sine_window(hop: int) -> Array:
    """Up over `hop` frames, and down over as many."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)


def end_ramps(frame: Array, frames: int, rise: float, fall: float) -> Array:
    """[frame, 1]: the gain of a sound of so many `frames`, which fades in over `rise` and out over `fall`."""
    return np.asarray(np.minimum(np.minimum(frame / rise, (frames - 1 - frame) / fall), 1)[:, None])
