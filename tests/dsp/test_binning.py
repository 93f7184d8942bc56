import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.binning import grid_cells


@given(st.lists(st.tuples(st.integers(-2000, 2000), st.integers(0, 3)), min_size=1, max_size=30))
def test_points_are_numbered_by_their_row_and_then_their_column(cells):
    columns, rows = np.transpose(cells)
    x, y = np.random.default_rng(0).uniform(0.01, 0.99, (2, len(cells)))
    occupied = sorted({(row, column) for column, row in cells})
    found = grid_cells(0.1 * (columns + x), 0.1, 0.25 * (rows + y - 0.5), 0.25)
    assert found.tolist() == [occupied.index((row, column)) for column, row in cells]
