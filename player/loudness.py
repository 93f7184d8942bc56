"""How loud a sound is. The weighting is close to ITU-R BS.1770's: no deep bass, and 4 dB more treble."""

import math

import numpy as np

from dsp.arrays import Array
from dsp.blocks import Rows
from dsp.spectra import spectra_at
from samplebank.bank import FULL_SCALE, Bank

SPECTRUM_FRAMES = 4096
_PLACES = 128


def weights_at(hz: Array) -> Array:
    """Of power."""
    squared = hz**2
    return np.asarray((squared / (squared + 38**2)) ** 2 * (1 + 1.5 * squared / (squared + 1500**2)))


def sampled_spectra(samples: Rows) -> Array:
    """[place, channel, bin], at even steps through a sound of any length."""
    starts = np.linspace(0, len(samples) - SPECTRUM_FRAMES, _PLACES).astype(int)
    return spectra_at(samples, starts, SPECTRUM_FRAMES).astype(complex)


def loudness_course(samples: Rows, rate_hz: int) -> Array:
    """The weighted power of a channel at even steps through a sound, each over about a tenth of a second."""
    power = np.abs(sampled_spectra(samples)) ** 2 @ weights_at(np.fft.rfftfreq(SPECTRUM_FRAMES, 1 / rate_hz))
    return np.asarray(power.mean(axis=1) * 2 / (SPECTRUM_FRAMES * (np.hanning(SPECTRUM_FRAMES) ** 2).sum()))


def loudness(samples: Rows, rate_hz: int) -> float:
    """The weighted RMS of a channel."""
    return math.sqrt(loudness_course(samples, rate_hz).mean())


def engine_loudness(bank: Bank) -> float:
    """Over the whole bank, against full scale. Every other sound's level is set by it."""
    return loudness(bank.samples, bank.rate_hz) / FULL_SCALE
