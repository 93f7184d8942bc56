"""Fades: an equal-power crossfade, the sine window, and linear fades at the ends of a sound."""

import numpy as np

from dsp.arrays import Array


def crossfade(fading: Array, rising: Array) -> Array:
    """Crossfade two uncorrelated sounds of [frame, channel] at equal power, over their whole length."""
    turn = np.linspace(0, np.pi / 2, len(rising))[:, None]
    return np.asarray(np.sin(turn) * rising + np.cos(turn) * fading)


def sine_window(hop: int) -> Array:
    """Return a window of two hops, whose squares add up to one where such windows overlap by half."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)


def end_ramps(frame: Array, frames: int, rise: float, fall: float) -> Array:
    """Return the gain [frame, 1] of a sound of length `frames` that fades in over `rise`, out over `fall`."""
    return np.asarray(np.minimum(np.minimum(frame / rise, (frames - 1 - frame) / fall), 1)[:, None])
