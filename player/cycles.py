"""The voice `cycles`. web/synth.js does the same arithmetic.

Each cycle of the output is a recorded one from each load layer, resampled to the exact RPM. All
start at the same crank angle, so layers blend in phase and a ramp joins a firing to its like.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from player.choosing import Chooser, Dice, blend, distance
from player.layers import make_layers
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from takeio.arrays import Array

RAMP = 0.2  # share of a cycle over which it takes over from the last
_INAUDIBLE = 1e-3
_TAPS = np.arange(-1, 3)[:, None]


@dataclass(frozen=True)
class _Grain:
    start: float
    length: float
    bend: float
    weights: list[float]  # at each layer's load


def _interpolate(samples: Array, position: Array) -> Array:
    """Catmull-Rom between the frames of [frame, channel]."""
    whole = position.astype(np.intp)
    t = (position - whole).astype(np.float32)[:, None]
    a, b, c, d = samples.take(whole + _TAPS, axis=0).astype(np.float32)
    return np.asarray(b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))))


class CyclesVoice:
    def __init__(self, bank: Bank, rate_hz: int, seed: int) -> None:
        self._samples, self._rate_hz = bank.samples[:], rate_hz
        self._layers, dice = make_layers(bank), Dice(seed)
        self._loads = [layer.load for layer in self._layers]
        self._choosers = [Chooser(layer, dice) for layer in self._layers]
        self._phase, self._cycle = 0.0, -1
        self._grains: list[_Grain] = []
        self._fading: list[_Grain] = []

    def _next_grains(self, rpm: float) -> list[_Grain]:
        speed, grains = math.log(rpm), []
        blended = blend(self._loads, [distance(layer, speed) for layer in self._layers])
        for layer, chooser, weights in zip(self._layers, self._choosers, blended, strict=True):
            if max(weights) > _INAUDIBLE:
                cycle = chooser.pick(speed)
                grains.append(_Grain(layer.start[cycle], layer.length[cycle], layer.bend[cycle], weights))
        return grains

    def _add(self, out: Array, grains: list[_Grain], angle: Array, load: Array, gain: Array) -> None:
        for grain in grains:
            weight = np.interp(load, self._loads, grain.weights)
            if weight.any():
                position = grain.start + grain.length * (angle + grain.bend * angle * (1 - angle))
                out += _interpolate(self._samples, position) * (weight * gain)[:, None]

    def render(self, rpm: Array, load: Array) -> Array:
        phase = np.cumsum(np.r_[self._phase, rpm / (RPM_PER_CYCLE_HZ * self._rate_hz)])
        self._phase, cycle = phase[-1], np.floor(phase[:-1])
        angle, out = phase[:-1] - cycle, np.zeros((len(rpm), self._samples.shape[1]))
        rising = np.minimum(angle / RAMP, 1)
        rising = rising * rising * (3 - 2 * rising)
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(cycle)) + 1).tolist(), len(rpm)]):
            if cycle[first] != self._cycle:
                self._cycle = cycle[first]
                self._fading, self._grains = self._grains, self._next_grains(rpm[first])
            own, ramp = slice(first, stop), slice(first, first + angle[first:stop].searchsorted(RAMP))
            self._add(out[own], self._grains, angle[own], load[own], rising[own])
            self._add(out[ramp], self._fading, angle[ramp] + 1, load[ramp], 1 - rising[ramp])
        return out / 32768
