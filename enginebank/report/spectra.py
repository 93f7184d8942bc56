"""Levels for the report's pictures. Their sizes are fixed, however long the take."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.bands import band_means, bin_edges
from dsp.blocks import padded
from dsp.spectra import tapered_spectra
from samplebank.bank import Bank
from samplebank.pack.layers import frame_at

HIGHEST_ORDER = 12.25
_CYCLES, _SLICES = 6, 256  # in one window of an order spectrum, and in a cycle
_SPEEDS, _WINDOWS_A_SPEED = 160, 6
_REACH = 0.04  # share of its RPM over which a window may stand in


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(power + 1e-12))


def power_spectra(sound_at: Callable[[int, int], Array], middles: Array, frames: int) -> Array:
    """[middle, bin] of windows of sound, each given as [frame, channel] by its first frame and its end."""
    firsts = (int(middle) - frames // 2 for middle in middles)
    spectra = (tapered_spectra(sound_at(first, first + frames).T) for first in firsts)
    return np.array([(np.abs(spectrum) ** 2).mean(axis=0) for spectrum in spectra], np.float32)


def in_bands(power: Array, rate_hz: int, edges_hz: Array) -> Array:
    """The mean of [..., bin] between each two edges, which may lie closer than the bins."""
    return band_means(power, bin_edges(edges_hz, rate_hz / 2 / (power.shape[-1] - 1)))


def _order_spectrum(bank: Bank, cycles: Array) -> Array:
    angle = np.arange(_SLICES) / _SLICES
    start, length, bend = (cycles[name][:, None] for name in ("start", "length", "bend"))
    edges = frame_at(start, length, bend, angle).ravel()
    sound = padded(bank.samples, first := int(edges[0]), int(edges[-1]) + 2)
    # Means between the edges, not samples at them, which would fold the treble down.
    sums = np.cumsum(sound, axis=0, dtype=float).T
    even = np.diff([np.interp(edges - first, np.arange(len(each)), each) for each in sums]) / np.diff(edges)
    spectrum = tapered_spectra(even, 2 * _CYCLES * _SLICES)
    return np.asarray((np.abs(spectrum[:, : round(HIGHEST_ORDER * 4 * _CYCLES) + 1]) ** 2).mean(axis=0))


def order_map(bank: Bank, wanted: Array) -> Array:
    """Decibels as [speed, order], of the `wanted` cycles over the bank's range. NaN where it has none."""
    cycles, (low_rpm, high_rpm) = bank.cycles, bank.rpm_range
    levels = np.full((_SPEEDS, round(HIGHEST_ORDER * 4 * _CYCLES) + 1), np.nan)
    if len(cycles) < _CYCLES:
        return levels
    joins = (np.abs(np.diff(cycles["start"]) / cycles["length"][:-1] - 1) < 0.01) & wanted[:-1] & wanted[1:]
    firsts = np.flatnonzero(sliding_window_view(joins, _CYCLES - 1).all(axis=1))
    speeds, step = bank.cycle_rpm[firsts + _CYCLES // 2], (high_rpm - low_rpm) / _SPEEDS
    for at, rpm in enumerate(low_rpm + step * (np.arange(_SPEEDS) + 0.5)):
        away = np.abs(speeds - rpm)
        near = np.argsort(away)[:_WINDOWS_A_SPEED]
        if len(near := near[away[near] <= max(step, _REACH * rpm)]):
            windows = (cycles[first : first + _CYCLES] for first in firsts[near])
            levels[at] = decibels(np.mean([_order_spectrum(bank, each) for each in windows], axis=0))
    return levels
