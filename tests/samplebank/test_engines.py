"""Every kind of engine, through a gear change, the limiter and a blip."""

from functools import cache

import numpy as np
import pytest

from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.take_analysis import track_by_ear, track_by_reading
from samplebank.time_alignment.order_matching import align_by_orders
from takeio.errors import EngineBankError
from tests.synthetic.driving import course, through_the_gears
from tests.synthetic.intrusions import speech
from tests.synthetic.motor import MOTORS, RATE_HZ, TEN, TWIN, V8, as_sound
from tests.synthetic.take import Simulation

pytestmark = pytest.mark.slow


@cache
def simulate(name):
    return Simulation(MOTORS[name], through_the_gears(), snr_db=25, lead_s=0)


def mono(samples):
    return as_sound(samples).mono(ANALYSIS_RATE_HZ)


def assert_accurate(take, track, kept=0.95):
    error = take.track_error(track.time_s, track.rpm)
    assert np.isfinite(error).mean() > kept
    assert np.nanmedian(error) < 0.001
    assert np.nanpercentile(error, 95) < 0.01


@pytest.mark.parametrize("name", MOTORS)
def test_with_a_needle_it_is_tracked_whole_and_its_layout_is_guessed(name):
    take = simulate(name)
    bank = take.bank()
    assert_accurate(take, bank.takes[0].track)
    assert bank.takes[0].left_out == ()
    # One bank of this V10 is twice as near as the other, so that it has the beat of a five.
    cylinders = (5, 10) if take.motor is TEN else (take.motor.cylinders,)
    assert bank.engine.cylinders in cylinders
    assert bank.engine.strokes == take.motor.strokes
    assert (bank.engine.cylinders_guessed, bank.engine.strokes_guessed) == (True, True)
    assert bank.engine.firing.startswith("uneven") == (take.motor is TWIN)
    assert ("cross-plane" in bank.engine.firing) == (take.motor is V8)


def test_with_a_slow_log_it_is_tracked():
    take = simulate("V-twin")  # the hardest of the ten in benchmarks.labelling
    sound, log = mono(take.recorded()), take.log()
    track = track_by_reading(sound, log, align_by_orders(sound, log), "recorder", "log").take.track
    assert_accurate(take, track)


# More engines are tracked by ear below and in test_realistic_takes.py, and all ten in benchmarks.labelling.
@pytest.mark.parametrize("name", ["two-stroke single", "V-twin", "five"])
def test_by_ear_it_is_tracked(name):
    take = simulate(name)
    heard = track_by_ear(mono(take.recorded()), take.motor.cylinders, take.motor.strokes, "recorder").take
    assert_accurate(take, heard.track)
    assert heard.warnings == ()


def test_a_given_layout_overrules_the_guess(simulation):
    engine = simulation.bank(cylinders=8).engine
    assert (engine.cylinders, engine.cylinders_guessed, engine.strokes) == (8, False, 4)
    assert engine.firing_deg == tuple(range(0, 720, 90))
    engine = simulation.bank(strokes=2).engine
    assert (engine.cylinders, engine.cylinders_guessed) == (2, True)
    assert (engine.strokes, engine.strokes_guessed) == (2, False)


@pytest.mark.parametrize("kind", ["hiss", "hum"])
def test_by_ear_hiss_or_hum_is_not_taken_for_an_engine(kind):
    time_s = np.arange(4 * RATE_HZ) / RATE_HZ
    samples = np.random.default_rng(99).normal(0, 0.01, len(time_s))
    if kind == "hum":
        samples += sum(0.1 / k * np.sin(2 * np.pi * 50 * k * time_s) for k in range(1, 12))
    with pytest.raises(EngineBankError, match="no running engine"):
        track_by_ear(mono(samples), 4, 4, "recorder")


@pytest.mark.parametrize("name", ["single", "V12"])
def test_by_ear_talk_and_quiet_before_the_start_are_not_the_engine(name):
    take = Simulation(MOTORS[name], course(850, (2, 850), (2, 4000), (2, 850)), snr_db=50, lead_s=3.25)
    samples, talk = take.recorded(), speech()
    samples[RATE_HZ // 2 :][: len(talk)] += 0.05 * talk / talk.std()
    track = take.bank_by_ear(samples).takes[0].track
    assert np.isnan(track.rpm[track.time_s < 2.8]).all()
    assert_accurate(take, track, kept=0.8)  # just after talk, the first of the engine may be taken for more
