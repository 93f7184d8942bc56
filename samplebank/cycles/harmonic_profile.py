"""How an engine sounds at each speed and load, in a few hundred numbers a cell."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from dsp.arrays import Array
from dsp.binning import grid_cells
from samplebank.bank import Bank
from samplebank.order_tracking.angular_resampling import POINTS, Crank, by_angle
from takeio.sound import Sound

HARMONICS = np.arange(1, 49)  # of the cycle
SPEED_STEP = 0.03  # in log RPM
LOAD_STEP = 0.25
_ENOUGH_CYCLES = 4000
_FLATTENING = 0.7  # the weak harmonics are what tells one cylinder from the next


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays with a row for each cell of speed and load that holds cycles."""

    speed: Array  # log RPM
    load: Array
    count: Array
    harmonics: Array  # the cycles' mean
    power: Array  # the mean of their squares

    def turned_over(self) -> "Profile":
        return replace(self, harmonics=-self.harmonics)


def harmonics_of(sound: Sound, crank: Crank, first: int, count: int) -> Array:
    """[cycle, harmonic] of mono sound."""
    return np.asarray(
        fft.rfft(by_angle(sound, crank, first, count).reshape(-1, POINTS))[:, HARMONICS] / POINTS
    )


def shapes_of(harmonics: Array) -> Array:
    """Flattened, and of unit length."""
    shapes = harmonics / (np.abs(harmonics) ** _FLATTENING + 1e-12)
    return np.asarray(shapes / (np.linalg.norm(shapes, axis=-1, keepdims=True) + 1e-12))


def spread_out(speeds: Array, loads: Array) -> Array:
    """A few thousand cycles at most, in order, from all cells alike."""
    if len(speeds) <= _ENOUGH_CYCLES:
        return np.arange(len(speeds))
    cells = grid_cells(speeds, SPEED_STEP, loads, LOAD_STEP)
    most = _ENOUGH_CYCLES // (cells.max() + 1) + 1
    members = np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1])
    return np.sort(np.concatenate([each[:: -(-len(each) // most)] for each in members]))


def gather(harmonics: Array, speeds: Array, loads: Array) -> Profile:
    """From cycles that start at one crank angle."""
    cells = grid_cells(speeds, SPEED_STEP, loads, LOAD_STEP)
    count = np.bincount(cells)

    def mean(values: Array) -> Array:
        sums = np.add.reduceat(values[np.argsort(cells, kind="stable")], np.cumsum(count) - count)
        return np.asarray((sums.T / count).T)

    return Profile(mean(speeds), mean(loads), count, mean(harmonics), mean(np.abs(harmonics) ** 2))


def joined(first: Profile, second: Profile) -> Profile:
    return Profile(
        *(np.concatenate(pair) for pair in zip(vars(first).values(), vars(second).values(), strict=True))
    )


def profile_of(bank: Bank, sound: Sound) -> Profile:
    """`sound` is the bank's own, in mono."""
    speeds, loads = np.log(bank.cycle_rpm), bank.cycle_load
    chosen = spread_out(speeds, loads)
    cranks = (
        Crank(
            (each["start"] + np.array([0, each["length"]])) / bank.rate_hz, np.arange(2.0), each["bend"][None]
        )
        for each in bank.cycles[chosen]
    )
    harmonics = np.concatenate([harmonics_of(sound, crank, 0, 1) for crank in cranks])
    return gather(harmonics, speeds[chosen], loads[chosen])
