"""Blending the layers' orders, so that each order's level moves from one load's to the next with no dip."""

import numpy as np

from dsp.arrays import Array

_END_CYCLES = 10  # an end counts as so many more: its noise keeps some of an order that is turned down


def mid_side(harmonics: Array) -> Array:
    """From [..., channel, harmonic] to the channels' sum and difference, or back. Mono stays as it is.

    An order whose phase is changed in this form keeps its level, both in stereo and in a mono mix.
    """
    if harmonics.shape[-2] == 1:
        return harmonics
    left, right = np.moveaxis(harmonics, -2, 0)
    return np.asarray(np.stack([left + right, left - right], axis=-2) / np.sqrt(2))


def _without_dips(sizes: Array, support: Array) -> Array:
    """[speed, load, ...], with no load under both the lowest and the highest.

    Such a dip comes from passes that happen to differ. The dip and the quieter end meet, nearer to whichever
    has more cycles.
    """
    quieter, inner = (
        np.minimum(sizes[:, 0], sizes[:, -1])[:, None],
        np.arange(sizes.shape[1]) % (sizes.shape[1] - 1) > 0,
    )
    inner = inner[:, None, None]
    is_end = ~inner & (sizes == quieter)
    say = (support[..., None, None] + _END_CYCLES * is_end) * (is_end | (sizes < quieter))
    floor = (say * sizes).sum(axis=1, keepdims=True) / say.sum(axis=1, keepdims=True)
    return np.asarray(np.where(is_end, floor, np.maximum(sizes, floor)))


def blended_orders(harmonics: Array, weights: Array, counts: Array) -> Array:
    """[speed, load, channel, harmonic], from the same for each layer. All loads have one phase.

    `weights` is [speed, layer, load], and `counts` the cycles near each speed as [speed, layer].
    """
    parts, support = mid_side(harmonics), counts + 0.1
    phases = np.angle(np.einsum("sl,slch->sch", weights.max(axis=2) * np.sqrt(support), parts))
    sizes = np.einsum("sla,slch->sach", weights, np.abs(parts))
    return mid_side(
        (_without_dips(sizes, support) if sizes.shape[1] > 2 else sizes) * np.exp(1j * phases[:, None])
    )
