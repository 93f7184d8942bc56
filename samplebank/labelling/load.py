"""Load from the sound: at one speed, an engine under load is louder and brighter.

Level and spectral tilt are each fitted against speed as two envelopes, off load and on load. A moment's place
between the two is its load. The slope of the track is a prior, which decides where the sound cannot.
"""

import numpy as np
from scipy import ndimage

from samplebank.bank import HOLDING_LOAD, RPM_PER_CYCLE_HZ, Track
from samplebank.labelling.levels import level_db
from samplebank.labelling.tracking.refining import best_path
from takeio.arrays import Array, runs

LOADS = np.array([0, HOLDING_LOAD, 0.5, 0.75, 1])  # few, so that each has many cycles for the player
_PLACES = LOADS**0.8  # between the envelopes, in decibels: the first of the throttle does the most
# The cost of each load, where the speed is constant, rises and falls.
_BY_SLOPE = np.array([[0.8, 0, 0.5, 0.7, 0.7], [1.2, 1.1, 0.8, 0.5, 0], [0, 0.6, 0.9, 1.1, 1.2]])
_BRISK = 0.25  # log RPM a second, at which the slope counts twice as much: no hill does that
_CHANGE_COST = 5.0
_USUAL_GAPS_DB, _NOISE_DB = (8.0, 2.0), (2.0, 2.0)  # of level and of tilt
_KNOT, _GAP_KNOT = 0.1, 0.6  # in log RPM: resonances are narrow, and both envelopes have them
_QUANTILES = np.array([0.5, 0.8, 0.25])  # at which the envelope lies among the steps of each direction
_MOST_STEPS = 4000
_NEAR_IDLE = 1.15


def _hats(speed: Array, apart: float) -> Array:
    """[step, knot]: the terms of a line through knots."""
    knots = np.linspace(speed.min(), speed.max() + 1e-6, int(np.ptp(speed) / apart) + 2)
    return np.asarray(np.maximum(1 - np.abs(speed[:, None] - knots) / (knots[1] - knots[0]), 0))


def _envelopes(values: Array, speed: Array, pace: Array, directions: Array, usual_gap: float) -> Array:
    """[2, step]: the value off load, and how much more it is on load. By quantile regression."""
    fine, coarse, some = (
        _hats(speed, _KNOT),
        _hats(speed, _GAP_KNOT),
        slice(0, None, len(speed) // _MOST_STEPS + 1),
    )
    places = np.array([HOLDING_LOAD**0.8, 1, 0])[directions[some], None]
    terms, count = np.hstack([fine[some], places * coarse[some]]), fine.shape[1]
    # Each pass through a speed has a like say, however long it lingers.
    say = (np.minimum(pace, 1) + 0.005)[some] * some.step
    bends, ridge = np.diff(np.eye(count), 2, axis=0), np.zeros((terms.shape[1],) * 2)
    ridge[:count, :count] = 0.3 * bends.T @ bends + 1e-9 * np.eye(count)
    steps = np.diff(np.eye(coarse.shape[1]), axis=0)
    ridge[count:, count:] = 0.02 * np.eye(coarse.shape[1]) + 0.1 * steps.T @ steps
    usual = np.r_[np.full(count, np.median(values)), np.full(coarse.shape[1], usual_gap)]
    weights, quantiles = say, _QUANTILES[directions[some]]
    for _ in range(15):
        weighted = terms.T * weights
        fit = usual + np.linalg.solve(weighted @ terms + ridge, weighted @ (values[some] - terms @ usual))
        misses = values[some] - terms @ fit
        weights = say * np.where(misses > 0, quantiles, 1 - quantiles) / (np.abs(misses) + 0.5)
    return np.array([fine @ fit[:count], coarse @ fit[count:]])


def _features(track: Track, power: Array) -> Array:
    """[2, step]: level and tilt, over a cycle at least. Automatic gain flattens only the first."""
    spans, steady = (RPM_PER_CYCLE_HZ / track.bridged_rpm / track.step_s).astype(int) | 1, power.copy()
    for span in np.unique(spans):
        steady[spans == span] = ndimage.convolve1d(power, np.ones(span) / span, axis=0)[spans == span]
    return np.array([level_db(steady), level_db(steady[:, 2:]) - level_db(steady[:, :2])])


def heard_load(track: Track, directions: Array, power: Array, idle_rpm: float | None) -> Array:
    """One of LOADS for each step, or NaN where the track has no value. `power` is [step, band]."""
    known, speed = np.isfinite(track.rpm), np.log(track.bridged_rpm)
    pace = np.abs(np.gradient(ndimage.gaussian_filter1d(speed, 0.08 / track.step_s), track.step_s))
    pace *= directions != 0
    costs = _BY_SLOPE[directions] * (1 + np.minimum(pace / _BRISK, 1.5))[:, None]
    for values, usual_gap, noise in zip(_features(track, power), _USUAL_GAPS_DB, _NOISE_DB, strict=True):
        off, gap = _envelopes(values[known], speed[known], pace[known], directions[known], usual_gap)
        gap = np.maximum(gap, 0)
        misses = (np.clip(values[known] - off, -noise, gap + noise) - np.outer(_PLACES, gap)) / (
            noise + 0.1 * gap
        )
        costs[known] += 1.5 * np.log1p(misses.T**2)
    idling = (directions == 0) & (track.rpm < _NEAR_IDLE * (idle_rpm or 0))
    costs[idling] = 10 * (LOADS != HOLDING_LOAD)
    changes, loads = _CHANGE_COST * (1 - np.eye(len(LOADS))), np.full(len(known), np.nan)
    for first, stop in runs(known):
        loads[first:stop] = LOADS[best_path(-costs[first:stop], np.ones(stop - first), changes)]
    return loads
