"""Filters that undo a response, each within a ceiling on its gain.

`third-octave` is Blommer and Greenberg's equaliser. The other three are those that Farina compares.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, EDGES_HZ, band_means, bin_edges, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.bank import RATE_HZ

SIZE = 2**17  # of every spectrum here: room for two responses end to end, and their filter
HZ = np.fft.rfftfreq(SIZE, 1 / RATE_HZ)
_QUICK_TAPS = 16384
_MIXED_TAPS = 4096  # half of them is delay
_SMOOTHING = 0.05  # octaves, as Farina's
_NARROWEST_HZ = 6.0
_PASSES = 30


def spectrum_of(taps: Array) -> Array:
    return np.fft.rfft(taps, SIZE)


def band_levels_db(spectrum: Array) -> Array:
    return np.asarray(
        10 * np.log10(np.maximum(band_means(np.abs(spectrum) ** 2, bin_edges(EDGES_HZ, HZ[1])), 1e-20))
    )


def _quickest(log_gain: Array) -> Array:
    return np.asarray(
        minimum_phase(log_gain)[:_QUICK_TAPS] * signal.windows.hann(2 * _QUICK_TAPS)[_QUICK_TAPS:] ** 0.25
    )


def _by_thirds(spectrum: Array, ceiling: Array) -> Array:
    """A gain at the middle of each band, corrected until the bands come out level."""
    highest, gains = np.interp(BANDS_HZ, HZ, np.log(ceiling)), np.zeros(len(BANDS_HZ))
    alone = -band_levels_db(spectrum) * np.log(10) / 20
    for _ in range(_PASSES):
        excess = band_levels_db(spectrum * np.exp(interpolate_bands(gains, HZ))) * np.log(10) / 20
        # Else a loud neighbour that spills into a band would drive its gain down without end.
        gains = np.minimum(np.maximum(gains - excess, alone - 1), highest)
    return _quickest(interpolate_bands(gains, HZ))


def _smoothed(power: Array) -> Array:
    reach_hz = np.maximum(HZ * (2 ** (_SMOOTHING / 2) - 1), _NARROWEST_HZ / 2)
    low_hz, high_hz, sums = np.maximum(HZ - reach_hz, 0), np.minimum(HZ + reach_hz, HZ[-1]), np.cumsum(power)
    return np.asarray(
        (np.interp(high_hz, HZ, sums) - np.interp(low_hz, HZ, sums)) * HZ[1] / (high_hz - low_hz)
    )


def _by_size(spectrum: Array, ceiling: Array) -> Array:
    """Neely and Allen's: it levels the smoothed spectrum, and leaves the echoes."""
    return _quickest(-np.log(np.maximum(_smoothed(np.abs(spectrum) ** 2), ceiling**-2)) / 2)


def _regulariser(ceiling: Array) -> Array:
    """With this added to a response's power, its inverse is at most the ceiling, whatever the response."""
    return np.asarray(1 / (2 * ceiling) ** 2)


def _least_squares(spectrum: Array, ceiling: Array) -> Array:
    """Mourjopoulos's: of all filters of its length, the one whose result is nearest to a delayed pulse."""
    likeness = np.fft.irfft(np.abs(spectrum) ** 2 + _regulariser(ceiling))[:_MIXED_TAPS]
    backwards = np.roll(np.fft.irfft(spectrum.conj()), _MIXED_TAPS // 2)[:_MIXED_TAPS]
    return np.asarray(linalg.solve_toeplitz(likeness, backwards))


def _kirkeby(spectrum: Array, ceiling: Array) -> Array:
    whole = np.fft.irfft(spectrum.conj() / (np.abs(spectrum) ** 2 + _regulariser(ceiling)))
    return np.asarray(np.roll(whole, _MIXED_TAPS // 2)[:_MIXED_TAPS] * signal.windows.tukey(_MIXED_TAPS, 0.5))


@dataclass(frozen=True)
class Method:
    invert: Callable[[Array, Array], Array]
    """From a spectrum, and the most gain allowed in each of its bins, to taps."""
    undoes_delay: bool


METHODS = {
    "third-octave": Method(_by_thirds, False),
    "minimum-phase": Method(_by_size, False),
    "least-squares": Method(_least_squares, True),
    "kirkeby": Method(_kirkeby, True),
}


def held_under(taps: Array, ceiling: Array) -> Array:
    """A filter that is cut short ripples, and may pass its ceiling. This turns it down just there."""
    for _ in range(8):
        excess = np.maximum(np.abs(spectrum_of(taps)) / ceiling, 1)
        if excess.max() < 1.02:
            break
        down = minimum_phase(-np.sqrt(2 * np.maximum(_smoothed(np.log(excess) ** 2), 0)))
        taps = signal.fftconvolve(taps, down[:_QUICK_TAPS])[: max(len(taps), _QUICK_TAPS)]
    return taps
