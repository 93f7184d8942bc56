"""Giving sounds that will be blended the same phase in each order, so that no order cancels on the way."""

import numpy as np

from takeio.arrays import Array


def mid_side(harmonics: Array) -> Array:
    """From [..., channel, harmonic] to the channels' sum and difference, or back. Mono stays as it is.

    An order whose phase is changed in this form keeps its level, both in stereo and in a mono mix.
    """
    if harmonics.shape[-2] == 1:
        return harmonics
    left, right = np.moveaxis(harmonics, -2, 0)
    return np.stack([left + right, left - right], axis=-2) / np.sqrt(2)


def common_phases(harmonics: Array, shares: Array) -> Array:
    """[speed, layer, channel, harmonic], with the phase of the layers' sum. `shares` is [speed, layer]."""
    parts = mid_side(harmonics)
    phases = np.angle(np.einsum("sl,slch->sch", shares, parts))
    return mid_side(np.abs(parts) * np.exp(1j * phases[:, None]))
