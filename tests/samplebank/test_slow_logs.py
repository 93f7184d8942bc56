"""Guided order tracking by logs that are slow, repeat their values, or are far off."""

from dataclasses import replace

import numpy as np
import pytest

from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.take_analysis import track_by_reading
from samplebank.time_alignment.order_matching import align_by_orders
from takeio.logs.sample_and_hold import drop_held_values
from takeio.reading import Reading
from tests.synthetic.driving import course, through_the_gears
from tests.synthetic.motor import FIVE, FOUR, V8, as_sound
from tests.synthetic.take import Simulation


def follow(take, log):
    sound = as_sound(take.recorded()).mono(ANALYSIS_RATE_HZ)
    found = track_by_reading(sound, log, align_by_orders(sound, log), "recorder", "log").take
    error = take.track_error(found.track.time_s, found.track.rpm)
    assert np.isfinite(error).mean() > 0.85
    assert np.nanpercentile(error, 95) < 0.01
    assert np.nanmax(error) < 0.12
    return found


@pytest.mark.slow
def test_a_log_that_updates_once_a_second_and_repeats_its_value_is_tracked():
    take, time_s = Simulation(V8, through_the_gears(), snr_db=25), np.arange(190) / 10
    rpm = take.drive.rpm_at(np.floor(time_s) - 2 - 0.33).round()
    follow(take, drop_held_values(Reading(time_s, rpm, np.ones(len(rpm)))))


def test_a_steady_value_is_not_taken_for_a_held_one():
    time_s = np.arange(100) / 10
    rpm = np.maximum(800, 1000 * np.floor(2 * time_s - 10))
    fresh = np.isfinite(drop_held_values(Reading(time_s, rpm, np.ones(100))).rpm)
    assert fresh[10:50].all()
    assert np.flatnonzero(fresh[50:]).tolist() == list(range(0, 50, 5))


@pytest.mark.slow
@pytest.mark.parametrize(("motor", "gain"), [(FOUR, 0.85), (FIVE, 1.15)])
def test_a_reading_that_is_far_off_does_not_lock_onto_the_wrong_orders(motor, gain):
    take = Simulation(motor, course(850, (1, 850), (3, 6000), (2.5, 850)), lead_s=0)
    log = take.log()
    assert follow(take, replace(log, rpm=gain * log.rpm)).needle_gain == pytest.approx(gain, abs=0.02)
