"""Drives in which the slope does not tell the load, and which hold is the idle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplebank.band_levels import band_power
from samplebank.bank import Track
from samplebank.idle import find_idle
from samplebank.segmentation.groups import classify_slopes
from samplebank.segmentation.load import estimate_load
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR, SIX, V8, as_sound
from tests.synthetic.take import Simulation
from tests.synthetic.traits import automatic_gain, wide_dynamics

SWEEP = (2, 850), (3, 5600), (3, 850)
LAST_LEGS = {
    "flat out on a CVT": (FOUR, [(1.2, 4500), (4, 4500, 1)]),
    "downhill": (V8, [(1, 2000), (5, 4000, 0)]),
    "up a hill": (SIX, [(2, 4500), (3, 3600, 1)]),
    "an unsteady cruise": (V8, [(1, 2500), (4, 2500)]),
    "half throttle": (FOUR, [(4, 4500, 0.5)]),
}


def track_of(drive):
    return Track(0.02, drive.rpm_at(np.arange(0, drive.duration_s, 0.02)))


def loads_heard(motor, drive, traits=()):
    track, sound = track_of(drive), as_sound(Simulation(motor, drive, traits=traits).recorded()[60_000:])
    return estimate_load(track, classify_slopes(track), band_power(sound, track.time_s), 850), drive.load_at(
        track.time_s
    )


@pytest.mark.parametrize("name", LAST_LEGS)
def test_the_sound_overrules_the_slope(name):
    motor, legs = LAST_LEGS[name]
    heard, true = loads_heard(motor, course(850, *SWEEP, *legs, hunt_rpm=40))
    assert np.median(heard[-140:]) == pytest.approx(true[-20])
    assert np.abs(heard - true).mean() < 0.08


def test_under_automatic_gain_a_pull_and_a_coast_are_still_told_apart():
    heard, true = loads_heard(SIX, course(850, *SWEEP, *SWEEP), (wide_dynamics, automatic_gain))
    assert np.abs(heard - true).mean() < 0.08


def test_a_lone_pull_is_at_full_load_through_every_resonance_and_however_slow():
    heard, _ = loads_heard(V8, course(1500, (5, 4000), (5, 4300)))
    assert np.mean(heard == 1) > 0.95


@pytest.mark.parametrize(
    ("legs", "idle_rpm"),
    [
        ([(0, 850), (2, 850), (2, 4000), (9, 4000)], 850),
        ([(0, 1500), (6, 1500), (9, 800), (3, 800)], 800),  # a cold engine
        ([(0, 900), (4, 900), (1.2, 300)], 900),  # a shut-down
        ([(0, 1700), (3, 1700), (2, 11_000)], 1700),  # a motorbike
        ([(0, 2000), (9, 2000), (3, 6000)], None),  # a cruise
        ([(0, 1000), (8, 5000)], None),
    ],
)
def test_the_idle_is_the_lowest_speed_that_the_engine_holds(legs, idle_rpm):
    track = track_of(course(legs[0][1], *legs[1:], hunt_rpm=45))
    assert find_idle([(track.step_s, track.rpm)]) == (idle_rpm and pytest.approx(idle_rpm, rel=0.025))


@given(st.lists(st.floats(200, 30_000) | st.just(np.nan), max_size=40), st.floats(0.001, 10))
def test_an_idle_lies_within_any_track(rpm, step_s):
    idle_rpm = find_idle([(step_s, np.array(rpm))])
    assert idle_rpm is None or np.nanmin(rpm) * 0.999 < idle_rpm < np.nanmax(rpm) * 1.001


def test_a_pop_on_the_overrun_is_not_load():
    drive = course(850, (2, 850), (3, 5600), (9, 3500))
    track, sound = track_of(drive), as_sound(Simulation(FOUR, drive, lead_s=0).recorded())
    power, pop = band_power(sound, track.time_s), np.abs(track.time_s - 9) < 0.2
    power[pop] *= [10, 10, 30, 30]
    assert estimate_load(track, classify_slopes(track), power, 850)[pop].max() == 0
