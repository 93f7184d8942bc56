"""Load from the sound: at one speed, an engine under load is louder and brighter.

Level and spectral tilt are each fitted against speed as two envelopes, off load and on load. A moment's place
between the two is its load. The slope of the track is a prior, which decides where the sound cannot.
"""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, runs
from dsp.bands import triangular_weights
from dsp.robust_fit import robust_fit
from dsp.viterbi import CostMatrix, viterbi
from samplebank.band_levels import level_db
from samplebank.bank import HOLDING_LOAD, RPM_PER_CYCLE_HZ, Track

LOADS = np.array([0, HOLDING_LOAD, 0.5, 0.75, 1])  # few, so that each has many cycles for the player
_PLACES = LOADS**0.7  # between the envelopes, in decibels: the first of the throttle does the most
# The cost of each load, where the speed is constant, rises and falls.
_BY_SLOPE = np.array([[0.8, 0, 0.5, 0.7, 0.7], [1.5, 1.2, 1, 0.7, 0], [0, 0.8, 1, 1.2, 1.3]])
# And what is added where it does so briskly, as it does on no hill.
_WHEN_BRISK = np.array([[0, 0, 0, 0, 0], [1.5, 0.2, 0, 0, 0], [0, 0.1, 0.2, 1.5, 3]])
_BRISK = 0.25  # log RPM a second
_BLIP_S, _UNDER_WAY = 0.6, 0.1  # a blip is under way at this share of the steepest slope within this time
_SLOW_S, _SLOW_GAIN = 1.5, 0.008  # a hold that is so long, and gains so much from each third to the next
_CHANGE_COST = 10.0  # of the load: about what a tenth of a second of clear evidence is worth
_POPS_S = 0.5  # a burst on the overrun that is shorter than this is no load
_TRUST = 4.0  # in the sound, against the slope: a clear difference overrules it
_TELLING = 5  # times the noise: a narrower gap between the envelopes earns less trust
_USUAL_GAPS_DB, _NOISE_DB = (8.0, 2.0), (1.5, 3.0)  # of level and of tilt
_KNOTS = 0.06, 0.4  # apart in log RPM, for off load and the gap: narrow resonances are in both envelopes
_QUANTILES = np.array([0.5, 0.75, 0.25])  # at which the envelope lies among the steps of each direction
_MOST_STEPS = 4000
_SLOWEST_HILL_RPM = 1500  # an engine that is slower, and gains no speed, has a fast idle and no heavy load
_NEAR_IDLE = 1.15
_OVER_IDLE_DB = np.array([-8, 0, 10, 30, 30])  # for each load, while the speed stays at the idle


def _envelopes(values: Array, speed: Array, pace: Array, directions: Array, usual_gap: float) -> Array:
    """[2, step]: the value off load, and how much more it is on load. By quantile regression."""
    knots = [np.linspace(speed.min(), speed.max() + 1e-6, int(np.ptp(speed) / apart) + 2) for apart in _KNOTS]
    some = slice(0, None, len(speed) // _MOST_STEPS + 1)
    fine, coarse = (triangular_weights(speed[some], each).T for each in knots)
    places = _PLACES[[1, -1, 0]][directions[some], None]
    terms, count = np.hstack([fine, places * coarse]), fine.shape[1]
    # Each pass through a speed has a like say, however long it lingers.
    say = (np.minimum(pace, 1) + 0.005)[some] * some.step
    # The ridge keeps both lines smooth, and gives the usual gap where one envelope was never recorded.
    bends, ridge = np.diff(np.eye(count), 2, axis=0), np.zeros((terms.shape[1],) * 2)
    ridge[:count, :count] = 0.3 * bends.T @ bends + 1e-9 * np.eye(count)
    steps = np.diff(np.eye(coarse.shape[1]), axis=0)
    ridge[count:, count:] = 0.02 * np.eye(coarse.shape[1]) + 0.1 * steps.T @ steps
    usual = np.r_[np.full(count, np.median(values)), np.full(coarse.shape[1], usual_gap)]
    quantiles = _QUANTILES[directions[some]]

    def pinball(residuals: Array) -> Array:
        return np.asarray(say * np.where(residuals > 0, quantiles, 1 - quantiles) / (np.abs(residuals) + 0.5))

    fit = usual + robust_fit(
        terms.T, values[some] - terms @ usual, say, pinball, lambda _: ridge, iterations=15
    )
    return np.array([np.interp(speed, *line) for line in zip(knots, np.split(fit, [count]), strict=True)])


def _features(track: Track, directions: Array, power: Array) -> Array:
    """[2, step]: level and tilt, over a cycle at least. Automatic gain flattens only the first."""
    spans, steady = (RPM_PER_CYCLE_HZ / track.bridged_rpm / track.step_s).astype(int) | 1, power.copy()
    for span in np.unique(spans):
        steady[spans == span] = ndimage.convolve1d(power, np.ones(span) / span, axis=0)[spans == span]
    without_pops = ndimage.grey_opening(steady, (round(_POPS_S / track.step_s) | 1, 1))
    steady = np.where(directions[:, None] < 0, without_pops, steady)
    return np.array([level_db(steady), level_db(steady[:, 2:]) - level_db(steady[:, :2])])


def _trends(track: Track, directions: Array, slope: Array) -> Array:
    """The groups' directions, where those mislead: they begin a blip early, and call a slow pull constant."""
    steepest = ndimage.maximum_filter1d(np.abs(slope), round(_BLIP_S / track.step_s))
    trends = directions * ((directions * slope > _UNDER_WAY * steepest) | (steepest < _BRISK))
    for first, stop in runs((directions == 0) & np.isfinite(track.rpm)):
        if (stop - first) * track.step_s > _SLOW_S:
            early, middle, late = map(np.median, np.array_split(np.log(track.rpm[first:stop]), 3))
            if min(middle - early, late - middle) > _SLOW_GAIN:
                trends[first:stop] = 1
    return np.asarray(trends)


def heard_load(track: Track, directions: Array, power: Array, idle_rpm: float | None) -> Array:
    """One of LOADS for each step, or NaN where the track has no value. `power` is [step, band]."""
    known, speed = np.isfinite(track.rpm), np.log(track.bridged_rpm)
    slope = np.gradient(speed, track.step_s)
    directions = _trends(track, directions, slope)
    pace = np.abs(slope) * (directions != 0)
    costs = _BY_SLOPE[directions] + _WHEN_BRISK[directions] * np.minimum(pace / _BRISK, 1.5)[:, None]
    features = _features(track, directions, power)
    for values, usual_gap, noise in zip(features, _USUAL_GAPS_DB, _NOISE_DB, strict=True):
        off, gap = _envelopes(values[known], speed[known], pace[known], directions[known], usual_gap)
        gap = np.maximum(gap, 0)
        misses = (np.clip(values[known] - off, -noise, gap + noise) - np.outer(_PLACES, gap)) / (
            noise + 0.1 * gap
        )
        telling = np.minimum(gap / (_TELLING * noise), 1) ** 2
        costs[known] += _TRUST * (telling * np.log1p(misses**2)).T
    costs[(directions <= 0) & (track.rpm < _SLOWEST_HILL_RPM)] += 4 * _TRUST * (LOADS > 0.6)
    idling = (pace < _BRISK) & (track.rpm < _NEAR_IDLE * (idle_rpm or 0))
    if idling.any():  # the idle is the measure of a holding load, wherever it lies between the envelopes
        over_db = features[0, idling] - np.median(features[0, idling])
        costs[idling] = np.abs(over_db[:, None] - _OVER_IDLE_DB) / _NOISE_DB[0]
    changes, loads = _CHANGE_COST * (1 - np.eye(len(LOADS))), np.full(len(known), np.nan)
    for first, stop in runs(known):
        loads[first:stop] = LOADS[viterbi(-costs[first:stop], CostMatrix(changes))]
    return loads
