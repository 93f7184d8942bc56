"""Working through a long take a block at a time, so that memory does not grow with it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Protocol

import numpy as np

from dsp.arrays import Array


class Rows(Protocol):
    """[row, column], read by stretches of rows: an array or a spool."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


def overlapping(count: int, size: int, overlap: int) -> Iterator[tuple[slice, slice]]:
    """Even blocks of up to `size` items: each with `overlap` more on both sides, and its own part of that."""
    for start, stop in pairwise(np.linspace(0, count, -(-count // size) + 1).astype(int).tolist()):
        first = max(start - overlap, 0)
        yield slice(first, min(stop + overlap, count)), slice(start - first, stop - first)


def padded(rows: Rows, start: int, stop: int) -> Array:
    """A stretch of rows, with zeros for those before the first and after the last."""
    first = min(max(start, 0), stop)
    inside = rows[max(first, 0) : max(stop, 0)]
    if len(inside) == stop - start:
        return inside.copy()
    return np.pad(inside, ((first - start, stop - first - len(inside)), (0, 0)))
