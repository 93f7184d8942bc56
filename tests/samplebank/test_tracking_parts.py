"""The parts of order tracking and the idle finder, each on an input whose answer is known exactly."""

import numpy as np
import pytest

from dsp.arrays import runs
from samplebank.idle import find_idle
from samplebank.order_tracking.agreement import is_same_drive
from samplebank.order_tracking.angular_resampling import (
    ANALYSIS_RATE_HZ,
    SAMPLES_PER_CYCLE,
    integrate_rpm,
    resample_by_angle,
    split_residual,
)
from samplebank.order_tracking.crank_dynamics import HOP_S, SPEED_STEP, best_speed_path
from samplebank.order_tracking.fan_chirp import SLOPES, build_combs, salience
from samplebank.order_tracking.needle_model import fit_needle
from samplebank.order_tracking.octave_errors import speed_prior
from samplebank.order_tracking.order_spectrum import GENERIC_WEIGHTS, HARMONICS, SpeedGuess, whiten_spectrum
from samplebank.order_tracking.refinement import CLEAR, STEP_S, refine, trusted_steps
from samplebank.order_tracking.speed_search import speed_grid
from takeio.sound import Sound

LEVEL = int(np.abs(SLOPES).argmin())  # the slope of a steady engine


def sweep(slope, seconds=2, harmonics=range(4, 33, 4)):
    """Return the steps, RPM and sound of a four whose speed grows exponentially, through 3000 rpm midway."""
    time_s = np.arange(seconds * ANALYSIS_RATE_HZ) / ANALYSIS_RATE_HZ
    cycles = 3000 / 120 / slope * (np.exp(slope * (time_s - seconds / 2)) - np.exp(-slope * seconds / 2))
    samples = sum(np.cos(2 * np.pi * harmonic * cycles) for harmonic in harmonics)
    samples += np.random.default_rng(0).normal(0, 0.1, len(time_s))
    steps_s = np.arange(0, seconds, STEP_S)
    sound = Sound(samples[:, None].astype(np.float32), ANALYSIS_RATE_HZ)
    return steps_s, 3000 * np.exp(slope * (steps_s - seconds / 2)), sound


def test_an_order_of_a_sweep_stands_still_after_angular_resampling():
    time_s, rpm, sound = sweep(0.6, harmonics=[4])
    cycles = resample_by_angle(sound, integrate_rpm(time_s, rpm), 5, 40).reshape(40, SAMPLES_PER_CYCLE)
    assert cycles.mean(axis=0) == pytest.approx(
        np.cos(8 * np.pi * np.arange(SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE), abs=0.05
    )


def test_the_residual_keeps_only_what_does_not_repeat():
    time_s, rpm, sound = sweep(0.6)
    whole, residual = split_residual(
        sound, integrate_rpm(time_s, rpm), np.arange(12_000, 36_000) / ANALYSIS_RATE_HZ
    )
    assert whole.std() == pytest.approx(2, rel=0.02)
    assert residual.std() == pytest.approx(0.11, abs=0.02)


def test_whitened_noise_has_unit_deviation_whatever_its_colour():
    power = np.random.default_rng(0).exponential(1, (50, 1000)) * np.geomspace(1, 1e-4, 1000)
    for half in np.split(whiten_spectrum(power, 33), 2, axis=1):
        assert (half.mean(), half.std()) == pytest.approx((0, 1), abs=0.1)


@pytest.mark.parametrize("slope", [-0.86, 1.2])
def test_the_fan_chirp_transform_finds_the_speed_and_slope_of_a_sweep(slope):
    speeds, weights = speed_grid(1200, 7000), GENERIC_WEIGHTS * np.where(HARMONICS % 4, 0.3, 1)
    scores = salience(sweep(slope)[2], np.ones(1), build_combs(speeds, weights, 4))[0]
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    assert SLOPES[row] == pytest.approx(slope, abs=0.2)
    assert speeds[column] == pytest.approx(3000, rel=0.01)


@pytest.mark.parametrize(("hops", "jumps"), [(10, False), (60, True)])
def test_the_path_jumps_to_a_better_octave_only_if_that_lasts(hops, jumps):
    scores = np.zeros((100, len(SLOPES), 300), np.float32)
    scores[:, LEVEL, 50] = 3
    scores[20 : 20 + hops, LEVEL, 189] = 4.5
    path = best_speed_path(scores, np.ones(300, np.float32))
    assert set(path[22 : 18 + hops]) == {189 if jumps else 50}


def test_the_path_keeps_its_slope_through_a_gap():
    row = int(np.abs(SLOPES - 0.5).argmin())
    ramp = np.rint(20 + np.arange(40) * SLOPES[row] * HOP_S / SPEED_STEP).astype(int)
    scores = np.zeros((40, len(SLOPES), 300), np.float32)
    scores[np.arange(40), row, ramp] = 3
    scores[15:25] = 0
    assert best_speed_path(scores, np.ones(300, np.float32)) == pytest.approx(ramp, abs=2)


def test_the_prior_prefers_a_slow_idle_where_it_is_quiet_and_keeps_to_a_known_speed():
    known_rpm = np.r_[np.full(99, np.nan), 1700]
    prior = speed_prior(np.array([425, 850, 1700]), np.repeat([-20, 0], 50), known_rpm)
    quiet, loud, known = prior(np.array([0, 60, 99]))[:, LEVEL]
    assert (quiet.argmax(), loud.argmax(), known.argmax()) == (1, 1, 2)
    assert quiet[2] < loud[2]


def test_refinement_moves_an_estimate_onto_the_orders():
    time_s, rpm, sound = sweep(0.3)
    found, clarity = refine(SpeedGuess(sound, time_s, rpm * (1 + 0.02 * np.sin(2 * time_s))))
    assert found[10:-10] == pytest.approx(rpm[10:-10], rel=0.001)
    assert clarity.min() > CLEAR


@pytest.mark.parametrize(
    ("stretches", "trusted"),
    [
        ([(100, 9), (50, 0), (100, 9)], [(0, 250)]),
        ([(100, 9), (100, 0), (100, 9)], [(0, 100), (200, 300)]),
        ([(200, 3)], []),
        ([(100, 0), (20, 9), (100, 0)], []),
        ([(30, 9), (50, 0), (100, 9)], [(80, 180)]),
        ([(50, 0), (30, 3), (100, 9), (80, 3), (50, 0)], [(80, 210)]),
    ],
    ids=["a short gap", "a long gap", "never clear", "too brief", "a stray start", "faint ends"],
)
def test_a_track_is_trusted_where_its_orders_are_clear(stretches, trusted):
    steps, clarity = np.transpose(stretches)
    assert runs(trusted_steps(np.repeat(clarity, steps))) == trusted


def revs(time_s):
    return 3000 + 1500 * np.sin(2 * time_s) + 500 * np.sin(5 * time_s)


def test_a_needles_lag_gain_offset_and_damping_are_removed_despite_outliers():
    time_s = np.arange(0, 10, STEP_S)
    damped = np.mean([revs(time_s - lag_s) for lag_s in np.linspace(0.05, 0.45, 21)], axis=0)
    tracked = revs(time_s) * np.where((time_s > 4) & (time_s < 5), 1.3, 1)
    needle = fit_needle(time_s, 1.05 * damped - 90, tracked, np.ones(len(time_s)), dense=True)
    assert (needle.lag_s, needle.gain) == pytest.approx((0.25, 1.02), abs=0.011)
    assert needle.rpm[25:-25] == pytest.approx(revs(time_s)[25:-25], rel=0.015)


def test_on_an_even_ramp_the_lag_is_taken_to_be_typical():
    time_s = np.arange(0, 10, STEP_S)
    rpm, inner = 1000 + 400 * time_s, (time_s > 1) & (time_s < 9)
    tracked = rpm * np.random.default_rng(0).normal(1, 0.01, len(rpm))
    assert fit_needle(time_s, rpm, tracked, 1.0 * inner, dense=True).lag_s == pytest.approx(0.15, abs=0.05)


@pytest.mark.parametrize("blip_is_heard", [True, False])
def test_a_long_idle_does_not_outvote_a_blip_that_is_not_heard(blip_is_heard):
    time_s = np.arange(0, 12, STEP_S)
    rpm = 800 * (1 + 0.03 * np.sin(3 * time_s)) + 2400 * np.exp(-(((time_s - 6) / 0.15) ** 2))
    clarity = np.where(np.abs(time_s - 6) < 0.7, 9 * blip_is_heard, 9)
    silence = Sound(np.zeros((12 * ANALYSIS_RATE_HZ, 1), np.float32), ANALYSIS_RATE_HZ)
    assert (
        is_same_drive(SpeedGuess(silence, time_s, rpm), clarity, rpm, time_s >= 0, proven=False)
        == blip_is_heard
    )


@pytest.mark.parametrize(
    ("times_s", "rpm", "idle_rpm"),
    [((0, 2, 4), (900, 900, 700), 900), ((0, 4, 6, 9), (450, 900, 1300, 1300), None)],
    ids=["a slow wind-down", "a hold after a long time at lower speeds"],
)
def test_only_a_steady_speed_with_little_below_it_is_the_idle(times_s, rpm, idle_rpm):
    track_rpm = np.interp(np.arange(0, times_s[-1], STEP_S), times_s, rpm)
    assert find_idle([(STEP_S, track_rpm)]) == (idle_rpm and pytest.approx(idle_rpm, rel=0.01))
