"""The voice `loops`, after Blommer and Greenberg: loops at even steps of speed, bent in pitch and mixed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, product
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from dsp.resampling import MARGIN_FRAMES, cubics_of, read_between, taps_for
from player.seamless_loops import Loop, cut_loops, in_phase
from player.voices.granular import RAMP, CyclesVoice
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from samplebank.pack.pack import pack_bank

STEP_RPM = 500
_LOADS_APART = 0.19
_BEYOND = 1.3  # how far the top loop may be bent up before its treble folds back
_HARMONICS = 96
_KEPT_LOOPS = 16  # as cubics, each of about 2 MB a channel


@dataclass(frozen=True, eq=False)
class _Grid:
    """The loops go by load, and within it by speed."""

    speeds_rpm: Array
    loads: Array
    loops: list[Loop]
    products: Array  # [loop, loop]: the mean of their product, once they are at one pitch


_grids: WeakKeyDictionary[Bank, _Grid] = WeakKeyDictionary()


def _products(loops: list[Loop]) -> Array:
    """Two loops have their orders in common, and nothing else."""
    spectra = (np.fft.rfft(loop.samples, axis=0, norm="forward")[:: loop.cycles] for loop in loops)
    orders = [each[1 : _HARMONICS + 1].ravel() for each in spectra]
    shared = np.array([each[: min(map(len, orders))] for each in orders])
    products = 2 * (shared @ shared.conj().T).real.astype(float)
    np.fill_diagonal(
        products, [np.square(loop.samples, dtype=float).sum() / len(loop.samples) for loop in loops]
    )
    return np.asarray(products)


def _grid_of(bank: Bank) -> _Grid:
    if bank not in _grids:
        low, high = (max(round(rpm / STEP_RPM), 1) for rpm in bank.rpm_range)
        speeds_rpm = STEP_RPM * np.arange(low, high + 1.0)
        loads: list[float] = []
        for layer in reversed(pack_bank(bank).layers):
            if not loads or loads[0] - layer.load > _LOADS_APART:
                loads.insert(0, layer.load)
        play = CyclesVoice(bank, bank.rate_hz, 0).render
        by_load = [list(cut_loops(play, bank.rate_hz, speeds_rpm.tolist(), load)) for load in loads]
        loops = [loop for row in in_phase(by_load) for loop in row]
        _grids[bank] = _Grid(speeds_rpm, np.array(loads), loops, _products(loops))
    return _grids[bank]


def _cubics(grid: _Grid, rate_hz: int, number: int) -> Array:
    loop = grid.loops[number]
    bend = _BEYOND if loop.rpm == grid.speeds_rpm[-1] else 1 + STEP_RPM / loop.rpm
    around = np.pad(loop.samples.T, ((0, 0), (MARGIN_FRAMES, MARGIN_FRAMES + 1)), "wrap")
    taps = taps_for(bend * loop.rate_hz / rate_hz, rate_hz)
    return cubics_of(np.ascontiguousarray(around), MARGIN_FRAMES, len(loop.samples) + 1, taps)


def _neighbours(values: Array, steps: Array) -> tuple[Array, Array]:
    """For each value, the step below it, and the share of the power that goes to the one above."""
    place = np.interp(values, steps, np.arange(len(steps)))
    below = place.astype(int)
    return below, place - below


class LoopsVoice:
    """Nothing in it is random, so the seed changes nothing."""

    def __init__(self, bank: Bank, rate_hz: int, seed: int) -> None:
        self._grid, self._rate_hz, self._phase = _grid_of(bank), rate_hz, 0.0
        self._cubics: Callable[[int], Array] = lru_cache(_KEPT_LOOPS)(partial(_cubics, self._grid, rate_hz))

    def _mixed(self, first: int, phase: Array, faster: Array, harder: Array) -> Array:
        """The up to four loops round a speed and a load, from the one below both."""
        grid, gains = self._grid, {}
        for (up, by_speed), (on, by_load) in product(*(enumerate((1 - x, x)) for x in (faster, harder))):
            if (share := by_speed * by_load).any():
                gains[first + up + on * len(grid.speeds_rpm)] = np.sqrt(share)
        # The paper's gains keep the power of unrelated loops. Ours are in phase, and would swell midway.
        wanted = sum(gain**2 * grid.products[at, at] for at, gain in gains.items())
        swell = sum(2 * gains[a] * gains[b] * grid.products[a, b] for a, b in combinations(gains, 2))
        even = np.sqrt(wanted / np.maximum(wanted + swell, wanted / 4 + 1e-30))
        parts = []
        for at, gain in gains.items():
            loop = grid.loops[at]
            position = phase % loop.cycles * (len(loop.samples) / loop.cycles)
            parts.append(read_between(self._cubics(at), position) * (gain * even).astype(np.float32))
        return np.asarray(sum(parts[1:], parts[0]))

    def render(self, rpm: Array, load: Array) -> Array:
        grid = self._grid
        phase = np.concatenate(([self._phase], rpm / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        self._phase = phase[-1]
        (speed, faster), (layer, harder) = _neighbours(rpm, grid.speeds_rpm), _neighbours(load, grid.loads)
        first = speed + layer * len(grid.speeds_rpm)
        out = np.empty((grid.loops[0].samples.shape[1], len(rpm)), np.float32)
        for number in np.flatnonzero(np.bincount(first)).tolist():
            own = np.flatnonzero(first == number)
            out[:, own] = self._mixed(number, phase[own], faster[own], harder[own])
        if phase[0] < RAMP:  # it begins from silence
            out *= np.minimum(phase[:-1] / RAMP, 1).astype(np.float32)
        return out
