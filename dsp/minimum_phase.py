"""Minimum-phase filters, by the real cepstrum."""

import numpy as np

from dsp.arrays import Array


def minimum_phase(log_gain: Array) -> Array:
    """Return the taps [..., frame] of the filter whose gain has the natural logarithm [..., bin]."""
    size = 2 * (log_gain.shape[-1] - 1)
    cepstrum = np.fft.irfft(log_gain)[..., : size // 2]
    cepstrum[..., 1:] *= 2
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum, size)))
