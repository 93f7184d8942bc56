"""A new take against the bank that it joins: its level, its polarity, and whether it is the same engine."""

from dataclasses import dataclass

import numpy as np

from samplebank.labelling.profile import LOAD_STEP, SPEED_STEP, Profile, shapes_of
from samplebank.labelling.turning import likeness
from takeio.arrays import Array

_DB_A_LOG_RPM, _DB_A_LOAD = 8.0, 9.0  # as engines go, to compare cells that are not quite alike
_FEWEST_SHARED = 2
_FEWEST_CYCLES, _FEWEST_SETTLED = 3, 8  # in a cell, and such cells


@dataclass(frozen=True)
class Comparison:
    gain: float  # that brings the take to the bank's level
    turned_over: bool  # the microphone was wired the other way round
    likeness: float | None  # of the cycles' shapes, near 1 for one engine; None if they share too little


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


def compare(take: Profile, bank: Profile) -> Comparison:
    away = ((take.speed[:, None] - bank.speed) / SPEED_STEP) ** 2
    away += 2 * ((take.load[:, None] - bank.load) / LOAD_STEP) ** 2
    nearest, away = away.argmin(axis=1), away.min(axis=1)
    weights = np.minimum(take.count, bank.count[nearest]).clip(max=10) / (1 + away) ** 2
    differences_db = _level_db(bank)[nearest] - _level_db(take)
    gain = 10 ** (np.quantile(differences_db, 0.5, weights=weights, method="inverted_cdf") / 20)
    shared = away < 1
    if shared.sum() < _FEWEST_SHARED:
        return Comparison(float(gain), False, None)
    fits = likeness(shapes_of(take.harmonics[shared]), shapes_of(bank.harmonics[nearest[shared]]))
    same, opposite = (np.average((sign * fits).max(axis=1), weights=weights[shared]) for sign in (1, -1))
    turned_over = bool(opposite > same)
    # The mean of a cycle or two in a blip is no shape to judge an engine by.
    settled = np.minimum(take.count, bank.count[nearest])[shared] >= _FEWEST_CYCLES
    if settled.sum() < _FEWEST_SETTLED:
        return Comparison(float(gain), turned_over, None)
    weights, sureness = weights[shared] * settled, np.sqrt(_sureness(take) * _sureness(bank)[nearest])[shared]
    fit = np.average((-fits if turned_over else fits).max(axis=1), weights=weights)
    return Comparison(float(gain), turned_over, float(fit / max(np.average(sureness, weights=weights), 0.5)))
