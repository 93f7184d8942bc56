"""Angular resampling: sound as a function of crank angle, in which an engine's orders stand still."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, runs
from dsp.blocks import overlapping_blocks, padded
from samplebank.bank import RPM_PER_CYCLE_HZ, Track
from takeio.sound import Sound
from takeio.sound.samples import resample_blocks

ANALYSIS_RATE_HZ = 24_000  # half of a bank's rate: less work, and it still holds the orders that are tracked
SAMPLES_PER_CYCLE = 256  # samples in a cycle, which hold the orders up to the 64th
_BLOCK_FRAMES = 2**16  # bounds the memory
_MARGIN_STEPS = 80  # of the track on each side of a block: over two of the slowest cycles


@dataclass(frozen=True, eq=False)
class CrankAngle:
    """Crank angle in cycles, over time. Between two times the speed changes linearly."""

    time_s: Array
    cycles: Array
    bend: Array  # each interval's change of speed over the sum of its two end speeds, as in the bank's CYCLE

    def _interpolate(self, values: Array, known: Array, wanted: Array, sign: int) -> Array:
        position = np.interp(values, known, np.arange(len(known), dtype=float))
        step = np.minimum(position.astype(int), len(known) - 2)
        share = position - step
        share += sign * self.bend[step] * share * (1 - share)
        return np.asarray(wanted[step] + share * (wanted[step + 1] - wanted[step]))

    def cycles_at(self, time_s: Array) -> Array:
        return self._interpolate(time_s, self.time_s, self.cycles, -1)

    def time_at(self, cycles: Array) -> Array:
        return self._interpolate(cycles, self.cycles, self.time_s, 1)


def integrate_rpm(time_s: Array, rpm: Array) -> CrankAngle:
    sums = rpm[1:].astype(float) + rpm[:-1]
    cycles = np.r_[0, np.cumsum(sums / 2 / RPM_PER_CYCLE_HZ * np.diff(time_s))]
    return CrankAngle(time_s, cycles, np.diff(rpm) / sums)


def integrate_track(track: Track) -> list[CrankAngle]:
    """Integrate each unbroken stretch of the track to a crank angle."""
    time_s = track.time_s
    return [integrate_rpm(time_s[a:b], track.rpm[a:b]) for a, b in runs(np.isfinite(track.rpm)) if b - a > 1]


def resample_channels(sound: Sound, crank: CrankAngle, first_cycle: int, count: int) -> list[Array]:
    """Resample `count` cycles of each channel at even crank angles. Cycles beyond `crank` are silent."""
    edges = (
        crank.time_at(first_cycle + (np.arange(count * SAMPLES_PER_CYCLE + 1) - 0.5) / SAMPLES_PER_CYCLE)
        * sound.rate_hz
    )
    start, resampled = max(int(edges[0]), 0), []
    for channel in sound.samples[start : int(edges[-1]) + 2].T:
        # Each sample is the mean over its interval. At idle, that is what keeps hiss from aliasing.
        total = np.r_[0, np.cumsum(channel, dtype=float)]
        sums = np.diff(np.interp(edges - start + 0.5, np.arange(len(total)), total))
        resampled.append(np.asarray(sums / np.maximum(np.diff(edges), 1e-6), np.float32))
    return resampled


def resample_by_angle(sound: Sound, crank: CrankAngle, first_cycle: int, count: int) -> Array:
    """As `resample_channels`, for mono sound."""
    return resample_channels(sound, crank, first_cycle, count)[0]


def split_residual(sound: Sound, crank: CrankAngle, time_s: Array) -> tuple[Array, Array]:
    """Return mono sound at `time_s`, and its residual from the synchronous average of four nearby cycles."""
    cycles = crank.cycles_at(time_s)
    span_s = crank.time_at(cycles[[0, -1]] + (-2, 2))
    first = int(span_s[0] * sound.rate_hz)
    samples = padded(sound.samples, first, int(span_s[1] * sound.rate_hz) + 2)[:, 0]

    def sound_at(at_s: Array) -> Array:
        return np.asarray(np.interp(at_s * sound.rate_hz - first, np.arange(len(samples)), samples))

    whole, total, weights = sound_at(time_s), np.zeros(len(time_s)), np.zeros(len(time_s))
    for lag in (-2, -1, 1, 2):
        # At the track's ends a neighbour fades over a quarter of a cycle. A sudden stop would click.
        weight = np.clip(4 * np.minimum(cycles + lag, crank.cycles[-1] - cycles - lag), 0, 1) / abs(lag)
        total, weights = total + weight * sound_at(crank.time_at(cycles + lag)), weights + weight
    return whole, whole - total / np.maximum(weights, 1e-9)


def synchronous_residual(sound: Sound, track: Track) -> Sound:
    """Subtract the synchronous average, which is the part that repeats in each cycle, from mono sound."""
    time_s, rpm = track.time_s, track.bridged_rpm

    def blocks() -> Iterator[Array]:
        for frames, _ in overlapping_blocks(len(sound.samples), _BLOCK_FRAMES, 0):
            at_s = np.arange(frames.start, frames.stop) / sound.rate_hz
            first, last = time_s.searchsorted(at_s[[0, -1]])
            near = slice(max(first - _MARGIN_STEPS, 0), last + _MARGIN_STEPS)
            yield split_residual(sound, integrate_rpm(time_s[near], rpm[near]), at_s)[1][:, None].astype(
                np.float32
            )

    return resample_blocks(blocks(), 1, sound.rate_hz, sound.rate_hz)
