"""Matching the level of a take to a bank's, on profiles whose true gain is known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from samplebank.cycles.harmonic_profile import HARMONICS, Profile
from samplebank.cycles.level_matching import LevelMatch, choose_gain, match_levels
from samplebank.cycles.take_comparison import Comparison, choose_gains


def sweep(low_rpm, high_rpm, load, gain_db=0.0, *, true_load=None, seed=0):
    """Make the profile of an engine that is louder and brighter under load, with 1 dB of chance."""
    speed = np.arange(np.log(low_rpm), np.log(high_rpm), 0.03)
    per_load_db = 4 + 6 * np.log(HARMONICS)
    level_db = 12 * speed[:, None] - 10 * np.log(HARMONICS) + per_load_db * (true_load or load) + gain_db
    power = 10 ** (np.random.default_rng(seed).normal(level_db) / 10)
    return Profile(speed, np.full(len(speed), load), np.full(len(speed), 4), np.sqrt(power), power)


BANK = sweep(1000, 4000, 1, seed=1) + sweep(1000, 4000, 0, seed=2)


@pytest.mark.parametrize("gain_db", [-30, -12, 2, 6])
def test_another_gain_is_taken_out_where_speed_and_load_are_shared(gain_db):
    take = sweep(3000, 7000, 1, gain_db) + sweep(2000, 7000, 0, gain_db)
    assert choose_gain(match_levels(take, BANK), [0]) == (pytest.approx(-gain_db, abs=0.3), None)


def test_a_take_at_the_same_gain_is_left_exactly_as_it_is():
    assert choose_gain(match_levels(sweep(2000, 7000, 1), BANK), [0]) == (0, None)


def test_a_gentle_pull_that_was_labelled_as_full_load_is_not_turned_up():
    match = match_levels(sweep(1500, 3000, 1, true_load=0.7), BANK)
    assert match.gain_db > 3
    assert choose_gain(match, [0])[0] == 0


@pytest.mark.parametrize(("low_rpm", "load"), [(4500, 1), (2000, 0.5)], ids=["speed", "load"])
def test_a_take_that_shares_no_speed_or_no_load_is_left_alone_with_a_warning_if_it_seems_off(low_rpm, load):
    assert choose_gain(match_levels(sweep(low_rpm, 7000, load), BANK), [0]) == (0, None)
    gain_db, warning = choose_gain(match_levels(sweep(low_rpm, 7000, load, -15), BANK), [0])
    assert (gain_db, "dB too quiet" in warning) == (0, True)


def test_a_take_gets_the_latest_earlier_gain_that_the_evidence_allows():
    assert [choose_gain(LevelMatch(1, within), [0, 12])[0] for within in (0.5, 2, math.inf)] == [1, 0, 12]


def test_a_microphone_with_weak_evidence_follows_the_surest_and_keeps_its_place_in_the_mix(bank):
    microphones = tuple(replace(bank.microphones[0], gain_db=gain_db) for gain_db in (-20, -3))
    alone_db = bank.takes[0].gain_db + 20 * np.log10(32768) + np.array([20, 3])
    weak, sure = LevelMatch(alone_db[0] + 4, 5), LevelMatch(alone_db[1] + 6, 1)
    comparisons = Comparison(weak, -1, False), Comparison(sure, 1, False)
    gains, warnings = choose_gains(comparisons, replace(bank, microphones=microphones))
    assert (gains, warnings) == (pytest.approx([-1, 1] * 10 ** ((alone_db + 6) / 20)), [])
