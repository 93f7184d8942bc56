"""How much of each layer is heard, by speed and load."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array
from samplebank.pack.layers import Layer, bell_weights

# In log RPM: a layer begins to give way when it is _NEAR farther off than the best, and does so over _FAR.
_NEAR, _FAR = 0.02, 0.08
_BLIP_REACH = 4  # times its bend: a cycle spans twice that in log RPM, and two are wanted on each side
_INAUDIBLE = 0.01


def _distance(layer: Layer, speeds: Array) -> Array:
    """From each speed to the layer's fourth-nearest cycle or so: a lone cycle does not cover a speed.

    A cycle of a quick blip runs through many speeds, and counts as near to them all.
    """
    last = len(layer.speed) - 1
    first = np.clip(layer.speed.searchsorted(speeds) - 2, 0, max(last - 3, 0))
    ends = np.array([first, np.minimum(first + 3, last)])
    reach = _BLIP_REACH * np.interp(speeds, layer.speed, np.abs(layer.bend))
    return np.asarray(np.maximum(np.abs(layer.speed[ends] - speeds).max(axis=0) - reach, 0))


def blend(loads: Sequence[float], distances: Array) -> Array:
    """Each layer's weight at each layer's load, as [layer, load, ...]; between loads they go straight.

    `distances` is [layer, ...]. A layer with cycles at a speed has its own load to itself. One without hands
    its share to its neighbours in load, and does so gradually, so that nothing jumps as the speed moves.
    """
    count = len(loads)
    covers = np.exp(-((np.maximum(distances - distances.min(axis=0) - _NEAR, 0) / _FAR) ** 2))
    weights = np.zeros((count, *covers.shape))
    for at in range(count):
        weights[at, at], none_below = covers[at], 1 - covers[at]
        # Take each cover as the chance that a layer is there, and average over the pairs that may be nearest.
        for low in range(at - 1, -2, -1):
            none_above = none_below * (covers[low] if low >= 0 else 1)
            for high in range(at + 1, count):
                chance = none_above * covers[high]
                share = (loads[at] - loads[low]) / (loads[high] - loads[low]) if low >= 0 else 1
                weights[high, at] += chance * share
                if low >= 0:
                    weights[low, at] += chance * (1 - share)
                none_above = none_above - chance
            if low >= 0:
                weights[low, at] += none_above
                none_below = none_below * (1 - covers[low])
    weights[weights < _INAUDIBLE] = 0
    return np.asarray(weights / weights.sum(axis=0))


def layer_weights(layers: Sequence[Layer], speeds: Array) -> Array:
    """[speed, layer, load]"""
    distances = np.array([_distance(layer, speeds) for layer in layers])
    return np.moveaxis(blend([layer.load for layer in layers], distances), -1, 0)


def noise_weights(weights: Array, noise: Array, layers: Sequence[Layer], speeds: Array) -> Array:
    """Shares of power, with which a blend of two layers' noise has a level between theirs in decibels.

    `weights` is [speed, layer, load], and `noise` is [channel, frame].
    """
    energy, powers = np.cumsum(np.square(noise, dtype=float).sum(axis=0)), []
    for layer in layers:
        first, stop = layer.start.astype(int), (layer.start + layer.length).astype(int)
        near = bell_weights(layer, speeds.clip(*layer.speed[[0, -1]]), _FAR / 2, 4)
        powers.append(near @ ((energy[stop] - energy[first]) / layer.length) + 1e-9)
    power = np.transpose(powers)[..., None]
    wanted = np.exp((weights * np.log(power)).sum(axis=1, keepdims=True))
    return np.asarray(weights**2 * wanted / (weights**2 * power).sum(axis=1, keepdims=True))
