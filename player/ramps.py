"""Ramps between unrelated sounds. Their powers add up to one, so the level does not dip midway."""

import numpy as np

from takeio.arrays import Array


def crossfaded(fading: Array, rising: Array) -> Array:
    """From one [frame, channel] to the other, over all their length."""
    turn = np.linspace(0, np.pi / 2, len(rising))[:, None]
    return np.asarray(np.sin(turn) * rising + np.cos(turn) * fading)


def sine_window(hop: int) -> Array:
    """Up over `hop` frames, and down over as many."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
