"""The crossfade between layers: each layer's weight at each speed and load."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array
from samplebank.pack.layers import Layer, gaussian_weights

# In log RPM. A layer starts to fade once its cycles are _TOLERANCE farther off than the nearest layer's, and
# fades over _FADE_WIDTH. Wider values keep the load truer, but shift resonances further by resampling.
_TOLERANCE, _FADE_WIDTH = 0.02, 0.08
_COVERING_CYCLES = 4  # two on each side of a speed, because a lone cycle cannot sustain a hold
_BLIP_REACH = 4  # times a cycle's bend: it spans twice its bend in log RPM, and two are wanted on each side
_MIN_WEIGHT = 0.01  # -40 dB: a fainter layer is not worth rendering


def _distance(layer: Layer, speeds: Array) -> Array:
    """Return the distance in log RPM from each speed to the farthest of the cycles that cover it.

    A cycle of a quick blip runs through many speeds, and counts as near to them all.
    """
    last, span = len(layer.speed) - 1, _COVERING_CYCLES - 1
    first = np.clip(layer.speed.searchsorted(speeds) - _COVERING_CYCLES // 2, 0, max(last - span, 0))
    ends = np.array([first, np.minimum(first + span, last)])
    reach = _BLIP_REACH * np.interp(speeds, layer.speed, np.abs(layer.bend))
    return np.asarray(np.maximum(np.abs(layer.speed[ends] - speeds).max(axis=0) - reach, 0))


def crossfade_weights(loads: Sequence[float], distances: Array) -> Array:
    """Return each layer's weight at each layer's load, as [layer, load, ...], from distances [layer, ...].

    A layer with cycles at a speed plays alone at its own load. A layer without any hands its weight to its
    neighbours in load, gradually, so that nothing jumps as the speed moves. Other loads are interpolated.
    """
    count = len(loads)
    covers = np.exp(-((np.maximum(distances - distances.min(axis=0) - _TOLERANCE, 0) / _FADE_WIDTH) ** 2))
    weights = np.zeros((count, *covers.shape))
    for at in range(count):
        weights[at, at], none_below = covers[at], 1 - covers[at]
        # Treat `covers` as the probability that a layer is present, and average over the nearest pairs.
        for low in range(at - 1, -2, -1):
            none_above = none_below * (covers[low] if low >= 0 else 1)
            for high in range(at + 1, count):
                probability = none_above * covers[high]
                share = (loads[at] - loads[low]) / (loads[high] - loads[low]) if low >= 0 else 1
                weights[high, at] += probability * share
                if low >= 0:
                    weights[low, at] += probability * (1 - share)
                none_above = none_above - probability
            if low >= 0:
                weights[low, at] += none_above
                none_below = none_below * (1 - covers[low])
    weights[weights < _MIN_WEIGHT] = 0
    return np.asarray(weights / weights.sum(axis=0))


def layer_weights(layers: Sequence[Layer], speeds: Array) -> Array:
    """Return amplitude weights as [speed, layer, load]."""
    distances = np.array([_distance(layer, speeds) for layer in layers])
    return np.moveaxis(crossfade_weights([layer.load for layer in layers], distances), -1, 0)


def residual_weights(weights: Array, residual: Array, layers: Sequence[Layer], speeds: Array) -> Array:
    """Convert amplitude weights to power weights that interpolate the layers' residual levels in decibels."""
    energy, powers = np.cumsum(np.square(residual, dtype=float).sum(axis=0)), []
    for layer in layers:
        first, stop = layer.start.astype(int), (layer.start + layer.length).astype(int)
        near = gaussian_weights(layer, speeds.clip(*layer.speed[[0, -1]]), _FADE_WIDTH / 2, _COVERING_CYCLES)
        powers.append(near @ ((energy[stop] - energy[first]) / layer.length) + 1e-9)
    power = np.transpose(powers)[..., None]
    target = np.exp((weights * np.log(power)).sum(axis=1, keepdims=True))
    return np.asarray(weights**2 * target / (weights**2 * power).sum(axis=1, keepdims=True))
