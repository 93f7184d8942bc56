"""Spectrograms and the order map for the report. Their sizes are fixed, however long the take is."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.bands import band_means, bin_edges
from dsp.blocks import padded
from dsp.spectra import hann_spectra
from samplebank.bank import Bank
from samplebank.pack.layers import frame_at

HIGHEST_ORDER = 12.25  # twice a V12's firing order, and a margin so that its line is drawn whole
_WINDOW_CYCLES = 6  # enough to separate half orders under a Hann window
_POINTS_PER_CYCLE = 256  # reaches order 64, far above those that are drawn
_ORDER_BINS = round(HIGHEST_ORDER * 4 * _WINDOW_CYCLES) + 1  # a cycle is two turns, and the FFT is doubled
_SPEEDS, _WINDOWS_PER_SPEED = 160, 6  # more of either gives a smoother map, but takes longer
_MAX_RPM_ERROR = 0.04  # relative, of a window that stands in for a speed. More would hide real holes


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(power + 1e-12))


def power_spectra(read: Callable[[int, int], Array], centres: Array, frames: int) -> Array:
    """Return [centre, bin] for windows of a sound. `read(start, stop)` gives it as [frame, channel]."""
    starts = (int(centre) - frames // 2 for centre in centres)
    spectra = (hann_spectra(read(start, start + frames).T) for start in starts)
    return np.array([(np.abs(spectrum) ** 2).mean(axis=0) for spectrum in spectra], np.float32)


def band_power(power: Array, rate_hz: int, edges_hz: Array) -> Array:
    """Average [..., bin] between each two edges, which may be closer together than the bins."""
    return band_means(power, bin_edges(edges_hz, rate_hz / 2 / (power.shape[-1] - 1)))


def _order_spectrum(bank: Bank, cycles: Array) -> Array:
    """Return the power by order of consecutive cycles, by angular resampling."""
    angle = np.arange(_POINTS_PER_CYCLE) / _POINTS_PER_CYCLE
    start, length, bend = (cycles[name][:, None] for name in ("start", "length", "bend"))
    edges = frame_at(start, length, bend, angle).ravel()
    sound = padded(bank.samples, first := int(edges[0]), int(edges[-1]) + 2)
    # Average between the edges. Samples at the edges would alias the treble into the low orders.
    sums = np.cumsum(sound, axis=0, dtype=float).T
    means = np.diff([np.interp(edges - first, np.arange(len(each)), each) for each in sums]) / np.diff(edges)
    spectrum = hann_spectra(means, 2 * _WINDOW_CYCLES * _POINTS_PER_CYCLE)
    return np.asarray((np.abs(spectrum[:, :_ORDER_BINS]) ** 2).mean(axis=0))


def order_map(bank: Bank, selected: Array) -> Array:
    """Return dB as [speed, order] over the bank's range, from the selected cycles. NaN where it has none."""
    cycles, (low_rpm, high_rpm) = bank.cycles, bank.rpm_range
    levels = np.full((_SPEEDS, _ORDER_BINS), np.nan)
    if len(cycles) < _WINDOW_CYCLES:
        return levels
    adjacent = np.abs(np.diff(cycles["start"]) / cycles["length"][:-1] - 1) < 0.01  # to 1% of a cycle
    joins = adjacent & selected[:-1] & selected[1:]
    firsts = np.flatnonzero(sliding_window_view(joins, _WINDOW_CYCLES - 1).all(axis=1))
    speeds, step = bank.cycle_rpm[firsts + _WINDOW_CYCLES // 2], (high_rpm - low_rpm) / _SPEEDS
    for column, rpm in enumerate(low_rpm + step * (np.arange(_SPEEDS) + 0.5)):
        distance = np.abs(speeds - rpm)
        nearest = np.argsort(distance)[:_WINDOWS_PER_SPEED]
        if len(nearest := nearest[distance[nearest] <= max(step, _MAX_RPM_ERROR * rpm)]):
            windows = (cycles[first : first + _WINDOW_CYCLES] for first in firsts[nearest])
            levels[column] = decibels(np.mean([_order_spectrum(bank, each) for each in windows], axis=0))
    return levels
