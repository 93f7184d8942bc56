"""Loudness, with a frequency weighting close to the K-weighting of ITU-R BS.1770."""

import math

import numpy as np

from dsp.arrays import Array
from dsp.blocks import Rows
from dsp.spectra import spectra_at
from player.mix import playback_gain
from samplebank.bank import FULL_SCALE, Bank

SPECTRUM_FRAMES = 4096  # in a window: bins of 12 Hz resolve the 38 Hz high-pass filter
_WINDOWS = 128  # spread over the sound, so that a long one costs no more than a short one


def k_weighting(hz: Array) -> Array:
    """Return the power gain: a second-order high-pass filter at 38 Hz, and a 4 dB shelf above 1.5 kHz."""
    squared = hz**2
    return np.asarray((squared / (squared + 38**2)) ** 2 * (1 + 1.5 * squared / (squared + 1500**2)))


def sampled_spectra(samples: Rows) -> Array:
    """Return [window, channel, bin], at even steps through a sound of any length."""
    starts = np.linspace(0, len(samples) - SPECTRUM_FRAMES, _WINDOWS).astype(int)
    return spectra_at(samples, starts, SPECTRUM_FRAMES).astype(complex)


def momentary_power(samples: Rows, rate_hz: int) -> Array:
    """Return the weighted power per channel, in windows of about 0.1 s at even steps through a sound."""
    power = np.abs(sampled_spectra(samples)) ** 2 @ k_weighting(np.fft.rfftfreq(SPECTRUM_FRAMES, 1 / rate_hz))
    return np.asarray(power.mean(axis=1) * 2 / (SPECTRUM_FRAMES * (np.hanning(SPECTRUM_FRAMES) ** 2).sum()))


def loudness(samples: Rows, rate_hz: int) -> float:
    """Return the weighted RMS per channel."""
    return math.sqrt(momentary_power(samples, rate_hz).mean())


def engine_loudness(bank: Bank) -> float:
    """Return the whole bank's loudness relative to full scale. It is the reference for every other sound."""
    return playback_gain(bank) * loudness(bank.samples, bank.rate_hz) / FULL_SCALE
