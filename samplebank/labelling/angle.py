"""Sound as a function of crank angle, in which an engine's orders stand still."""

from dataclasses import dataclass

import numpy as np

from samplebank.bank import RPM_PER_CYCLE_HZ
from takeio.arrays import Array
from takeio.sound import Sound

ANALYSIS_RATE_HZ = 24_000
POINTS = 256  # a cycle
_FINER = 10  # points of the crank's curve for each step of the track


@dataclass(frozen=True, eq=False)
class Crank:
    """Cycles completed, over time."""

    time_s: Array
    cycles: Array

    def cycles_at(self, time_s: Array) -> Array:
        return np.interp(time_s, self.time_s, self.cycles)

    def time_at(self, cycles: Array) -> Array:
        return np.interp(cycles, self.cycles, self.time_s)


def integrate(time_s: Array, rpm: Array) -> Crank:
    fine_s = np.linspace(time_s[0], time_s[-1], (len(time_s) - 1) * _FINER + 1)
    rate_hz = np.interp((fine_s[1:] + fine_s[:-1]) / 2, time_s, rpm) / RPM_PER_CYCLE_HZ
    return Crank(fine_s, np.r_[0, np.cumsum(rate_hz * np.diff(fine_s))])


def by_angle(sound: Sound, crank: Crank, first_cycle: int, count: int) -> Array:
    """`count` cycles of mono sound with POINTS samples each; silence beyond the crank's ends."""
    edges = crank.time_at(first_cycle + (np.arange(count * POINTS + 1) - 0.5) / POINTS) * sound.rate_hz
    start = max(int(edges[0]), 0)
    # Each point is the mean over its stretch of time, which at idle is what keeps hiss from aliasing.
    total = np.r_[0, np.cumsum(sound.samples[start : int(edges[-1]) + 2, 0], dtype=float)]
    sums = np.diff(np.interp(edges - start + 0.5, np.arange(len(total)), total))
    return np.asarray(sums / np.maximum(np.diff(edges), 1e-6), np.float32)
