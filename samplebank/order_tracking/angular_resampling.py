"""Sound as a function of crank angle, in which an engine's orders stand still."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, runs
from dsp.blocks import overlapping, padded
from samplebank.bank import RPM_PER_CYCLE_HZ, Track
from takeio.sound import Sound
from takeio.sound.samples import resampled

ANALYSIS_RATE_HZ = 24_000
POINTS = 256  # a cycle
_BLOCK = 2**16  # frames
_AROUND_STEPS = 80  # of a track: over two of the slowest cycles


@dataclass(frozen=True, eq=False)
class Crank:
    """Cycles completed, over time. Between two times the speed changes evenly, by `bend` as in CYCLE."""

    time_s: Array
    cycles: Array
    bend: Array

    def _across(self, values: Array, known: Array, wanted: Array, sign: int) -> Array:
        place = np.interp(values, known, np.arange(len(known), dtype=float))
        step = np.minimum(place.astype(int), len(known) - 2)
        share = place - step
        share += sign * self.bend[step] * share * (1 - share)
        return np.asarray(wanted[step] + share * (wanted[step + 1] - wanted[step]))

    def cycles_at(self, time_s: Array) -> Array:
        return self._across(time_s, self.time_s, self.cycles, -1)

    def time_at(self, cycles: Array) -> Array:
        return self._across(cycles, self.cycles, self.time_s, 1)


def integrate(time_s: Array, rpm: Array) -> Crank:
    both = rpm[1:].astype(float) + rpm[:-1]
    cycles = np.r_[0, np.cumsum(both / 2 / RPM_PER_CYCLE_HZ * np.diff(time_s))]
    return Crank(time_s, cycles, np.diff(rpm) / both)


def trusted_cranks(track: Track) -> list[Crank]:
    """One for each stretch of the track."""
    time_s = track.time_s
    return [integrate(time_s[a:b], track.rpm[a:b]) for a, b in runs(np.isfinite(track.rpm)) if b - a > 1]


def by_angle(sound: Sound, crank: Crank, first_cycle: int, count: int) -> Array:
    """`count` cycles of mono sound with POINTS samples each; silence beyond the crank's ends."""
    edges = crank.time_at(first_cycle + (np.arange(count * POINTS + 1) - 0.5) / POINTS) * sound.rate_hz
    start = max(int(edges[0]), 0)
    # Each point is the mean over its stretch of time, which at idle is what keeps hiss from aliasing.
    total = np.r_[0, np.cumsum(sound.samples[start : int(edges[-1]) + 2][:, 0], dtype=float)]
    sums = np.diff(np.interp(edges - start + 0.5, np.arange(len(total)), total))
    return np.asarray(sums / np.maximum(np.diff(edges), 1e-6), np.float32)


def apart(sound: Sound, crank: Crank, time_s: Array) -> tuple[Array, Array]:
    """Mono sound at even times, and what is left of it without the part that repeats in each cycle."""
    cycles = crank.cycles_at(time_s)
    around_s = crank.time_at(cycles[[0, -1]] + (-2, 2))
    first = int(around_s[0] * sound.rate_hz)
    samples = padded(sound.samples, first, int(around_s[1] * sound.rate_hz) + 2)[:, 0]

    def heard(at_s: Array) -> Array:
        return np.asarray(np.interp(at_s * sound.rate_hz - first, np.arange(len(samples)), samples))

    whole, total, count = heard(time_s), np.zeros(len(time_s)), np.zeros(len(time_s))
    for away in (-2, -1, 1, 2):
        # Fading, since a neighbour that stopped at once would click.
        share = np.clip(4 * np.minimum(cycles + away, crank.cycles[-1] - cycles - away), 0, 1) / abs(away)
        total, count = total + share * heard(crank.time_at(cycles + away)), count + share
    return whole, whole - total / np.maximum(count, 1e-9)


def residual_of(sound: Sound, track: Track) -> Sound:
    """What is left of mono sound without the part that repeats in each cycle."""
    time_s, rpm = track.time_s, track.bridged_rpm

    def blocks() -> Iterator[Array]:
        for frames, _ in overlapping(len(sound.samples), _BLOCK, 0):
            at_s = np.arange(frames.start, frames.stop) / sound.rate_hz
            first, last = time_s.searchsorted(at_s[[0, -1]])
            near = slice(max(first - _AROUND_STEPS, 0), last + _AROUND_STEPS)
            yield apart(sound, integrate(time_s[near], rpm[near]), at_s)[1][:, None].astype(np.float32)

    return resampled(blocks(), 1, sound.rate_hz, sound.rate_hz)
