"""An engine's profile: the synchronous average of its cycles' harmonics, in cells of speed and load."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Array
from dsp.binning import grid_cells
from samplebank.bank import Bank
from samplebank.order_tracking.angular_resampling import SAMPLES_PER_CYCLE, CrankAngle, resample_by_angle
from takeio.sound import Sound

HARMONICS = np.arange(1, 49)  # of the cycle: up to engine order 24, or four times a V12's firing order
SPEED_STEP, LOAD_STEP = 0.03, 0.25  # a cell, in log RPM and load. Smaller ones would hold too few cycles
_MAX_CYCLES = 4000  # bounds the work on a long take
# Each harmonic is divided by its magnitude to this power: 0 changes nothing, and 1 leaves only the phase.
# Whitening brings up the weak harmonics, which tell one cylinder from the next.
_WHITENING_EXPONENT = 0.7


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays with a row for each cell of speed and load that holds cycles."""

    speed: Array  # log RPM
    load: Array
    count: Array
    harmonics: Array  # the mean of the cycles' complex amplitudes
    power: Array  # the mean of their squared magnitudes

    def __add__(self, other: "Profile") -> "Profile":
        return Profile(*(np.concatenate([rows, vars(other)[name]]) for name, rows in vars(self).items()))


def cycle_harmonics(sound: Sound, crank: CrankAngle, first: int, count: int) -> Array:
    """Return [cycle, harmonic] of mono sound."""
    cycles = resample_by_angle(sound, crank, first, count).reshape(-1, SAMPLES_PER_CYCLE)
    return np.asarray(fft.rfft(cycles)[:, HARMONICS] / SAMPLES_PER_CYCLE)


def whiten_harmonics(harmonics: Array) -> Array:
    """Return each cycle's shape: its harmonics, partly whitened and scaled to unit length."""
    shapes = harmonics / (np.abs(harmonics) ** _WHITENING_EXPONENT + 1e-12)
    return np.asarray(shapes / (np.linalg.norm(shapes, axis=-1, keepdims=True) + 1e-12))


def stratified_sample(speeds: Array, loads: Array) -> Array:
    """Return the rising indices of a few thousand cycles at most, drawn equally from all cells."""
    if len(speeds) <= _MAX_CYCLES:
        return np.arange(len(speeds))
    cells = grid_cells(speeds, SPEED_STEP, loads, LOAD_STEP)
    quota = _MAX_CYCLES // (cells.max() + 1) + 1
    members = np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1])
    return np.sort(np.concatenate([each[:: -(-len(each) // quota)] for each in members]))


def average_cycles(harmonics: Array, speeds: Array, loads: Array) -> Profile:
    """The cycles must start at one crank angle."""
    cells = grid_cells(speeds, SPEED_STEP, loads, LOAD_STEP)
    count = np.bincount(cells)

    def mean(values: Array) -> Array:
        sums = np.add.reduceat(values[np.argsort(cells, kind="stable")], np.cumsum(count) - count)
        return np.asarray((sums.T / count).T)

    return Profile(mean(speeds), mean(loads), count, mean(harmonics), mean(np.abs(harmonics) ** 2))


def bank_profile(bank: Bank, sound: Sound) -> Profile:
    """`sound` is the bank's own, in mono."""
    speeds, loads = np.log(bank.cycle_rpm), bank.cycle_load
    chosen = stratified_sample(speeds, loads)
    harmonics = []
    for cycle in bank.cycles[chosen]:
        ends_s = (cycle["start"] + np.array([0, cycle["length"]])) / bank.rate_hz
        harmonics.append(
            cycle_harmonics(sound, CrankAngle(ends_s, np.arange(2.0), cycle["bend"][None]), 0, 1)
        )
    return average_cycles(np.concatenate(harmonics), speeds[chosen], loads[chosen])
