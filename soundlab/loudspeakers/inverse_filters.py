"""Inverse filters for a loudspeaker's response, each with a ceiling on its gain at every frequency.

`third-octave` is Blommer and Greenberg's equaliser. The other three are those that Farina compares: Neely and
Allen's minimum-phase inverse, Mourjopoulos's least-squares inverse, and Kirkeby's regularised inverse.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, EDGES_HZ, band_means, bin_edges, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.bank import RATE_HZ

_FFT_SIZE = 2**17  # room for the convolution of two responses and their filter
BINS_HZ = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE_HZ)
_MINIMUM_PHASE_TAPS = 16384  # resolves 3 Hz, a third of the 40 Hz band; length adds no delay to such a filter
_MIXED_PHASE_TAPS = 4096  # half is modelling delay (43 ms), which is traded against resolution in the bass
_SMOOTHING_OCTAVES = 0.05  # Farina's value
_NARROWEST_HZ = 6.0  # the least width of the smoothing: twice what the minimum-phase filter resolves
_BAND_ITERATIONS = 30  # neighbouring bands interact, so their gains converge slowly


def spectrum_of(taps: Array) -> Array:
    return np.fft.rfft(taps, _FFT_SIZE)


def band_levels_db(spectrum: Array) -> Array:
    power = band_means(np.abs(spectrum) ** 2, bin_edges(EDGES_HZ, BINS_HZ[1]))
    return np.asarray(10 * np.log10(np.maximum(power, 1e-20)))


def _minimum_phase_taps(log_gain: Array) -> Array:
    taper = signal.windows.hann(2 * _MINIMUM_PHASE_TAPS)[_MINIMUM_PHASE_TAPS:] ** 0.25  # flat for longer
    return np.asarray(minimum_phase(log_gain)[:_MINIMUM_PHASE_TAPS] * taper)


def _third_octave(spectrum: Array, ceiling: Array) -> Array:
    """Iterate a gain at the centre of each band until the equalised bands are level."""
    highest, log_gains = np.interp(BANDS_HZ, BINS_HZ, np.log(ceiling)), np.zeros(len(BANDS_HZ))
    # Without a floor, a loud neighbour that spills into a band would drive its gain down without end.
    lowest = -band_levels_db(spectrum) * np.log(10) / 20 - 1
    for _ in range(_BAND_ITERATIONS):
        excess = band_levels_db(spectrum * np.exp(interpolate_bands(log_gains, BINS_HZ))) * np.log(10) / 20
        log_gains = np.minimum(np.maximum(log_gains - excess, lowest), highest)
    return _minimum_phase_taps(interpolate_bands(log_gains, BINS_HZ))


def _octave_smooth(power: Array) -> Array:
    reach_hz = np.maximum(BINS_HZ * (2 ** (_SMOOTHING_OCTAVES / 2) - 1), _NARROWEST_HZ / 2)
    low_hz, high_hz = np.maximum(BINS_HZ - reach_hz, 0), np.minimum(BINS_HZ + reach_hz, BINS_HZ[-1])
    below, above = np.interp([low_hz, high_hz], BINS_HZ, np.cumsum(power))
    return np.asarray((above - below) * BINS_HZ[1] / (high_hz - low_hz))


def _neely_allen(spectrum: Array, ceiling: Array) -> Array:
    """Invert the smoothed magnitude only. The excess phase, and so the echoes, remain."""
    return _minimum_phase_taps(-np.log(np.maximum(_octave_smooth(np.abs(spectrum) ** 2), ceiling**-2)) / 2)


def _regularised_power(spectrum: Array, ceiling: Array) -> Array:
    """Return |H|² + ε. The gain |H| / (|H|² + ε) peaks at 1 / (2√ε), so the ceiling sets ε."""
    return np.asarray(np.abs(spectrum) ** 2 + 1 / (2 * ceiling) ** 2)


def _modelling_delay(spectrum: Array) -> Array:
    return np.roll(np.fft.irfft(spectrum), _MIXED_PHASE_TAPS // 2)[:_MIXED_PHASE_TAPS]


def _least_squares(spectrum: Array, ceiling: Array) -> Array:
    """Solve the normal equations for the filter that brings the response nearest to a delayed impulse."""
    autocorrelation = np.fft.irfft(_regularised_power(spectrum, ceiling))[:_MIXED_PHASE_TAPS]
    return np.asarray(linalg.solve_toeplitz(autocorrelation, _modelling_delay(spectrum.conj())))


def _kirkeby(spectrum: Array, ceiling: Array) -> Array:
    taps = _modelling_delay(spectrum.conj() / _regularised_power(spectrum, ceiling))
    return np.asarray(taps * signal.windows.tukey(_MIXED_PHASE_TAPS, 0.5))


@dataclass(frozen=True)
class Method:
    invert: Callable[[Array, Array], Array]  # takes a spectrum and each bin's ceiling, and returns taps
    undoes_delay: bool


METHODS = {
    "third-octave": Method(_third_octave, False),
    "minimum-phase": Method(_neely_allen, False),
    "least-squares": Method(_least_squares, True),
    "kirkeby": Method(_kirkeby, True),
}


def limited_inverse(method: str, spectrum: Array, ceiling: Array) -> Array:
    """Design an inverse filter, and attenuate it wherever the ripple of its truncation passes the ceiling."""
    taps = METHODS[method].invert(spectrum, ceiling)
    for _ in range(8):  # the correction is smoothed, so it may take several passes
        excess = np.maximum(np.abs(spectrum_of(taps)) / ceiling, 1)
        if excess.max() < 1.02:  # within 0.2 dB
            break
        cut = minimum_phase(-np.sqrt(2 * np.maximum(_octave_smooth(np.log(excess) ** 2), 0)))
        taps = signal.fftconvolve(taps, cut[:_MINIMUM_PHASE_TAPS])[: max(len(taps), _MINIMUM_PHASE_TAPS)]
    return taps
