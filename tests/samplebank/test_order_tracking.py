"""Guided order tracking of whole takes, with a needle or a log that errs."""

from dataclasses import replace

import numpy as np
import pytest

from samplebank.order_tracking.guided_tracker import ReadingMismatchError
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR, RATE_HZ, SIX, TWIN, V8, engine_sound
from tests.synthetic.take import Simulation

pytestmark = pytest.mark.slow

ONE_PULL = course(850, (1, 850), (3, 6000), (2.5, 850), (0.5, 850))


@pytest.fixture(scope="module")
def take():
    return Simulation(FOUR, ONE_PULL, lead_s=0.25)


def errors(take, bank):
    return take.track_error(bank.takes[0].track.time_s, bank.takes[0].track.rpm)


@pytest.mark.parametrize(
    ("motor", "lag_s", "gain", "snr_db"),
    [(V8, 0.15, 1.03, 35), (FOUR, 0.3, 1.06, 15), (SIX, 0.08, 0.96, 25), (TWIN, 0.2, 1.0, 25)],
    ids=["V8", "four", "six", "twin"],
)
def test_the_sound_corrects_a_late_needle_that_reads_wrong(motor, lag_s, gain, snr_db):
    take = Simulation(motor, ONE_PULL, needle_lag_s=lag_s, needle_gain=gain, snr_db=snr_db)
    bank = take.bank()
    error = errors(take, bank)
    assert np.isfinite(error).mean() > 0.97
    assert np.nanmedian(error) < 0.001
    assert np.nanpercentile(error, 95) < 0.01
    assert bank.takes[0].needle_lag_s == pytest.approx(lag_s, abs=0.03)
    assert bank.takes[0].needle_gain == pytest.approx(gain, abs=0.005)


def test_a_scale_that_is_off_at_idle_and_a_hidden_needle_are_corrected(take):
    reading = take.reading()
    rpm = np.where((reading.time_s > 2) & (reading.time_s < 3), np.nan, reading.rpm - 90)
    error = errors(take, take.bank(reading=replace(reading, rpm=rpm)))
    assert np.isfinite(error).mean() > 0.97
    assert np.nanpercentile(error, 95) < 0.01


@pytest.mark.parametrize("hidden_s", [(2, 5), (3.5, 7), (0, 2.5)], ids=["midway", "to the end", "at first"])
def test_the_track_is_extended_by_ear_where_the_needle_is_out_of_view(take, hidden_s):
    reading = take.reading()
    rpm = np.where((reading.time_s >= hidden_s[0]) & (reading.time_s < hidden_s[1]), np.nan, reading.rpm)
    error = errors(take, take.bank(reading=replace(reading, rpm=rpm)))
    assert np.isfinite(error).mean() > 0.97
    assert np.nanpercentile(error, 95) < 0.01


def test_a_log_that_drops_to_zero_for_a_moment_leaves_no_gap(take):
    log = take.log(0.1, lead_s=0)
    rpm = np.where((log.time_s > 3) & (log.time_s < 3.4), 0, log.rpm)
    assert np.isfinite(errors(take, take.bank(reading=replace(log, rpm=rpm)))[20:-20]).all()


def test_a_stretch_without_the_engine_is_neither_labelled_nor_stored(simulation, bank):
    samples = simulation.recorded()
    samples[4 * RATE_HZ : 7 * RATE_HZ] = np.random.default_rng(99).normal(0, 0.1, 3 * RATE_HZ)
    holed = simulation.bank(samples)
    track = holed.takes[0].track
    assert np.isnan(track.rpm[(track.time_s > 4.4) & (track.time_s < 6.6)]).all()
    assert len(holed.samples) < len(bank.samples) - RATE_HZ


@pytest.mark.parametrize("kind", ["wind", "hum"])
def test_a_sound_that_does_not_follow_the_needle_is_refused(take, kind):
    time_s = np.arange(7 * RATE_HZ) / RATE_HZ
    samples = np.random.default_rng(99).normal(0, 0.01, len(time_s))
    if kind == "hum":
        samples += sum(0.1 / k * np.sin(2 * np.pi * 57 * k * time_s) for k in range(1, 12))
    with pytest.raises(ReadingMismatchError):
        take.bank(samples)


def test_the_sound_of_another_drive_is_refused(simulation):
    samples = engine_sound(V8, course(850, (4, 850), (3, 4000), (3, 4000), (5, 850)))
    with pytest.raises(ReadingMismatchError):
        simulation.bank(samples + np.random.default_rng(99).normal(0, 0.01, len(samples)))
