from dataclasses import replace

import numpy as np
import pytest

from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.order_tracking.guided import NotFollowedError
from samplebank.order_tracking.needle_model import TYPICAL_LAG_S
from samplebank.take_analysis import follow_reading
from samplebank.time_alignment.clock_drift import Sync
from samplebank.time_alignment.cross_correlation import sync_by_sound
from samplebank.time_alignment.order_matching import sync_by_orders
from tests.synthetic.driving import course, wandering
from tests.synthetic.motor import FOUR, RATE_HZ, as_sound, at_the_seat, engine_sound
from tests.synthetic.take import Simulation


def mono(samples):
    return as_sound(samples).mono(ANALYSIS_RATE_HZ)


@pytest.mark.parametrize(("lead_s", "drift_ppm"), [(3.217, 60), (-2.4, -80), (0, 300)])
def test_the_recorders_offset_is_found_to_the_sample_with_its_drift(lead_s, drift_ppm):
    take = Simulation(lead_s=lead_s, drift_ppm=drift_ppm)
    phone = (
        take.engine
        + 0.6 * np.roll(take.engine, 300)
        + np.random.default_rng(5).normal(0, 0.01, len(take.engine))
    )
    sync = sync_by_sound(mono(take.recorded()), mono(phone))
    assert sync.offset_s == pytest.approx(lead_s, abs=1 / RATE_HZ)
    assert sync.drift_ppm == pytest.approx(drift_ppm, abs=2)


def test_a_muffled_cabin_and_a_reversed_microphone_do_not_hide_the_offset(simulation):
    sync = sync_by_sound(mono(-simulation.recorded()), mono(at_the_seat(simulation.engine)))
    assert sync.offset_s == pytest.approx(simulation.lead_s, abs=0.0005)


def test_the_same_engine_on_another_run_does_not_match(simulation):
    faster = Simulation().drive
    faster.rpm[:] *= 1.02
    again = engine_sound(simulation.motor, faster, seed=1)
    assert sync_by_sound(mono(again), mono(at_the_seat(simulation.engine))) is None


@pytest.mark.parametrize("lead_s", [6.3, -1.5])
def test_a_mute_video_is_lined_up_by_the_orders(lead_s):
    take = Simulation(lead_s=lead_s)
    assert sync_by_orders(mono(take.recorded()), take.reading()).offset_s == pytest.approx(lead_s, abs=0.1)


def test_a_short_recording_is_found_in_an_hour_of_log_with_a_pause():
    drive = wandering(3600, seed=1)
    log = Simulation(drive=drive).log(lead_s=0)
    log = replace(log, time_s=log.time_s + 86_400 * (log.time_s > 1000))
    part = (drive.time_s >= 2500) & (drive.time_s < 2520)
    heard = replace(
        drive,
        time_s=drive.time_s[part] - 2500,
        rpm=drive.rpm[part],
        load=drive.load[part],
        stretches=[("", 0, 20)],
    )
    sync = sync_by_orders(mono(engine_sound(FOUR, heard)), log)
    assert sync.offset_s == pytest.approx(-2500 - 86_400 + TYPICAL_LAG_S - 0.1, abs=0.1)


def test_noise_lines_up_with_nothing(simulation):
    noise = mono(np.random.default_rng(99).normal(0, 0.1, len(simulation.engine)))
    assert sync_by_sound(noise, mono(simulation.engine)) is None
    with pytest.raises(NotFollowedError):
        follow_by_orders(noise, simulation.reading())


def follow_by_orders(sound, reading):
    if (sync := sync_by_orders(sound, reading)) is None:
        raise NotFollowedError
    return follow_reading(sound, reading, sync, "recorder", "log")


@pytest.mark.parametrize(
    "legs",
    [
        [(2, 850), (5.4, 6000), (4.1, 850), (1.5, 850)],
        [(2, 850), (5, 6000), (1.5, 6000), (4.5, 850)],
        [(2, 850), (10, 4000)],
    ],
    ids=["a tenth slower", "the same pull", "one ramp"],
)
@pytest.mark.parametrize("source", ["reading", "log"])
def test_a_like_drive_of_the_same_car_is_refused(simulation, legs, source):
    other = getattr(Simulation(drive=course(850, *legs)), source)()
    with pytest.raises(NotFollowedError):
        follow_by_orders(mono(simulation.engine), other)


@pytest.mark.parametrize("top_rpm", [1100, 1250])
def test_a_reading_that_rises_gently_is_not_of_an_engine_that_idles(top_rpm):
    idle = Simulation(drive=course(850, (18, 850)))
    log = Simulation(drive=course(850, (3, 850), (6, top_rpm), (8, 850), (1, 850))).log()
    with pytest.raises(NotFollowedError):
        follow_reading(mono(idle.engine), log, Sync(-6, 0, exact=False), "recorder", "log")


@pytest.mark.parametrize("blip_at_s", [9, 52])
def test_a_long_idle_is_lined_up_by_its_one_blip(blip_at_s):
    drive = course(800, (blip_at_s, 800), (0.25, 3200), (1.3, 800), (60 - blip_at_s, 800), hunt_rpm=12)
    take = Simulation(FOUR, drive, lead_s=0, snr_db=20)
    sync = sync_by_orders(mono(take.recorded()), take.log(lead_s=7))
    assert sync.offset_s == pytest.approx(-7 + TYPICAL_LAG_S - 0.1, abs=0.15)


def test_an_idle_alone_cannot_be_lined_up():
    take = Simulation(FOUR, course(800, (8, 800)))
    assert sync_by_orders(mono(take.recorded()), take.log()) is None


def test_a_long_idle_does_not_outvote_a_blip_that_is_not_heard():
    idle = Simulation(FOUR, course(800, (50, 800), hunt_rpm=12))
    log = Simulation(drive=course(800, (30, 800), (0.3, 3200), (1.2, 800), (18, 800), hunt_rpm=12)).log(
        0.1, 0
    )
    with pytest.raises(NotFollowedError):
        follow_by_orders(mono(idle.engine), log)
