"""Working through a long take a block at a time, so that memory does not grow with it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np


def overlapping(count: int, size: int, overlap: int) -> Iterator[tuple[slice, slice]]:
    """Even blocks of up to `size` items: each with `overlap` more on both sides, and its own part of that."""
    for start, stop in pairwise(np.linspace(0, count, -(-count // size) + 1).astype(int).tolist()):
        first = max(start - overlap, 0)
        yield slice(first, min(stop + overlap, count)), slice(start - first, stop - first)
