"""Tables of numbers in a pack: plain floats, or integers on a power law, as differences in few bits."""

import struct
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array

MAX_INTEGER = 2**22  # their second differences are then still exact in a float
_BLOCK = 8  # values that share a width, and so fill whole bytes
_WIDTHS = np.array([*range(13), 16, 20, 26])  # in bits, for each code of 4 bits

Lags = tuple[int, int]
"""The integers are stored as differences at these two lags in turn. A lag of 0 takes none."""


def plain_table(values: Array) -> bytes:
    return b"\0" + values.astype("<f4").tobytes()


def _differences(integers: Array, lags: Lags, period: int) -> Array:
    for lag in filter(None, lags):
        integers = np.concatenate([integers[:lag], integers[lag:] - integers[:-lag]])
    return (integers + period // 2) % period - period // 2 if period else integers


def _blocks(differences: Array) -> tuple[Array, Array]:
    """Return [block, value] in zigzag code, and the code of each block's width."""
    zigzag = np.pad((differences << 1) ^ (differences >> 31), (0, -len(differences) % _BLOCK))
    blocks = zigzag.reshape(-1, _BLOCK)
    return blocks, (1 << _WIDTHS).searchsorted(np.ascontiguousarray(blocks.T).max(axis=0), "right")


def _packed(blocks: Array, codes: Array) -> bytes:
    widths = _WIDTHS[codes]
    data, starts = np.zeros(widths.sum(), np.uint8), widths.cumsum() - widths
    for width in np.unique(widths[widths > 0]).tolist():
        own = np.flatnonzero(widths == width)
        bits = np.unpackbits(blocks[own, :, None].astype("<u4").view(np.uint8), 2, width, "little")
        data[starts[own, None] + np.arange(width)] = np.packbits(bits.reshape(len(own), -1), 1, "little")
    codes = np.pad(codes, (0, len(codes) % 2)).astype(np.uint8)
    return bytes((codes[::2] | codes[1::2] << 4).tobytes() + data.tobytes())


def integer_table(
    integers: Array, step: float, power: int, choices: Sequence[Lags], period: int = 0
) -> bytes:
    """Store the values `step * integers`, raised to a power of 1, 2 or 4, with the lags that do best.

    With a `period`, each integer may come back changed by a multiple of it.
    """
    flat = integers.astype(np.int32).ravel()
    tried = {lags: _blocks(_differences(flat, lags, period)) for lags in choices}
    lags = min(tried, key=lambda each: _WIDTHS[tried[each][1]].sum())
    data = _packed(*tried[lags])
    return struct.pack("<BfHHI", power, step, *lags, len(data)) + data


def quantised_table(values: Array, steps: float, power: int, choices: Sequence[Lags] = ((1, 0),)) -> bytes:
    """Store values whose root of this power is rounded, with so many steps up to the largest.

    A value that is not 0 never becomes 0 if the power is 2, as the weights need.
    """
    roots = np.sign(values) * np.abs(values, dtype=float) ** (1 / power)
    step = max(
        float(np.abs(roots).max(initial=0)) / min(max(steps, 1), MAX_INTEGER), 1e-9 ** (2 / max(power, 2))
    )
    integers = np.rint(roots / step)
    if power == 2:
        integers = np.where(integers == 0, np.sign(values), integers)
    return integer_table(integers, step, power, choices)
