from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from player import Vehicle
from player.vehicle import speed_limits
from samplebank.events import Event
from samplebank.settings import Settings
from takeio.errors import EngineBankError

STEP_S = 0.01


def drive(vehicle, seconds, pedal):
    """RPM, load and gear at each step."""
    states = []
    for _ in range(round(seconds / STEP_S)):
        vehicle.step(STEP_S, pedal)
        states.append((vehicle.rpm, vehicle.load, vehicle.gear))
    return np.array(states).T


def test_in_neutral_it_idles_revs_bounces_off_the_limiter_and_falls_back(bank):
    vehicle, top_rpm = Vehicle(bank), bank.rpm_range[1]
    assert drive(vehicle, 1, 0)[0] == pytest.approx(bank.idle_rpm)
    rpm, load, _ = drive(vehicle, 4, 1)
    assert load[:100].min() > 0.95
    assert 0.93 * top_rpm < rpm[200:].min() < rpm.max() < 1.002 * top_rpm
    assert np.count_nonzero(np.diff(load[200:] == 0)) > 10
    rpm, load, _ = drive(vehicle, 5, 0)
    assert load[:100].max() < 0.01
    assert (rpm[-1], load[-1]) == pytest.approx((bank.idle_rpm, 0.3), rel=0.01)


def test_twice_the_inertia_takes_twice_as_long(bank):
    steps = [(drive(Vehicle(bank, inertia=inertia), 5, 1)[0] > 5000).argmax() for inertia in (1, 2)]
    assert steps[1] / steps[0] == pytest.approx(2, rel=0.02)


def test_a_shift_up_cuts_the_fuel_and_one_down_blips_unless_it_would_over_rev(bank):
    vehicle = Vehicle(bank)
    assert not vehicle.shift(-1)
    assert vehicle.shift(1)
    before = drive(vehicle, 6, 1)[0, -1]
    assert vehicle.shift(1)
    rpm, load, _ = drive(vehicle, 2, 1)
    assert (load[:17].max(), load[19:].min()) == (0, 1)
    assert rpm[18] / before == pytest.approx(2.75 / 4.3, abs=0.02)
    assert not vehicle.shift(-1)
    while vehicle.rpm > 3000:
        vehicle.step(STEP_S, 0)
    assert vehicle.shift(-1)
    rpm, load, _ = drive(vehicle, 0.3, 0)
    assert (load[:15].min(), load[-1]) == (0.8, 0)
    assert rpm[20] > 4300


def test_the_automatic_shifts_later_under_more_pedal_and_comes_back_to_first(bank):
    highest = []
    for pedal in (0.4, 1):
        (vehicle := Vehicle(bank, automatic=True)).shift(1)
        rpm, _, gear = drive(vehicle, 25, pedal)
        assert gear[-1] >= 4
        assert np.diff(gear).min() == 0  # it never hunts
        highest.append(rpm.max())
    assert highest[0] < 0.75 * highest[1]
    assert drive(vehicle, 30, 0)[:, -1] == pytest.approx([bank.idle_rpm, 0.3, 1], rel=0.01)


def test_the_clutch_slips_at_a_start(bank):
    (vehicle := Vehicle(bank)).shift(1)
    slipping_rpm = bank.idle_rpm + 0.3 * (bank.rpm_range[1] - bank.idle_rpm)
    assert drive(vehicle, 0.5, 1)[0, -1] == pytest.approx(slipping_rpm, rel=0.01)


def test_at_part_throttle_drag_holds_it_below_the_limiter(bank):
    (vehicle := Vehicle(bank, inertia=0.25)).shift(6)
    for _ in range(40):
        vehicle.step(1, 0.5)
    assert vehicle.rpm / bank.rpm_range[1] == pytest.approx(0.79, abs=0.01)


def test_the_frame_rate_changes_nothing(bank):
    slow, fast = Vehicle(bank), Vehicle(bank)
    for vehicle, frames in ((slow, 7), (fast, 1440)):
        for _ in range(frames):
            vehicle.step(1 / frames, 0.8)
    assert slow.rpm == fast.rpm > 3000


@given(st.lists(st.tuples(st.floats(), st.floats(), st.integers(-2, 3)), max_size=25), st.booleans())
def test_no_handling_takes_it_out_of_its_range(bank, steps, automatic):
    vehicle = Vehicle(bank, inertia=0.25, automatic=automatic)
    for seconds, pedal, by in steps:
        vehicle.shift(by)
        vehicle.step(seconds, pedal)
        assert 0.98 * bank.idle_rpm < vehicle.rpm < 1.05 * bank.rpm_range[1]
        assert 0 <= vehicle.load <= 1


@pytest.mark.parametrize("inertia", [0, 40, np.nan])
def test_an_impossible_inertia_is_refused(bank, inertia):
    with pytest.raises(EngineBankError, match=r"from 0\.25 to 4"):
        Vehicle(bank, inertia=inertia)


def with_event(bank, kind, rpm, seconds=1):
    pcm = np.zeros((round(seconds * bank.rate_hz), 1), np.int16)
    return replace(bank, events=(Event(kind, 0, 0, seconds, rpm, 0.3, None, pcm),))


def test_the_banks_inertia_is_the_default(bank):
    heavy = replace(bank, settings=Settings(inertia=2))
    assert [Vehicle(bank).inertia, Vehicle(heavy).inertia, Vehicle(heavy, inertia=1).inertia] == [1, 2, 1]


def test_the_banks_ratios_set_the_drop_with_or_without_the_final_drive(bank):
    runs = []
    for ratios in ((3, 1.5, 0.75), (12, 6, 3)):
        (vehicle := Vehicle(replace(bank, settings=Settings(gear_ratios=ratios)))).shift(1)
        before = drive(vehicle, 1.8, 1)[0, -1]
        assert not vehicle.shift(3)
        assert vehicle.shift(1)
        runs.append(drive(vehicle, 0.3, 1))
        assert runs[-1][0, 18] / before == pytest.approx(0.5, abs=0.02)
    assert np.array_equal(*runs)


@pytest.mark.parametrize("ratios", [(9,), (1.8, 1), (100, 0.1), tuple(np.geomspace(4.7, 0.64, 10))])
def test_any_gearbox_pulls_to_the_top_of_first_within_seconds(bank, ratios):
    (vehicle := Vehicle(replace(bank, settings=Settings(gear_ratios=ratios)), automatic=True)).shift(1)
    rpm = drive(vehicle, 5, 1)[0]
    assert 0.94 < rpm.max() / bank.rpm_range[1] < 1.02


def test_it_cranks_for_as_long_as_the_start_lasts_and_has_no_drive_while_off(bank):
    (vehicle := Vehicle(with_event(bank, "start", 1500, seconds=2), ignition=False)).shift(1)
    assert not drive(vehicle, 1, 1)[:2].any()
    vehicle.ignition = True
    rpm, load, _ = drive(vehicle, 2.3, 1)
    assert rpm[[50, 150, 199]] == pytest.approx([250, 250, 1500], rel=0.01)
    assert (load[:199].max(), load[-1]) == (0.3, 1)
    vehicle.ignition = False
    rpm, load, _ = drive(vehicle, 3, 1)
    assert (np.diff(rpm).max(), rpm[-1], load.max()) == (0, 0, 0)
    assert rpm[30] > 1000


@pytest.mark.parametrize(("pedal", "off_s", "cranks"), [(1, 0.5, False), (0, 0.15, False), (0, 0.5, True)])
def test_an_engine_that_still_spins_fires_without_cranking(bank, pedal, off_s, cranks):
    drive(vehicle := Vehicle(with_event(bank, "start", 1500, seconds=2)), 2, pedal)
    vehicle.ignition = False
    slowed = drive(vehicle, off_s, 0)[0][-1]
    vehicle.ignition = True
    rpm = drive(vehicle, 0.5, pedal)[0][-1]
    assert rpm == pytest.approx(250, rel=0.01) if cranks else rpm > slowed


@pytest.mark.parametrize("gear", [0, 1])
def test_the_limiter_stays_on_between_its_cuts_at_the_recorded_speed(bank, gear):
    recorded_rpm = 0.9 * bank.rpm_range[1]
    (vehicle := Vehicle(with_event(bank, "limiter", recorded_rpm))).shift(gear)
    states = []
    for pedal in 400 * [1] + 5 * [0]:
        vehicle.step(STEP_S, pedal)
        states.append((vehicle.rpm, vehicle.limiter))
    rpm, limiter = np.array(states).T
    first, stop = np.flatnonzero(np.diff(limiter)) + 1
    assert (rpm[first], rpm.max()) == pytest.approx((recorded_rpm, recorded_rpm), rel=0.01)
    assert stop == 400


def test_a_set_redline_wins_and_a_launch_control_is_no_redline(bank):
    limited = with_event(bank, "limiter", 0.9 * bank.rpm_range[1])
    assert speed_limits(replace(limited, settings=Settings(redline_rpm=4000)))[1] == 4000
    assert speed_limits(with_event(bank, "limiter", 3000)) == speed_limits(bank)
