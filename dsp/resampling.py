"""Reading sound between its frames, without aliasing. web/synth.js does the same arithmetic.

The filter is a windowed sinc in Farrow's form: it turns each frame into a cubic that reaches to the next.
"""

import math
from bisect import bisect_left
from functools import cache

import numpy as np

from dsp.arrays import Array

_TAPS = (12, 16, 20, 24, 32, 48, 64, 96, 128)  # a longer kernel cuts lower
_RUN = 8  # frames that one row of a matrix product filters
_ROWS = 32  # in one product. A larger one would wake the threads of BLAS, which then spin
MARGIN_FRAMES = _TAPS[-1] // 2 + _ROWS * _RUN  # that a sound needs before and after all that is read
# The shortest kernel halves at _CUTOFF and is 60 dB down from _STOP, in periods a frame.
_CUTOFF, _STOP = 0.385, 0.54
_TAPER = 5.8
_HEARD_HZ = 20_000  # what folds back to above this does no harm
_EXACT_AT = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)  # Chebyshev's nodes
_PLACE_BITS = 10  # a frame has 1024 places, so that the browser can look its weights up


def taps_for(step: float, rate_hz: int) -> int:
    """The kernel for reading `step` frames on with each frame of an output at `rate_hz`."""
    needed = _TAPS[0] * _STOP * step / max(0.5, 1 - _HEARD_HZ / rate_hz)
    return _TAPS[bisect_left(_TAPS, needed, hi=len(_TAPS) - 1)]


@cache
def _kernel(taps: int) -> Array:
    """[frame in, frame out and power], for a run of frames. The cubics are in places, not frames."""
    away = np.arange(taps) - (taps // 2 - 1) - _EXACT_AT[:, None]
    window = np.exp(_TAPER * np.sqrt(1 - (2 * away / taps) ** 2))
    exact = np.sinc(2 * _CUTOFF * _TAPS[0] / taps * away) * window
    powers = np.vander(_EXACT_AT * 2**_PLACE_BITS - 0.5, increasing=True)
    cubics = np.linalg.solve(powers, exact / exact.sum(axis=1, keepdims=True)).T
    return np.hstack([np.pad(cubics, ((at, _RUN - 1 - at), (0, 0))) for at in range(_RUN)]).astype(np.float32)


def cubics_of(sound: Array, first: int, frames: int, taps: int) -> Array:
    """float32 [channel, frame, power] for at least `frames` frames of a contiguous [channel, frame]."""
    size, shape = sound.itemsize, (len(sound), math.ceil(frames / (_ROWS * _RUN)), _ROWS, taps + _RUN - 1)
    strides = sound.strides[0], _ROWS * _RUN * size, _RUN * size, size
    runs: Array = np.ndarray(shape, sound.dtype, sound, (first + 1 - taps // 2) * size, strides)
    return np.asarray(runs.astype(np.float32, order="C") @ _kernel(taps)).reshape(len(sound), -1, 4)


def along_cubics(cubics: Array, piece: Array, part: Array) -> Array:
    """[channel, frame]: the value of each `piece` of [channel, piece, power], at `part`."""
    chosen = cubics.take(piece, axis=1)
    value: Array = chosen[..., 3] * part
    for power in (2, 1):
        value += chosen[..., power]
        value *= part
    value += chosen[..., 0]
    return value


def read_between(cubics: Array, position: Array) -> Array:
    """[channel, position]. Positions are in frames, from the first of the cubics."""
    place = (position * 2**_PLACE_BITS).astype(np.intp)
    return along_cubics(cubics, place >> _PLACE_BITS, (place & (2**_PLACE_BITS - 1)).astype(np.float32))
