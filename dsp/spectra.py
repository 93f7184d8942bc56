"""Spectra of short stretches of sound, under Hann's window. Not by SciPy: the player starts without it."""

import math
from collections.abc import Iterable
from typing import Final

import numpy as np

from dsp.arrays import Array
from dsp.blocks import Rows, padded

# NumPy does a transform that has no scaling in double precision, which takes several times as long.
QUICK: Final = "ortho"


def tapered_spectra(stretches: Array, size: int | None = None) -> Array:
    """[..., bin] from [..., frame], with silence added up to `size`. Single precision stays single."""
    frames = stretches.shape[-1]
    taper = np.hanning(frames) * math.sqrt(size or frames)  # undoes the scaling of QUICK
    return np.fft.rfft(stretches * taper.astype(np.result_type(stretches, np.float32)), size, norm=QUICK)


def spectra_at(samples: Rows, starts: Iterable[int], frames: int) -> Array:
    """[start, channel, bin] of a sound that is [frame, channel], and silent beyond its ends."""
    return tapered_spectra(np.array([padded(samples, start, start + frames).T for start in starts]))


def greatest_gain(spectra: Array) -> Array:
    """[bin] of [output, input, bin]: the most that any output gives, with all inputs at full scale."""
    return np.asarray(np.abs(spectra).sum(axis=1).max(axis=0))
