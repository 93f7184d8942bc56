"""The tracker hears all microphones, and none of them can cancel or drown the others."""

import numpy as np
import pytest

from samplebank.band_levels import band_power, level_db
from samplebank.order_tracking.analysis_sound import analysis_sound
from samplebank.order_tracking.order_spectrum import GENERIC_WEIGHTS, SpeedGuess
from samplebank.order_tracking.refinement import CLEAR, STEP_S, measure_clarity
from tests.synthetic.motor import RATE_HZ, as_sound

TIME_S = np.arange(0, 3, STEP_S)


@pytest.fixture(scope="module")
def engine(short):
    return short.engine[: 3 * RATE_HZ]


def clarity(short, *microphones):
    sound = analysis_sound([as_sound(each) for each in microphones])
    return measure_clarity(SpeedGuess(sound, TIME_S, short.drive.rpm_at(TIME_S)), GENERIC_WEIGHTS)


def test_microphones_of_opposite_polarity_do_not_cancel(short, engine):
    assert clarity(short, engine, -engine) == pytest.approx(clarity(short, engine), abs=0.05)


def test_loud_noise_on_two_of_three_microphones_hardly_hides_the_engine(short, engine):
    wind = 100 * np.random.default_rng(0).normal(size=(2, len(engine)))
    assert np.median(clarity(short, wind[0], engine, wind[1])) > 0.75 * np.median(clarity(short, engine))


def test_noise_that_eight_microphones_share_is_not_taken_for_orders(short, engine):
    assert clarity(short, *[np.random.default_rng(0).normal(size=len(engine))] * 8).max() < CLEAR / 2


def test_a_microphone_that_stops_does_not_change_the_level(engine):
    stopped = np.r_[engine[: 2 * RATE_HZ], np.zeros(RATE_HZ)]
    sound = analysis_sound([as_sound(engine), as_sound(0.001 * stopped)])
    both_db, one_db = (level_db(band_power(each, TIME_S[110:])) for each in (sound, sound.channels()[0]))
    assert both_db == pytest.approx(one_db, abs=0.01)
