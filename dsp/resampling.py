"""Band-limited interpolation, for a playback rate that changes. The C runtime does the same arithmetic.

The filter is a windowed sinc in a Farrow structure: it turns each frame into a cubic that reaches the next.
"""

import math
from bisect import bisect_left
from functools import cache

import numpy as np

from dsp.arrays import Array

_TAPS = (12, 16, 20, 24, 32, 48, 64, 96, 128)  # kernel lengths. A longer kernel has a lower cutoff
_RUN = 8  # frames that each row of a matrix product filters: a wider product makes better use of BLAS
_ROWS = 32  # rows in one product. A larger one would wake the threads of BLAS, which then spin
MARGIN_FRAMES = _TAPS[-1] // 2 + _ROWS * _RUN  # padding that a sound needs at each end
# The shortest kernel is 6 dB down at _CUTOFF and 60 dB down from _STOP, in cycles per frame.
_CUTOFF, _STOP = 0.385, 0.54
_TAPER = 5.8  # the shape of the window, like a Kaiser window's beta, for that 60 dB
_HEARD_HZ = 20_000  # aliases above this cannot be heard, so they are allowed
_EXACT_AT = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)  # Chebyshev nodes minimise the error
_PLACE_BITS = 10  # positions are rounded to 1/1024 of a frame, so that the runtime can use a table


def kernel_length(step: float, rate_hz: int) -> int:
    """Return the kernel length that avoids audible aliases when each output frame advances by `step`."""
    needed = _TAPS[0] * _STOP * step / max(0.5, 1 - _HEARD_HZ / rate_hz)
    return _TAPS[bisect_left(_TAPS, needed, hi=len(_TAPS) - 1)]


@cache
def _kernel(taps: int) -> Array:
    """Return the matrix from input frames to the cubics of a run. Their variable is in 1/1024 frames."""
    away = np.arange(taps) - (taps // 2 - 1) - _EXACT_AT[:, None]
    window = np.exp(_TAPER * np.sqrt(1 - (2 * away / taps) ** 2))
    exact = np.sinc(2 * _CUTOFF * _TAPS[0] / taps * away) * window
    powers = np.vander(_EXACT_AT * 2**_PLACE_BITS - 0.5, increasing=True)
    cubics = np.linalg.solve(powers, exact / exact.sum(axis=1, keepdims=True)).T
    return np.hstack([np.pad(cubics, ((at, _RUN - 1 - at), (0, 0))) for at in range(_RUN)]).astype(np.float32)


def farrow_cubics(sound: Array, first: int, frames: int, taps: int) -> Array:
    """Return the cubics as [channel, frame, power] for at least `frames` of a contiguous [channel, frame]."""
    size, shape = sound.itemsize, (len(sound), math.ceil(frames / (_ROWS * _RUN)), _ROWS, taps + _RUN - 1)
    strides = sound.strides[0], _ROWS * _RUN * size, _RUN * size, size
    runs: Array = np.ndarray(shape, sound.dtype, sound, (first + 1 - taps // 2) * size, strides)
    return np.asarray(runs.astype(np.float32, order="C") @ _kernel(taps)).reshape(len(sound), -1, 4)


def evaluate_cubics(cubics: Array, piece: Array, part: Array) -> Array:
    """Evaluate the chosen pieces of [channel, piece, power] at `part`, by Horner's rule."""
    chosen = cubics.take(piece, axis=1)
    value: Array = chosen[..., 3] * part
    for power in (2, 1):
        value += chosen[..., power]
        value *= part
    value += chosen[..., 0]
    return value


def interpolate_at(cubics: Array, position: Array) -> Array:
    """Interpolate each channel at the positions, which count frames from the first of the cubics."""
    place = (position * 2**_PLACE_BITS).astype(np.intp)
    return evaluate_cubics(cubics, place >> _PLACE_BITS, (place & (2**_PLACE_BITS - 1)).astype(np.float32))
