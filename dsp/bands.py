"""Spectra: by thirds of an octave, their greatest gain, and the quickest response that has one."""

import numpy as np

from dsp.arrays import Array

BANDS_HZ = 1000 * 2 ** (np.arange(-17, 14) / 3)  # thirds of an octave, from 20 Hz to 20 kHz
EDGES_HZ = np.r_[BANDS_HZ * 2 ** (-1 / 6), BANDS_HZ[-1] * 2 ** (1 / 6)]


def band_powers(power: Array, hz: Array) -> Array:
    """[band]: the sum of `power` over each band's even bins. A bin on an edge is shared."""
    half_bin = (hz[1] - hz[0]) / 2
    return np.asarray(np.diff(np.interp(EDGES_HZ, hz + half_bin, np.cumsum(power, dtype=float))))


def band_gains(power: Array, hz: Array) -> Array:
    """[band]: the mean of a response's power in each band, as pink noise would show it."""
    return np.asarray(band_powers(power, hz) / np.maximum(band_powers(np.ones(len(hz)), hz), 1e-9))


def through_bands(values: Array, hz: Array) -> Array:
    """[bin]: straight lines between the values [band], over the logarithm of frequency."""
    return np.asarray(np.interp(np.log(np.maximum(hz, 1)), np.log(BANDS_HZ), values))


def greatest_gain(spectra: Array) -> Array:
    """[bin] of [output, input, bin]: the most that any output gives, with all inputs at full scale."""
    return np.asarray(np.abs(spectra).sum(axis=1).max(axis=0))
