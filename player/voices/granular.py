"""The voice `cycles`: granular synthesis by pitch-synchronous overlap-add.

Each output cycle is the synchronous average for its speed and load, plus a grain from each audible layer.
A grain is the residual of one recorded cycle. Everything is read by crank angle, so the pitch is exact and
every crossfade joins two sounds at the same point of the firing order. Beyond the recorded range, the grains
keep the pitch that they have at its edge, and only their firings move.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dsp.arrays import Array
from dsp.resampling import evaluate_cubics, interpolate_at, kernel_length
from player.voices.grain_selection import GrainSelector
from player.voices.psola import Psola, repeat_marks
from samplebank.bank import FULL_SCALE, RPM_PER_CYCLE_HZ, Bank
from samplebank.pack.extension import extended_pack, recorded_range
from samplebank.pack.layers import frame_at
from samplebank.pack.mixing import Gains, mix_matrix
from samplebank.pack.pack import SPEED_STEP
from samplebank.pack.pitch_marks import find_pitch_marks
from samplebank.pack.synchronous_average import WAVE_POINTS

CROSSFADE = 0.2  # in cycles. It must fit in the OVERHANG that a bank stores past the end of each cycle
# In cycles. From 0, a round RPM would end its cycles exactly on frames, and rounding would decide which frame
# begins the next. The runtime rounds otherwise, and would choose other grains.
FIRST_ANGLE = 2**-20
_SEED_STRIDE = 16  # more than a pack has layers, so that each layer of each seed has its own jitter
# [point, power]: from four points of a cubic B-spline to the cubic between the middle two
_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6
_AROUND = (np.arange(WAVE_POINTS)[:, None] + np.arange(-1, 3)) % WAVE_POINTS  # those four, for each point
_SPARE_ROWS = 2  # after the last speed's waves, for the cycles that still sound when the mix changes

_Shares = dict[int, Array]
"""The interpolation weight of each layer's load that is in use: a value for each frame, or one for all."""


@dataclass(frozen=True)
class _Grain:
    cubics: Array
    start: float
    length: float
    bend: float

    def read(self, angle: Array) -> Array:
        return interpolate_at(self.cubics, frame_at(self.start, self.length, self.bend, angle))


@dataclass(frozen=True)
class _Cycle:
    """One cycle of the output. Each layer's grain is selected when that layer first becomes audible."""

    rpm: float  # within the recorded range: its grains are chosen and pitched for this speed
    row: int  # of the pack's weights
    wave: int  # the row of the voice's mixed waves
    gains: Gains
    grains: dict[int, _Grain]
    psola: Psola | None = None  # beyond the recorded range


def _load_shares(load: Array, loads: list[float]) -> _Shares:
    load = load.astype(np.float32)  # as a pack has the layers' loads, so that both agree on which are in use
    lowest, highest, shares = load.min(), load.max(), {}
    values = load[:1] if lowest == highest else load
    for at, (below, own, above) in enumerate(zip([-1e9, *loads], loads, [*loads[1:], 1e9], strict=False)):
        if lowest < above and highest > below:
            share = np.minimum((values - below) / (own - below), (above - values) / (above - own))
            shares[at] = np.maximum(share, 0)
    return shares


def _slice_shares(shares: _Shares, frames: slice | Array) -> _Shares:
    return {at: share if len(share) == 1 else share[frames] for at, share in shares.items()}


def _wave_cubics(waves: Array) -> Array:
    """Return [load, channel, speed, point, power] for [speed, load, channel, point]."""
    return np.asarray(np.moveaxis(waves, 0, 2)[..., _AROUND] @ _SPLINE)


class GranularVoice:
    def __init__(self, bank: Bank, rate_hz: int, seed: int, gains: Gains) -> None:
        self._pack, self._rate_hz = extended_pack(bank), rate_hz
        self._gains, self._matrix = gains, mix_matrix(bank.microphones, gains)
        (rows, loads), outputs = self._pack.waves.shape[:2], len(self._matrix)
        self._wave_rows = np.zeros((loads, outputs, rows + _SPARE_ROWS, WAVE_POINTS, 4), np.float32)
        self._waves = self._wave_rows.reshape(loads, outputs, -1, 4)  # a view, by speed and point in one
        self._stale_rows = set(range(rows))  # those that do not hold the present mix yet
        self._low_rpm, self._high_rpm = recorded_range(bank)
        self._marks = [
            repeat_marks(find_pitch_marks(self._pack, math.log(rpm), bank.engine.firing_deg))
            for rpm in (self._low_rpm, self._high_rpm)
        ]
        self._weights: list[list[list[float]]] = self._pack.weights.tolist()
        layers = self._pack.layers
        self._loads = [layer.load for layer in layers]
        self._selectors = [GrainSelector(each, _SEED_STRIDE * seed + at) for at, each in enumerate(layers)]
        self._phase, self._count = FIRST_ANGLE, -1
        # The last two cycles, which may still overlap. At first there is silence.
        self._recent = [_Cycle(0, -1, -1, gains, {})]

    def remix(self, gains: Gains) -> None:
        """Play another mix from the next cycle on, which fades in as every cycle does."""
        self._gains, self._matrix = gains, mix_matrix(self._pack.microphones, gains)
        spare = range(-len(self._recent), 0)
        self._wave_rows[:, :, spare] = self._wave_rows[:, :, [cycle.wave for cycle in self._recent]]
        self._recent = [replace(cycle, wave=row) for cycle, row in zip(self._recent, spare, strict=True)]
        self._stale_rows = set(range(len(self._weights)))

    def _start_cycle(self, rpm: float) -> _Cycle:
        row = math.floor((math.log(rpm) - self._pack.first_speed) / SPEED_STEP + 0.5)
        if (row := min(max(row, 0), len(self._weights) - 1)) in self._stale_rows:
            self._stale_rows.remove(row)
            self._wave_rows[:, :, [row]] = _wave_cubics(self._matrix @ self._pack.waves[[row]])
        if (held := min(max(rpm, self._low_rpm), self._high_rpm)) == rpm:
            return _Cycle(rpm, row, row, self._gains, {})
        return _Cycle(held, row, row, self._gains, {}, Psola(self._marks[rpm > held], rpm / held))

    def _next_grain(self, at: int, rpm: float, gains: Gains) -> _Grain:
        layer, cycle = self._pack.layers[at], self._selectors[at].select(math.log(rpm))
        start, length, bend = layer.start.item(cycle), layer.length.item(cycle), layer.bend.item(cycle)
        taps = kernel_length(
            length * (1 + abs(bend)) * rpm / (RPM_PER_CYCLE_HZ * self._rate_hz), self._rate_hz
        )
        first, frames = int(start), int(frame_at(start % 1, length, bend, 1 + CROSSFADE)) + 2
        return _Grain(self._pack.cubics(gains, first, frames, taps), start - first, length, bend)

    def _read_average(self, rows: Array, angle: Array, shares: _Shares) -> Array:
        position = angle * WAVE_POINTS
        point = position.astype(np.intp)
        fraction = (position - point).astype(np.float32)
        point += rows
        parts = [evaluate_cubics(self._waves[at], point, fraction) * share for at, share in shares.items()]
        return sum(parts[1:], parts[0])

    def _add_grains(
        self, out: Array, cycle: _Cycle, angle: Array, gain: Array, shares: _Shares, own: int
    ) -> None:
        """Overlap-add a cycle's grains. A layer may enter only in the `own` frames before the next cycle."""
        pieces = cycle.psola and cycle.psola.pieces(angle, 1 + CROSSFADE)
        for layer, weights in enumerate(self._weights[cycle.row]):
            if not (parts := [share * weights[at] for at, share in shares.items() if weights[at]]):
                continue
            weight = sum(parts[1:], parts[0])
            if layer not in cycle.grains and own and (weight[0] or weight[:own].any()):
                cycle.grains[layer] = self._next_grain(layer, cycle.rpm, cycle.gains)
            if grain := cycle.grains.get(layer):
                if pieces:
                    residual = np.add(*(grain.read(own) * fade for own, fade in pieces))
                else:
                    residual = grain.read(angle)
                residual *= np.sqrt(weight) * gain
                out += residual

    def render(self, rpm: Array, load: Array) -> Array:
        phase = np.concatenate(([self._phase], rpm / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        self._phase, phase = phase[-1], phase[:-1]
        counts = np.arange(math.floor(phase[0]), math.floor(phase[-1]) + 1)
        starts, fade_ends = (phase.searchsorted(each).tolist() for each in (counts, counts + CROSSFADE))
        begun = [self._start_cycle(rpm.item(start)) for start in starts[int(counts[0] == self._count) :]]
        cycles = [*self._recent, *begun][-len(counts) - 1 :]
        self._recent, self._count = cycles[-2:], counts[-1]

        # The averages of two cycles are in phase, so they crossfade at equal gain, along a smoothstep.
        angle, shares = phase - np.floor(phase), _load_shares(load, self._loads)
        fades = np.concatenate([np.arange(*ends) for ends in zip(starts, fade_ends, strict=True)])
        fade_in = (angle[fades] / CROSSFADE).astype(np.float32)
        fade_in = np.minimum(fade_in * fade_in * (3 - 2 * fade_in), 1)
        rows = np.array([cycle.wave * WAVE_POINTS for cycle in cycles])
        out = self._read_average(rows[1:].repeat(np.diff([*starts, len(rpm)])), angle, shares)
        old_rows = rows[:-1].repeat(np.subtract(fade_ends, starts))
        fading = self._read_average(old_rows, angle[fades], _slice_shares(shares, fades))
        for channel, faded in zip(out, fading, strict=True):
            channel[fades] = faded + fade_in * (channel[fades] - faded)

        # Their grains are uncorrelated, so those crossfade at equal power.
        gain_in, gain_out = np.ones(len(rpm), np.float32), np.empty(len(rpm), np.float32)
        gain_in[fades], gain_out[fades] = np.sqrt(fade_in), np.sqrt(1 - fade_in)
        spans = zip(cycles, pairwise([0, *starts, len(rpm)]), [*fade_ends, len(rpm)], strict=True)
        for count, (cycle, (first, end), stop) in enumerate(spans, int(counts[0]) - 1):
            if stop > first:
                span, gain = slice(first, stop), np.concatenate((gain_in[first:end], gain_out[end:stop]))
                angle = phase[span] - count
                self._add_grains(out[:, span], cycle, angle, gain, _slice_shares(shares, span), end - first)
        out *= 1 / FULL_SCALE
        return out
