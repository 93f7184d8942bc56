"""The voice `loops`, after Blommer and Greenberg: loops at even steps of RPM, resampled and crossfaded."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import combinations, product
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from dsp.resampling import MARGIN_FRAMES, farrow_cubics, interpolate_at, kernel_length
from player.mix import mix_gains
from player.seamless_loops import Loop, make_seamless_loops, mix_loops
from player.voices.granular import CROSSFADE, GranularVoice
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from samplebank.pack.mixing import Gains
from samplebank.pack.pack import pack_bank

_STEP_RPM = 500  # between loops. A finer step would shift resonances less, but take more memory
_MIN_LOAD_STEP = 0.19  # keeps every second layer, at most: layers lie 0.1 apart
_TOP_PITCH_RATIO = 1.3  # the top loop may be pitched up this far before its treble aliases
_HARMONICS = 96  # of the cycle, over which loops are correlated: twice those of the synchronous average
_CACHED_LOOPS = 16  # as cubics, each of about 2 MB a channel


@dataclass(frozen=True, eq=False)
class _Grid:
    """The loops are ordered by load, and within each load by speed."""

    speeds_rpm: Array
    loads: Array
    loops: list[Loop]
    covariance: Array  # [loop, loop], when both play at one pitch. Always of the default mix


_grids: WeakKeyDictionary[Bank, _Grid] = WeakKeyDictionary()


def _covariance(loops: list[Loop]) -> Array:
    """Two different loops correlate only in their engine orders."""
    spectra = (np.fft.rfft(loop.samples, axis=0, norm="forward")[:: loop.cycles] for loop in loops)
    orders = [each[1 : _HARMONICS + 1].ravel() for each in spectra]
    shared = np.array([each[: min(map(len, orders))] for each in orders])
    covariance = 2 * (shared @ shared.conj().T).real.astype(float)
    powers = [np.square(loop.samples, dtype=float).sum() / len(loop.samples) for loop in loops]
    np.fill_diagonal(covariance, powers)
    return np.asarray(covariance)


def _render_loops(bank: Bank, speeds_rpm: Array, loads: Array, gains: Gains) -> list[Loop]:
    def stem(name: str) -> list[list[Loop]]:
        play = GranularVoice(bank, bank.rate_hz, 0, mix_gains(bank, name)).render
        return [list(make_seamless_loops(play, bank.rate_hz, speeds_rpm.tolist(), load)) for load in loads]

    return [loop for row in mix_loops((stem(each.name) for each in bank.microphones), gains) for loop in row]


def _loop_grid(bank: Bank, gains: Gains) -> _Grid:
    default = mix_gains(bank, None)
    if bank not in _grids:
        low, high = (max(round(rpm / _STEP_RPM), 1) for rpm in bank.rpm_range)
        speeds_rpm = _STEP_RPM * np.arange(low, high + 1.0)
        loads: list[float] = []
        for layer in reversed(pack_bank(bank).layers):
            if not loads or loads[0] - layer.load > _MIN_LOAD_STEP:
                loads.insert(0, layer.load)
        loops = _render_loops(bank, speeds_rpm, np.array(loads), default)
        _grids[bank] = _Grid(speeds_rpm, np.array(loads), loops, _covariance(loops))
    grid = _grids[bank]
    if gains == default:
        return grid
    return replace(grid, loops=_render_loops(bank, grid.speeds_rpm, grid.loads, gains))


def _cubics(grid: _Grid, rate_hz: int, number: int) -> Array:
    loop = grid.loops[number]
    ratio = _TOP_PITCH_RATIO if loop.rpm == grid.speeds_rpm[-1] else 1 + _STEP_RPM / loop.rpm
    around = np.pad(loop.samples.T, ((0, 0), (MARGIN_FRAMES, MARGIN_FRAMES + 1)), "wrap")
    taps = kernel_length(ratio * loop.rate_hz / rate_hz, rate_hz)
    return farrow_cubics(np.ascontiguousarray(around), MARGIN_FRAMES, len(loop.samples) + 1, taps)


def _neighbours(values: Array, steps: Array) -> tuple[Array, Array]:
    """Return the index of the step below each value, and the share of the power for the step above."""
    position = np.interp(values, steps, np.arange(len(steps)))
    below = position.astype(int)
    return below, position - below


class LoopsVoice:
    """This voice uses no random numbers, so the seed has no effect."""

    def __init__(self, bank: Bank, rate_hz: int, seed: int, gains: Gains) -> None:
        self._grid, self._rate_hz, self._phase = _loop_grid(bank, gains), rate_hz, 0.0
        self._cubics: Callable[[int], Array] = lru_cache(_CACHED_LOOPS)(partial(_cubics, self._grid, rate_hz))

    def _mix(self, first: int, phase: Array, faster: Array, harder: Array) -> Array:
        """Mix the up to four loops around a speed and a load. `first` is the loop below both."""
        grid, gains = self._grid, {}
        for (up, by_speed), (on, by_load) in product(*(enumerate((1 - x, x)) for x in (faster, harder))):
            if (share := by_speed * by_load).any():
                gains[first + up + on * len(grid.speeds_rpm)] = np.sqrt(share)
        # The paper's equal-power gains suit uncorrelated loops. Ours are in phase and would swell midway, so
        # the gains are corrected. The correction is at most 6 dB up, in case two loops cancel.
        target = sum(gain**2 * grid.covariance[at, at] for at, gain in gains.items())
        cross = sum(2 * gains[a] * gains[b] * grid.covariance[a, b] for a, b in combinations(gains, 2))
        correction = np.sqrt(target / np.maximum(target + cross, target / 4 + 1e-30))
        parts = []
        for at, gain in gains.items():
            loop = grid.loops[at]
            position = phase % loop.cycles * (len(loop.samples) / loop.cycles)
            parts.append(interpolate_at(self._cubics(at), position) * (gain * correction).astype(np.float32))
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
            out[:, own] = self._mix(number, phase[own], faster[own], harder[own])
        if phase[0] < CROSSFADE:  # fade in from silence
            out *= np.minimum(phase[:-1] / CROSSFADE, 1).astype(np.float32)
        return out
