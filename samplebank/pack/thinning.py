"""A pack with only some of its grains. The synchronous averages stay those of the whole bank."""

import math
from dataclasses import fields, replace

import numpy as np

from dsp.arrays import Array
from dsp.resampling import MARGIN_FRAMES
from samplebank.pack.grain_pools import play_shares, selection_costs
from samplebank.pack.layers import Layer, split_by_layer
from samplebank.pack.pack import SPEED_STEP, Pack, compact_layers

_MAX_GAIN = 4.0  # in power, either way. A pool that is further off holds a pop, or has lost one


def _thin_layer(layer: Layer, kept: Array) -> Layer:
    names = (each.name for each in fields(Layer) if each.name != "load")
    return replace(layer, **{name: getattr(layer, name)[kept] for name in names})


def _level_gains(layer: Layer, kept: Array, powers: Array, speeds: Array) -> Array:
    """Return the gain in power that gives the kept grains the level of all, as a mean of the bands' dB."""
    rows, back = np.unique(speeds.clip(*layer.speed[[0, -1]]), return_inverse=True)
    costs = selection_costs(layer, rows)
    ratios = (play_shares(costs) @ powers) / (play_shares(costs[:, kept]) @ powers[kept])
    return np.asarray(np.exp(np.log(ratios).mean(axis=1)).clip(1 / _MAX_GAIN, _MAX_GAIN)[back])


def thin_pack(pack: Pack, cycles: Array, powers: Array) -> Pack:
    """Keep these cycles, which are counted layer after layer, and must include one of each layer.

    `powers` is from `grain_powers`.
    """
    masks = split_by_layer(np.isin(np.arange(len(powers)), cycles), pack.layers)
    speeds = pack.first_speed + SPEED_STEP * np.arange(len(pack.weights))
    parts = zip(pack.layers, masks, split_by_layer(powers, pack.layers), strict=True)
    gains = np.transpose([_level_gains(layer, kept, own, speeds) for layer, kept, own in parts])
    stretches, layers = compact_layers(list(map(_thin_layer, pack.layers, masks)))
    residual = np.concatenate([pack.residual[:, first:stop] for first, stop in stretches], axis=1)
    residual = np.pad(residual, ((0, 0), (MARGIN_FRAMES, MARGIN_FRAMES)))
    return replace(pack, residual=residual, layers=layers, weights=(pack.weights * gains[..., None]).round(4))


def trim_speeds(pack: Pack, low_rpm: float, high_rpm: float) -> Pack:
    """Keep only the rows for these speeds. Beyond them, the nearest row plays."""
    first, last = (round((math.log(rpm) - pack.first_speed) / SPEED_STEP) for rpm in (low_rpm, high_rpm))
    rows = slice(min(max(first, 0), len(pack.waves) - 1), max(last, 0) + 1)
    first_speed = pack.first_speed + rows.start * SPEED_STEP
    return replace(pack, first_speed=first_speed, waves=pack.waves[rows], weights=pack.weights[rows])
