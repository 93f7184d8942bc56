"""Short-time Fourier transforms under a Hann window. They avoid SciPy, which is slow to import."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Final

import numpy as np

from dsp.arrays import Array
from dsp.blocks import Rows, padded

# NumPy computes an unscaled transform in double precision, which takes several times as long as this one.
FAST_NORM: Final = "ortho"


@lru_cache(maxsize=8)
def _hann(frames: int, size: int, dtype: np.dtype[Any]) -> Array:
    return (np.hanning(frames) * math.sqrt(size)).astype(dtype)  # the factor undoes the scaling of FAST_NORM


def hann_spectra(stretches: Array, size: int | None = None) -> Array:
    """Transform [..., frame] to [..., bin], zero-padded to `size`. Single precision stays single."""
    frames = stretches.shape[-1]
    window = _hann(frames, size or frames, np.result_type(stretches, np.float32))
    return np.fft.rfft(stretches * window, size, norm=FAST_NORM)


def spectra_at(samples: Rows, starts: Iterable[int], frames: int) -> Array:
    """Return spectra as [start, channel, bin]. The sound is [frame, channel], and silent beyond its ends."""
    return hann_spectra(np.array([padded(samples, start, start + frames).T for start in starts]))


def greatest_gain(spectra: Array) -> Array:
    """Return each bin's worst-case gain through [output, input, bin], with all inputs at full scale."""
    return np.asarray(np.abs(spectra).sum(axis=1).max(axis=0))
