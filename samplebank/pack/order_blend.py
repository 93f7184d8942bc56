"""Blending the layers' engine orders, so that each order's level moves from load to load without a dip."""

import numpy as np

from dsp.arrays import Array

# The lowest and the highest load count as having this many more cycles, so that their levels move little:
# their residual keeps some of an order that is turned down.
_END_CYCLES = 10
_PRIOR_CYCLES = 0.1  # keeps the weights above zero at a speed where no layer has a cycle


def mid_side(harmonics: Array) -> Array:
    """Convert [..., channel, harmonic] from left and right to mid and side, or back. Mono is unchanged.

    An order whose phase is changed in this form keeps its level, both in stereo and in a mono mix.
    """
    if harmonics.shape[-2] == 1:
        return harmonics
    left, right = np.moveaxis(harmonics, -2, 0)
    return np.asarray(np.stack([left + right, left - right], axis=-2) / np.sqrt(2))


def _fill_dips(magnitudes: Array, support: Array) -> Array:
    """Adjust [speed, load, ...] so that no part load is quieter than both the lowest and the highest load.

    Such a dip comes from passes that happen to differ. The dip and the quieter end are both set to their
    mean, weighted by their numbers of cycles.
    """
    quieter = np.minimum(magnitudes[:, 0], magnitudes[:, -1])[:, None]
    is_end = (np.arange(magnitudes.shape[1]) % (magnitudes.shape[1] - 1) == 0)[:, None, None]
    is_floor = is_end & (magnitudes == quieter)
    weights = (support[..., None, None] + _END_CYCLES * is_floor) * (is_floor | (magnitudes < quieter))
    floor = (weights * magnitudes).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return np.asarray(np.where(is_floor, floor, np.maximum(magnitudes, floor)))


def blend_orders(harmonics: Array, weights: Array, counts: Array) -> Array:
    """Turn [speed, layer, channel, harmonic] into [speed, load, channel, harmonic], in phase at all loads.

    `weights` is [speed, layer, load], and `counts` is the number of cycles near each speed, [speed, layer].
    """
    parts, support = mid_side(harmonics), counts + _PRIOR_CYCLES
    phases = np.angle(np.einsum("sl,slch->sch", weights.max(axis=2) * np.sqrt(support), parts))
    magnitudes = np.einsum("sla,slch->sach", weights, np.abs(parts))
    if magnitudes.shape[1] > 2:
        magnitudes = _fill_dips(magnitudes, support)
    return mid_side(magnitudes * np.exp(1j * phases[:, None]))
