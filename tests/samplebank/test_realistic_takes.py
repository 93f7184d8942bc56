"""Takes as real cars make them: a start, a hunting idle, blips, pops, a shift, a turbo, a stop, and MP3."""

from functools import cache

import numpy as np
import pytest

from player import Vehicle
from samplebank.band_levels import band_power
from samplebank.bank import load_at
from samplebank.order_tracking import tacholess_tracker
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.order_tracking.octave_errors import find_idle_octave_errors
from takeio.progress import no_progress
from tests.synthetic.driving import course, from_start_to_stop
from tests.synthetic.motor import FOUR, SIX, V8, as_sound
from tests.synthetic.take import Simulation
from tests.synthetic.traits import RUDE, automatic_gain, wide_dynamics

DRIVE = from_start_to_stop()
CAUGHT_S, STOPPING_S = DRIVE.stretches[3][2], DRIVE.stretches[-2][1]
CASES = {
    "V8 by ear": (V8, RUDE),
    "four by needle": (FOUR, RUDE),
    "six by ear with automatic gain": (SIX, (*RUDE[:-1], automatic_gain, RUDE[-1])),
}


@cache
def built(case):
    motor, traits = CASES[case]
    take = Simulation(motor, DRIVE, traits=traits, lead_s=0, snr_db=40)
    return take, take.bank_by_ear() if "by ear" in case else take.bank()


every_case = pytest.mark.parametrize("case", [pytest.param(case, marks=pytest.mark.slow) for case in CASES])


@pytest.mark.slow
def test_the_simulated_level_spans_as_much_as_a_real_cars_unless_the_gain_is_automatic():
    level_db = [10 * np.log10(as_sound(built(case)[0].engine).power(0.25, 80)[8:]) for case in CASES]
    assert [np.ptp(each) > 24 for each in level_db] == [True, True, False]


@every_case
def test_all_of_the_running_engine_is_kept_at_its_true_speed(case):
    bank = built(case)[1]
    track = bank.takes[0].track
    running = (track.time_s > CAUGHT_S + 0.1) & (track.time_s < STOPPING_S - 0.1)
    error = np.abs(track.rpm[running] / DRIVE.rpm_at(track.time_s[running]) - 1)
    assert np.isfinite(error).all()
    assert np.percentile(error, 95) < 0.015
    assert bank.rpm_range[1] == pytest.approx(6000, rel=0.02)
    assert bank.takes[0].warnings == ()


@every_case
def test_the_starter_and_the_shut_down_are_not_the_engine(case):
    bank = built(case)[1]
    assert bank.cycles["time_s"].min() > CAUGHT_S - 0.35
    assert bank.cycles["time_s"].max() < STOPPING_S + 0.1
    assert bank.rpm_range[0] > 760
    assert bank.idle_rpm == pytest.approx(850, rel=0.02)
    assert Vehicle(bank).rpm == bank.idle_rpm


@every_case
def test_a_hunting_idle_is_constant_and_pops_do_not_count_as_load(case):
    groups, time_s = built(case)[1].groups, np.arange(CAUGHT_S, STOPPING_S, 0.02)
    assert set(load_at(groups, np.arange(3.5, 5.8, 0.02))) == {0.3}
    assert np.abs(load_at(groups, time_s) - DRIVE.load_at(time_s)).mean() < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("source", ["bank", "bank_by_ear"])
def test_a_motorbikes_blips_are_followed(source):
    blip = (0.1, 3300), (0.8, 1300), (0.6, 1300)
    three_blips = (0.1, 3300), (0.3, 2600), (0.12, 5000), (0.25, 4200), (0.25, 9000)
    drive = course(1300, (1.5, 1300), *blip, *three_blips, (2.2, 1300), (1, 1300), smoothing_s=0.015)
    take = Simulation(FOUR, drive, traits=(wide_dynamics,), lead_s=0)
    track = getattr(take, source)().takes[0].track
    assert np.percentile(take.track_error(track.time_s, track.rpm)[5:-5], 98) < 0.08
    for _, start_s, end_s in (each for each in drive.stretches if each[0] == "accelerate"):
        near = (track.time_s > start_s) & (track.time_s < end_s + 0.1)
        assert track.rpm[near].max() == pytest.approx(drive.rpm_at(track.time_s[near]).max(), rel=0.04)


@pytest.mark.parametrize("times", [0.5, 1, 2, 4])
def test_an_idle_that_was_tracked_at_a_multiple_is_corrected(times):
    drive = course(850, (1.5, 850), (1, 4000), (1.5, 1700), (1.5, 1700), (1, 850), (3, 850))
    time_s = np.arange(0, drive.duration_s, 0.02)
    power = band_power(as_sound(Simulation(FOUR, drive, traits=(wide_dynamics,)).engine), time_s)
    idles = find_idle_octave_errors(
        drive.rpm_at(time_s) * np.where(time_s < 1.5, times, 1), time_s >= 0, power
    )
    assert np.isnan(idles[time_s > 1.5]).all()  # the hold at 1700 is louder, so it is no idle
    assert idles[10:50] == pytest.approx(np.full(40, np.nan if times == 1 else 850), rel=0.01, nan_ok=True)


@pytest.mark.slow
def test_by_ear_a_second_search_corrects_an_idle_in_the_wrong_octave(monkeypatch):
    search = tacholess_tracker._search

    def start_an_octave_high(sound, time_s, weights, firings, known_rpm, report):
        monkeypatch.undo()
        return search(sound, time_s, weights, firings, np.where(time_s < 1, 1700, known_rpm), report)

    monkeypatch.setattr(tacholess_tracker, "_search", start_an_octave_high)
    drive = course(850, (1.2, 850), (0.6, 3000), (1, 850), (2, 850))
    sound = as_sound(Simulation(FOUR, drive, traits=(wide_dynamics,)).engine).mono(ANALYSIS_RATE_HZ)
    assert tacholess_tracker.track_tacholess(sound, 4, 4, no_progress).rpm[10:40] == pytest.approx(
        850, rel=0.01
    )
