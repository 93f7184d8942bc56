"""Matching a new take's level to a bank's, at the speeds and loads that both hold.

Another recording gain moves every band at every speed by the same decibels. Anything else, such as a load
that was labelled alike in two takes and was not alike, moves them unevenly. So the spread of the differences
says how far their median can be trusted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from samplebank.bank import HOLDING_LOAD
from samplebank.cycles.harmonic_profile import LOAD_STEP, SPEED_STEP, Profile

_BAND_STARTS = (1, 4, 8, 16, 28)  # among a profile's harmonics: about octaves, from engine order 1
_SAME_SPEED = 2 * SPEED_STEP  # a quick blip has no cycle in every other cell
_SMOOTHING = 0.1  # in log RPM. It averages out chance, and keeps what differs through a whole sweep
_BAND_EXPONENT = 0.25  # a band's weight is its power to this, so that a noise floor counts for little
_FULL_WEIGHT_CYCLES = 6  # a cell counts for no more, so that a long idle does not decide alone
# The halves of one real recording differ by less than this many times the spread, plus the chance of a cycle.
_SPREADS, _CYCLE_DB = 2.2, 3.0
# An idle and a shut throttle are the same in every take, but load is judged against the take's hardest pull.
# So cells under load have less weight, and where they are all the evidence, the gain is less sure by this.
_LOADED_WEIGHT, _LOADED_DB = 0.3, 3.0
_MIN_TOLERANCE_DB = 0.5  # nobody hears less
_DB_PER_LOG_RPM, _DB_PER_LOAD = 8.0, 9.0  # typical slopes of level, to compare cells that differ
_WARNING_DB = 6  # real takes at one gain seldom seem further apart


@dataclass(frozen=True)
class LevelMatch:
    gain_db: float  # the best guess, from the take's level to the bank's
    tolerance_db: float  # by how much it may be wrong: infinite, if no speed and load are shared


def _median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _band_power(profile: Profile) -> Array:
    return np.asarray(np.add.reduceat(profile.power.astype(float), _BAND_STARTS, axis=1) + 1e-30)


def _extrapolate(take: Profile, bank: Profile) -> float:
    """Guess the gain from the nearest cells, however far they are. This is good only for a warning."""
    speeds, loads = take.speed[:, None] - bank.speed, take.load[:, None] - bank.load
    distance = (speeds / SPEED_STEP) ** 2 + (loads / LOAD_STEP) ** 2
    ratios = _band_power(bank).sum(axis=1) / _band_power(take).sum(axis=1)[:, None]
    gains_db = 10 * np.log10(ratios) + _DB_PER_LOG_RPM * speeds + _DB_PER_LOAD * loads
    return _median(gains_db, 1 / (1 + distance) ** 2)


def match_levels(take: Profile, bank: Profile) -> LevelMatch:
    same_load = np.abs(take.load[:, None] - bank.load) < LOAD_STEP / 2
    apart = np.where(same_load, np.abs(take.speed[:, None] - bank.speed) / _SAME_SPEED, np.inf)
    nearest = (apart == apart.min(axis=0)) | (apart == apart.min(axis=1, keepdims=True))
    new, old = np.nonzero(nearest & (apart < 1))
    if not len(new):
        return LevelMatch(_extrapolate(take, bank), math.inf)
    new_power, old_power = _band_power(take)[new], _band_power(bank)[old]
    counts = np.minimum(take.count[new], bank.count[old]).clip(max=_FULL_WEIGHT_CYCLES) * (
        1 - apart[new, old]
    )
    weights = (new_power * old_power) ** (_BAND_EXPONENT / 2)
    speed, load = take.speed[new], take.load[new]
    loaded = load > HOLDING_LOAD + LOAD_STEP / 2
    weights *= (counts * np.where(loaded, _LOADED_WEIGHT, 1) / weights.sum(axis=1))[:, None]

    around = np.exp(-0.5 * ((speed[:, None] - speed) / _SMOOTHING) ** 2) * counts
    around *= np.abs(load[:, None] - load) < LOAD_STEP / 2
    gains_db = around @ (10 * np.log10(old_power / new_power)) / around.sum(axis=1, keepdims=True)
    gain_db = _median(gains_db, weights)
    spread_db = np.average(np.abs(gains_db - gain_db), weights=weights)
    cycles = min(take.count[np.unique(new)].sum(), bank.count[np.unique(old)].sum())
    loaded_share = weights[loaded].sum() / weights.sum()
    tolerance_db = _SPREADS * spread_db + _CYCLE_DB / cycles**0.5 + _LOADED_DB * loaded_share**2
    return LevelMatch(gain_db, max(float(tolerance_db), _MIN_TOLERANCE_DB))


def choose_gain(match: LevelMatch, earlier_db: Sequence[float]) -> tuple[float, str | None]:
    """Return the take's gain in dB, and a warning if that may be audibly wrong.

    `earlier_db` are the gains that the bank's takes were given, in order. The take gets the latest of them
    that the evidence allows, because a recorder is most often left as it was.
    """
    allowed = [each for each in earlier_db if abs(each - match.gain_db) <= match.tolerance_db]
    if not allowed:
        return match.gain_db, None
    if abs(louder_db := allowed[-1] - match.gain_db) < _WARNING_DB:
        return allowed[-1], None
    return allowed[-1], (
        f"it may be {abs(louder_db):.0f} dB too {'loud' if louder_db > 0 else 'quiet'}, but has too little "
        "in common with the bank to match their levels. Keep the recorder's gain the same, or let the engine "
        "idle for three seconds in each take."
    )
