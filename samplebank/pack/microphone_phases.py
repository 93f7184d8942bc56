"""Turning an engine order's phase in each microphone, so that their mix has no dip at part throttle.

An intake grows with the load more than an exhaust does. Where the two are in opposite phase, they cancel at
the load at which they are equally loud, although neither has a dip of its own.
"""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array
from samplebank.microphones import Microphone
from samplebank.pack.mixing import mix_matrix

_MAX_DIP = 10 ** (1 / 10)  # in power: 1 dB cannot be heard
_TURNS = np.linspace(0, 1, 13)  # shares of the way to one phase: 15 degrees apart at most
_BETWEEN = np.linspace(0, 1, 9)  # where the level is checked, from one layer's load to the next


def _dips(orders: Array, mixes: Array) -> Array:
    """Return each order's deepest dip under both end loads, for [order, load, channel]."""
    loads = orders.shape[1]
    at = np.unique(np.arange(loads - 1)[:, None] + _BETWEEN)
    fades = np.maximum(1 - np.abs(at[:, None] - np.arange(loads)), 0)
    power = (np.abs(fades @ (orders @ mixes.swapaxes(1, 2)[:, None])) ** 2).sum(axis=-1) + 1
    return np.asarray((np.minimum(power[..., 0], power[..., -1]) / power.min(axis=-1)).max(axis=0))


def avoid_cancellation(orders: Sequence[Array], microphones: Sequence[Microphone]) -> Array:
    """Join each microphone's [speed, load, channel, harmonic], and turn it towards the mix where that dips.

    An order is turned no further than it must be, and equally at all loads, so no stem gets a dip.
    """
    joined = np.concatenate(orders, axis=2)
    if len(microphones) == 1 or joined.shape[1] == 1:
        return joined
    inside = [each.inside for each in microphones]
    presets = {tuple(float(each in places) for each in inside) for places in ({False, True}, {False}, {True})}
    mixes = np.array([mix_matrix(microphones, gains) for gains in presets])
    whole = (mix_matrix(microphones) @ joined).sum(axis=(1, 2))
    own = np.stack([each.sum(axis=(1, 2)) for each in orders], axis=-1)
    gaps = np.angle(whole[..., None] * own.conj()).repeat([each.channels for each in microphones], axis=-1)

    recorded = np.moveaxis(joined, -1, 1)  # [speed, harmonic, load, channel], as `gaps` is without the load
    best, least = recorded.copy(), np.full(whole.shape, np.inf)
    for turn in _TURNS:
        todo = np.nonzero(least > _MAX_DIP)
        turned = recorded[todo] * np.exp(1j * turn * gaps[todo])[:, None]
        dips = _dips(turned, mixes)
        better = dips < least[todo]
        chosen = tuple(index[better] for index in todo)
        best[chosen], least[chosen] = turned[better], dips[better]
    return np.moveaxis(best, 1, -1)
