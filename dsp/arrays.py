"""The array type that every stage uses, and operations on runs of true values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs(mask: Array) -> list[tuple[int, int]]:
    """Return the start and the stop of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def close_gaps(mask: Array, longest: float) -> Array:
    """Fill the inner gaps of a mask that are no longer than `longest`: a morphological closing."""
    filled = mask.copy()
    for first, stop in runs(~mask):
        filled[first:stop] = first > 0 and stop < len(mask) and stop - first <= longest
    return filled
