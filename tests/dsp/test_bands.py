import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.bands import band_means, band_sums, bin_edges, triangular_weights


@given(st.lists(st.integers(-8, 100), min_size=2, max_size=12))
def test_band_sums_equal_those_of_finely_divided_bins(quarters):
    values, quarters = np.random.default_rng(0).uniform(size=(2, 20)), np.sort(quarters)
    running = np.cumsum(np.insert(values.repeat(4, axis=1) / 4, 0, 0, axis=1), axis=1)
    assert band_sums(values, quarters / 4) == pytest.approx(np.diff(running[:, quarters.clip(0, 80)]))


def test_a_faint_band_survives_beside_a_loud_one():
    assert band_means(np.array([1e20, 1e20, 1e-9, 3e-9]), np.array([0, 2, 4]))[1] / 2e-9 == pytest.approx(1)


def test_a_tone_on_an_edge_is_shared_between_two_bands():
    assert band_sums(np.eye(10)[4], bin_edges(np.array([20, 40, 80]), 10)).tolist() == [0.5, 0.5]


def test_triangular_weights_interpolate_linearly():
    knots, places = np.array([0, 1, 4]), np.array([-1, 0.25, 3, 9])
    assert knots @ triangular_weights(places, knots) == pytest.approx([0, 0.25, 3, 4])
