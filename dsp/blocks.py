"""Block processing, so that memory does not grow with the length of a signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from dsp.arrays import Array


class Rows(Protocol):
    """A table of [row, column] that is read in slices of rows. It may be an array, or lie on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """A view of the sum of equally long tables. One with a single column is added to every column."""

    parts: Sequence[Rows]
    gains: Sequence[float]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), max(part.shape[1] for part in self.parts)

    def __len__(self) -> int:
        return len(self.parts[0])

    def __getitem__(self, rows: slice, /) -> Array:
        pairs = zip(self.parts, self.gains, strict=True)
        return np.asarray(sum(part[rows] * np.float32(gain) for part, gain in pairs))


def overlapping_blocks(count: int, size: int, overlap: int) -> Iterator[tuple[slice, slice]]:
    """Yield blocks of up to `size` items, each widened by `overlap`, and the block's place in that slice."""
    for start, stop in pairwise(np.linspace(0, count, -(-count // size) + 1).astype(int).tolist()):
        first = max(start - overlap, 0)
        yield slice(first, min(stop + overlap, count)), slice(start - first, stop - first)


def padded(rows: Rows, start: int, stop: int) -> Array:
    """Return the rows from `start` to `stop`, with zeros for any that lie beyond the ends."""
    first = min(max(start, 0), stop)
    inside = rows[max(first, 0) : max(stop, 0)]
    if len(inside) == stop - start:
        return inside.copy()
    return np.pad(inside, ((first - start, stop - first - len(inside)), (0, 0)))
