"""Sorting points into the cells of a two-dimensional grid, such as one of speed and load."""

import numpy as np

from dsp.arrays import Array


def grid_cells(x: Array, x_step: float, y: Array, y_step: float) -> Array:
    """Return each point's cell. The occupied cells are numbered from 0, in the order of y and then of x.

    The edges in x lie on multiples of its step. In y the centres do, because a load of 0 or 1 is common.
    """
    columns, rows = x // x_step, np.rint(y / y_step)
    return np.unique(columns + (np.ptp(columns) + 1) * rows, return_inverse=True)[1]
