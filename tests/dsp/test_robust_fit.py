import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.robust_fit import robust_fit

X = np.linspace(-1, 1, 100)
LINE = np.array([np.ones(100), X])


def least_absolute(residuals):
    return 1 / (np.abs(residuals) + 1e-3)


def no_ridge(weights):
    return np.zeros((2, 2))


@given(st.integers(0, 10**6))
def test_a_line_is_recovered_through_outliers(seed):
    rng = np.random.default_rng(seed)
    targets = (truth := rng.normal(size=2)) @ LINE
    targets[rng.choice(100, 15)] += 10
    assert robust_fit(LINE, targets, np.ones(100), least_absolute, no_ridge) == pytest.approx(truth, abs=0.02)


def test_the_ridge_zeroes_a_term_that_the_data_cannot_tell():
    fit = robust_fit(LINE * [[1], [0]], 3 + 0 * X, np.ones(100), least_absolute, lambda _: np.eye(2))
    assert fit == pytest.approx([3, 0], abs=1e-3)


def test_several_fits_run_at_once_and_each_is_constrained():
    targets = np.array([1 + X, 5 - X])
    fits = robust_fit(
        LINE, targets, np.ones((2, 100)), least_absolute, no_ridge, constrain=lambda fit, _: fit.clip(-2, 2)
    )
    assert fits == pytest.approx(np.array([[1, 1], [2, -1]]))
