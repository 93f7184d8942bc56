"""The voice `cycles`. web/synth.js does the same arithmetic.

Each cycle of the output is the steady wave for its speed and load, and the noise of a recorded cycle from
each layer that is heard. All are read by crank angle, so the pitch is exact and a firing joins its like.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Array
from dsp.resampling import along_cubics, read_between, taps_for
from player.voices.grain_selection import Chooser
from samplebank.bank import FULL_SCALE, RPM_PER_CYCLE_HZ, Bank
from samplebank.pack.layers import frame_at
from samplebank.pack.pack import SPEED_STEP, pack_bank
from samplebank.pack.synchronous_average import WAVE_POINTS

RAMP = 0.2  # share of a cycle over which it takes over from the last
# [point, power]: from four points of a cubic B-spline to the cubic between the middle two
_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6

_Shares = dict[int, Array]
"""For each of the layers' loads that counts at all, its share: in each frame, or one for all frames."""


@dataclass(frozen=True)
class _Grain:
    """A recorded cycle's noise, ready to be read."""

    cubics: Array
    start: float
    length: float
    bend: float


@dataclass(frozen=True)
class _Cycle:
    """One of the output. A layer gets its grain when it is first heard."""

    rpm: float
    row: int  # of the pack's waves and weights
    grains: dict[int, _Grain]


def _shares(load: Array, loads: list[float]) -> _Shares:
    lowest, highest, shares = load.min(), load.max(), {}
    values = load[:1] if lowest == highest else load
    for at, (below, own, above) in enumerate(zip([-1e9, *loads], loads, [*loads[1:], 1e9], strict=False)):
        if lowest < above and highest > below:
            share = np.minimum((values - below) / (own - below), (above - values) / (above - own))
            shares[at] = np.maximum(share, 0).astype(np.float32)
    return shares


def _within(shares: _Shares, frames: slice | Array) -> _Shares:
    return {at: share if len(share) == 1 else share[frames] for at, share in shares.items()}


def _wave_cubics(waves: Array) -> Array:
    """[load, channel, speed and point, power], with a row of silence after the last speed."""
    points = np.moveaxis(np.concatenate([waves, 0 * waves[:1]]), 0, 2).astype(np.float32)
    around = np.stack([np.roll(points, shift, axis=-1) for shift in (1, 0, -1, -2)], axis=-1)
    return np.ascontiguousarray(around @ _SPLINE).reshape(*points.shape[:2], -1, 4)


class CyclesVoice:
    def __init__(self, bank: Bank, rate_hz: int, seed: int) -> None:
        self._pack, self._rate_hz = pack_bank(bank), rate_hz
        self._waves = _wave_cubics(self._pack.waves)
        self._weights: list[list[list[float]]] = self._pack.weights.tolist()
        self._loads = [layer.load for layer in self._pack.layers]
        self._choosers = [Chooser(layer, 16 * seed + at) for at, layer in enumerate(self._pack.layers)]
        self._phase, self._count = 0.0, -1
        self._latest = [_Cycle(0, -1, {})]  # the one that fades and the one that took over; at first, silence

    def _begin(self, rpm: float) -> _Cycle:
        row = math.floor((math.log(rpm) - self._pack.first_speed) / SPEED_STEP + 0.5)
        return _Cycle(rpm, min(max(row, 0), len(self._weights) - 1), {})

    def _choose(self, at: int, rpm: float) -> _Grain:
        layer, cycle = self._pack.layers[at], self._choosers[at].pick(math.log(rpm))
        start, length, bend = layer.start.item(cycle), layer.length.item(cycle), layer.bend.item(cycle)
        taps = taps_for(length * (1 + abs(bend)) * rpm / (RPM_PER_CYCLE_HZ * self._rate_hz), self._rate_hz)
        first, frames = int(start), int(frame_at(start % 1, length, bend, 1 + RAMP)) + 2
        return _Grain(self._pack.cubics(first, frames, taps), start - first, length, bend)

    def _steady(self, rows: Array, angle: Array, shares: _Shares) -> Array:
        place = angle * WAVE_POINTS
        point = place.astype(np.intp)
        part = (place - point).astype(np.float32)
        point += rows
        parts = [along_cubics(self._waves[at], point, part) * share for at, share in shares.items()]
        return sum(parts[1:], parts[0])

    def _add_noise(
        self, out: Array, cycle: _Cycle, angle: Array, gain: Array, shares: _Shares, own: int
    ) -> None:
        """Only in the first `own` frames, before the next cycle begins, may a layer come in."""
        for layer, weights in enumerate(self._weights[cycle.row]):
            if not (parts := [share * weights[at] for at, share in shares.items() if weights[at]]):
                continue
            weight = sum(parts[1:], parts[0])
            if layer not in cycle.grains and own and (weight[0] or weight[:own].any()):
                cycle.grains[layer] = self._choose(layer, cycle.rpm)
            if grain := cycle.grains.get(layer):
                noise = read_between(grain.cubics, frame_at(grain.start, grain.length, grain.bend, angle))
                noise *= np.sqrt(weight) * gain
                out += noise

    def render(self, rpm: Array, load: Array) -> Array:
        phase = np.concatenate(([self._phase], rpm / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        self._phase, phase = phase[-1], phase[:-1]
        counts = np.arange(math.floor(phase[0]), math.floor(phase[-1]) + 1)
        starts, ramp_ends = phase.searchsorted(counts).tolist(), phase.searchsorted(counts + RAMP).tolist()
        begun = [self._begin(rpm.item(start)) for start in starts[int(counts[0] == self._count) :]]
        cycles = [*self._latest, *begun][-len(counts) - 1 :]
        self._latest, self._count = cycles[-2:], counts[-1]

        angle, shares = phase - np.floor(phase), _shares(load, self._loads)
        ramps = np.concatenate([np.arange(*ends) for ends in zip(starts, ramp_ends, strict=True)])
        rising = (angle[ramps] / RAMP).astype(np.float32)
        rising = np.minimum(rising * rising * (3 - 2 * rising), 1)
        rows = np.array([cycle.row * WAVE_POINTS for cycle in cycles])
        out = self._steady(rows[1:].repeat(np.diff([*starts, len(rpm)])), angle, shares)
        fading = self._steady(
            rows[:-1].repeat(np.subtract(ramp_ends, starts)), angle[ramps], _within(shares, ramps)
        )
        for channel, faded in zip(out, fading, strict=True):
            channel[ramps] = faded + rising * (channel[ramps] - faded)

        # Two cycles' noise is unrelated, so it is their powers that must add up to one.
        gain_in, gain_out = np.ones(len(rpm), np.float32), np.empty(len(rpm), np.float32)
        gain_in[ramps], gain_out[ramps] = np.sqrt(rising), np.sqrt(1 - rising)
        spans = zip(cycles, pairwise([0, *starts, len(rpm)]), [*ramp_ends, len(rpm)], strict=True)
        for count, (cycle, (first, handed), stop) in enumerate(spans, int(counts[0]) - 1):
            if stop > first:
                heard, gain = (
                    slice(first, stop),
                    np.concatenate((gain_in[first:handed], gain_out[handed:stop])),
                )
                self._add_noise(
                    out[:, heard], cycle, phase[heard] - count, gain, _within(shares, heard), handed - first
                )
        out *= 1 / FULL_SCALE
        return out
