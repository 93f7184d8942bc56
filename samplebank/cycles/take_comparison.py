"""A new take against the bank that it joins: its level, its polarity, and whether it is the same engine."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from samplebank.cycles.engine_identification import pattern_likeness
from samplebank.cycles.harmonic_profile import HARMONICS, LOAD_STEP, SPEED_STEP, Profile, shapes_of
from samplebank.cycles.phase_alignment import likeness

_DB_A_LOG_RPM, _DB_A_LOAD = 8.0, 9.0  # as engines go, to compare cells that are not quite alike
_FEWEST_SHARED = 2
_FEWEST_CYCLES, _FEWEST_SETTLED = 3, 8  # in a cell, and such cells
_LEAST_PATTERN_LIKENESS = 0.35  # real takes of one car have 0.4 or more
# How alike the cycles' shapes must be, for each share of them that is not noise. Noisy shapes prove little.
_LEAST_SHAPE_LIKENESS = 0.9
_NEAR_SPEED, _NEAR_LOAD = 0.05, 0.35  # cells that are so near have one spectrum
_ENOUGH_CYCLES, _FEWEST_COMPARED = (
    6,
    6,
)  # in a cell, for its full weight; and in all, at speeds that both have
_COLOUR = np.vander(np.log(HARMONICS), 3)
# Two takes of one car may differ by more decibels, the more their spectra rise and fall together. This line
# parts 85 pairs of takes of one car from nearly all of 171 pairs of real engines.
_MOST_APART_DB, _DB_A_CORRELATION = 1.7, 8.0


@dataclass(frozen=True)
class Comparison:
    gain: float  # that brings the take to the bank's level
    turned_over: bool  # the microphone was wired the other way round
    is_another: bool  # engine, or one that was recorded from another place


def _level_db(profile: Profile) -> Array:
    """Of what comes again in each cycle, so that a noisier road does not count."""
    steady = np.abs(profile.harmonics[:, 1:]) * np.sqrt(profile.power[:, 1:])
    usual_db = _DB_A_LOG_RPM * profile.speed + _DB_A_LOAD * profile.load
    return np.asarray(10 * np.log10(steady.sum(axis=1) + 1e-30) - usual_db)


def _sureness(profile: Profile) -> Array:
    """The share of each cell's shape that is not noise."""
    steady = np.abs(profile.harmonics) ** 2 + 1e-30
    noise = (profile.power - steady) / np.maximum(profile.count - 1, 1)[:, None]
    shares = np.clip(1 - 2 * noise / steady, 0, 1)
    return np.asarray((shares * np.abs(shapes_of(profile.harmonics)) ** 2).sum(axis=1))


def _nearness(first: Profile, second: Profile) -> Array:
    """[first's cell, second's cell], from 1 to 0."""
    away = ((first.speed[:, None] - second.speed) / _NEAR_SPEED) ** 2
    return np.asarray(np.exp(-0.5 * (away + ((first.load[:, None] - second.load) / _NEAR_LOAD) ** 2)))


def _mean_by(weights: Array, rows: Array) -> Array:
    return np.asarray(weights @ rows / (weights.sum(axis=1, keepdims=True) + 1e-30))


def _spectra_differ(take: Profile, bank: Profile) -> bool:
    """By the levels of the orders, at the speeds and loads that both have; or else by their pattern alone."""
    take_db, bank_db = (10 * np.log10(each.power + 1e-30) for each in (take, bank))
    from_bank = _nearness(take, bank) * np.minimum(bank.count, _ENOUGH_CYCLES)
    weights = np.minimum(take.count, _ENOUGH_CYCLES) * np.minimum(
        2 * from_bank.sum(axis=1) / _ENOUGH_CYCLES, 1
    )
    if weights.sum() < _FEWEST_COMPARED:
        return pattern_likeness(take, bank) < _LEAST_PATTERN_LIKENESS
    around = _nearness(take, take) * weights
    both_db = np.array([_mean_by(around, each) for each in (take_db, _mean_by(from_bank, bank_db))])
    apart_db = np.sqrt(np.average((both_db[0] - both_db[1]).var(axis=1), weights=weights))
    ours, theirs = (both_db - both_db @ np.linalg.pinv(_COLOUR).T @ _COLOUR.T) * np.sqrt(weights)[:, None]
    correlation = np.sum(ours * theirs) / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-30)
    return bool(apart_db > _MOST_APART_DB + _DB_A_CORRELATION * correlation)


def compare(take: Profile, bank: Profile) -> Comparison:
    away = ((take.speed[:, None] - bank.speed) / SPEED_STEP) ** 2
    away += 2 * ((take.load[:, None] - bank.load) / LOAD_STEP) ** 2
    nearest, away = away.argmin(axis=1), away.min(axis=1)
    weights = np.minimum(take.count, bank.count[nearest]).clip(max=10) / (1 + away) ** 2
    differences_db = _level_db(bank)[nearest] - _level_db(take)
    gain = 10 ** (np.quantile(differences_db, 0.5, weights=weights, method="inverted_cdf") / 20)
    shared, differ = away < 1, _spectra_differ(take, bank)
    if shared.sum() < _FEWEST_SHARED:
        return Comparison(float(gain), False, differ)
    fits = likeness(shapes_of(take.harmonics[shared]), shapes_of(bank.harmonics[nearest[shared]]))
    same, opposite = (np.average((sign * fits).max(axis=1), weights=weights[shared]) for sign in (1, -1))
    turned_over = bool(opposite > same)
    # The mean of a cycle or two in a blip is no shape to judge an engine by.
    settled = np.minimum(take.count, bank.count[nearest])[shared] >= _FEWEST_CYCLES
    if settled.sum() < _FEWEST_SETTLED:
        return Comparison(float(gain), turned_over, differ)
    weights, sureness = weights[shared] * settled, np.sqrt(_sureness(take) * _sureness(bank)[nearest])[shared]
    fit = np.average((-fits if turned_over else fits).max(axis=1), weights=weights)
    sure = np.average(sureness, weights=weights)
    differ |= bool(fit / max(sure, 0.5) < _LEAST_SHAPE_LIKENESS * sure)
    return Comparison(float(gain), turned_over, differ)
