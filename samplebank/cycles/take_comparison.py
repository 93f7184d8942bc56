"""Comparing a new take with the bank that it joins: its level, its polarity, and whether it is one engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from samplebank.bank import FULL_SCALE, Bank
from samplebank.cycles.engine_identification import pattern_correlation
from samplebank.cycles.harmonic_profile import HARMONICS, LOAD_STEP, SPEED_STEP, Profile, whiten_harmonics
from samplebank.cycles.level_matching import LevelMatch, choose_gain, match_levels
from samplebank.cycles.phase_alignment import circular_correlation

_MIN_SHARED_CELLS = 2  # one cell cannot decide the polarity
_RELIABLE_CYCLES, _MIN_RELIABLE_CELLS = 3, 8  # the mean of a cycle or two in a blip says little of an engine
_MIN_PATTERN_CORRELATION = 0.35  # real takes of one car have 0.4 or more
_MIN_SHAPE_CORRELATION = 0.9  # of noiseless shapes. It is lowered for noisy ones, which prove little
_SPEED_SCALE, _LOAD_SCALE = 0.05, 0.35  # log RPM, and load. Cells so near have about the same spectrum
_FULL_WEIGHT_CYCLES = 6  # a cell counts for no more, so that a long idle does not decide alone
_ENVELOPE_BASIS = np.vander(np.log(HARMONICS), 3)  # a smooth colour, which any two engines share
# Two takes of one car may differ by more decibels, the better their spectra correlate. This line separates
# 85 pairs of takes of one car from nearly all of 171 pairs of real engines.
_MAX_DISTANCE_DB, _DB_PER_CORRELATION = 1.7, 8.0


@dataclass(frozen=True)
class Comparison:
    level: LevelMatch
    polarity: int  # -1 if the take is inverted
    is_another_engine: bool  # or the same engine, recorded from another place


def _reliability(profile: Profile) -> Array:
    """Return the share of each cell's shape that is not noise."""
    coherent = np.abs(profile.harmonics) ** 2 + 1e-30
    noise = (profile.power - coherent) / np.maximum(profile.count - 1, 1)[:, None]
    shares = np.clip(1 - 2 * noise / coherent, 0, 1)
    return np.asarray((shares * np.abs(whiten_harmonics(profile.harmonics)) ** 2).sum(axis=1))


def _gaussian_kernel(first: Profile, second: Profile) -> Array:
    """Return [first's cell, second's cell]."""
    squares = ((first.speed[:, None] - second.speed) / _SPEED_SCALE) ** 2
    return np.asarray(np.exp(-0.5 * (squares + ((first.load[:, None] - second.load) / _LOAD_SCALE) ** 2)))


def _weighted_mean(weights: Array, rows: Array) -> Array:
    return np.asarray(weights @ rows / (weights.sum(axis=1, keepdims=True) + 1e-30))


def _spectra_differ(take: Profile, bank: Profile) -> bool:
    """Compare the orders' levels at the speeds and loads that both have, or else their patterns alone."""
    take_db, bank_db = (10 * np.log10(each.power + 1e-30) for each in (take, bank))
    from_bank = _gaussian_kernel(take, bank) * np.minimum(bank.count, _FULL_WEIGHT_CYCLES)
    coverage = np.minimum(2 * from_bank.sum(axis=1) / _FULL_WEIGHT_CYCLES, 1)
    weights = np.minimum(take.count, _FULL_WEIGHT_CYCLES) * coverage
    if weights.sum() < _FULL_WEIGHT_CYCLES:
        return pattern_correlation(take, bank) < _MIN_PATTERN_CORRELATION
    around = _gaussian_kernel(take, take) * weights
    both_db = np.array([_weighted_mean(around, db) for db in (take_db, _weighted_mean(from_bank, bank_db))])
    distance_db = np.sqrt(np.average((both_db[0] - both_db[1]).var(axis=1), weights=weights))
    envelopes_db = both_db @ np.linalg.pinv(_ENVELOPE_BASIS).T @ _ENVELOPE_BASIS.T
    a, b = (both_db - envelopes_db) * np.sqrt(weights)[:, None]
    correlation = np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-30)
    return bool(distance_db > _MAX_DISTANCE_DB + _DB_PER_CORRELATION * correlation)


def compare_takes(take: Profile, bank: Profile) -> Comparison:
    distance = ((take.speed[:, None] - bank.speed) / SPEED_STEP) ** 2
    distance += 2 * ((take.load[:, None] - bank.load) / LOAD_STEP) ** 2
    nearest, distance = distance.argmin(axis=1), distance.min(axis=1)
    counts = np.minimum(take.count, bank.count[nearest])
    weights = counts.clip(max=10) / (1 + distance) ** 2
    level, shared, differ = match_levels(take, bank), distance < 1, _spectra_differ(take, bank)
    if shared.sum() < _MIN_SHARED_CELLS:
        return Comparison(level, 1, differ)
    fits = circular_correlation(
        whiten_harmonics(take.harmonics[shared]), whiten_harmonics(bank.harmonics[nearest[shared]])
    )
    polarity = max((1, -1), key=lambda sign: np.average((sign * fits).max(axis=1), weights=weights[shared]))
    if (reliable := counts[shared] >= _RELIABLE_CYCLES).sum() >= _MIN_RELIABLE_CELLS:
        weights = weights[shared] * reliable
        fit = np.average((polarity * fits).max(axis=1), weights=weights)
        share = np.average(np.sqrt(_reliability(take) * _reliability(bank)[nearest])[shared], weights=weights)
        differ |= bool(fit / max(share, 0.5) < _MIN_SHAPE_CORRELATION * share)
    return Comparison(level, polarity, differ)


def choose_gains(comparisons: Sequence[Comparison], bank: Bank) -> tuple[list[float], list[str]]:
    """Return the factor from each microphone's file to its samples in the bank, and a warning at most.

    The surest microphone is matched first. The others follow it where they can, which keeps their balance.
    """
    earlier_db = [take.gain_db + 20 * math.log10(FULL_SCALE) for take in bank.takes]  # to the bank's mix
    gains, warnings = [0.0] * len(comparisons), []
    for at, each in sorted(enumerate(comparisons), key=lambda pair: pair[1].level.tolerance_db):
        own_db = bank.microphones[at].gain_db
        gain_db, warning = choose_gain(each.level, [mix_db - own_db for mix_db in earlier_db])
        gains[at] = each.polarity * 10 ** (gain_db / 20)
        earlier_db.append(gain_db + own_db)
        warnings += [warning] if warning else []
    return gains, warnings[:1]
