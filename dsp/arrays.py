"""The array type of every stage, and runs within an array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs(mask: Array) -> list[tuple[int, int]]:
    """(start, stop) of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def closed(mask: Array, longest: float) -> Array:
    """With its inner gaps of up to this length filled."""
    filled = mask.copy()
    for first, stop in runs(~mask):
        filled[first:stop] = first > 0 and stop < len(mask) and stop - first <= longest
    return filled
