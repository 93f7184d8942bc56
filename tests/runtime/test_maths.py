"""The C runtime's own mathematics against numpy's."""

import math
from ctypes import CFUNCTYPE, c_double

import numpy as np
import pytest

from tests.runtime.native import core

pytestmark = pytest.mark.slow  # the first to run builds the library


def ours(name, *arguments):
    function = CFUNCTYPE(c_double, *[c_double] * len(arguments))((f"eb_{name}", core()))
    return np.array([function(*each) for each in np.broadcast(*arguments)])


def spread(low, high):
    return np.r_[low, high, np.random.default_rng(0).uniform(low, high, 2000)]


def test_roots_exponentials_and_logarithms_are_right_to_the_last_digits():
    for powers in (spread(-690, 690), spread(-1, 1), spread(-1e-9, 1e-9)):
        values = np.exp(powers)
        np.testing.assert_allclose(ours("exp", powers), values, rtol=1e-15)
        np.testing.assert_allclose(ours("log", values), np.log(values), rtol=1e-15)
        np.testing.assert_allclose(ours("sqrt", values), np.sqrt(values), rtol=1e-15)


def test_powers_are_right_over_the_range_of_the_tones():
    hz, power = np.exp(spread(-3, 12)), spread(1 / 3, 3)[::-1]
    np.testing.assert_allclose(ours("pow", hz, power), hz**power, rtol=2e-14)  # the logarithm's error grows


def test_sines_are_right_after_many_turns():
    shares = np.r_[np.arange(-8, 9) / 8, np.round(spread(-1, 1) * 2**20) / 2**20]  # adding turns rounds none
    for turns in (0, 3, -(2**30)):
        np.testing.assert_allclose(ours("sin_turns", turns + shares), np.sin(2 * np.pi * shares), 0, 2e-15)


def test_the_hyperbolic_tangent_is_right_and_saturates():
    values = np.r_[spread(-20, 20), 0, -1e300, math.inf]
    np.testing.assert_allclose(ours("tanh", values), np.tanh(values), 0, 1e-15)


def test_arguments_out_of_range_are_held():
    wild = [0, -1, -math.inf, math.nan]
    assert not ours("sqrt", wild).any()
    assert not ours("pow", wild, 2).any()
    assert ours("log", wild) == pytest.approx(math.log(1e-300))
    np.testing.assert_allclose(ours("exp", [-math.inf, math.nan, math.inf]), np.exp([-700, -700, 700]))
