"""Estimating load from the sound: at one speed, an engine under load is louder and brighter.

Quantile regression fits level and spectral tilt against speed, each as two envelopes: off load and on load.
A step's position between the two is the evidence for its load, and the slope of the track is the prior.
A hidden Markov model weighs them. Its costs are negative log probabilities, for each step.
"""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, runs
from dsp.bands import triangular_weights
from dsp.robust_fit import robust_fit
from dsp.viterbi import CostMatrix, viterbi
from samplebank.band_levels import level_db
from samplebank.bank import HOLDING_LOAD, RPM_PER_CYCLE_HZ, Track

_LOADS = np.array([0, HOLDING_LOAD, 0.5, 0.75, 1])  # few, so that each has many cycles for the player
_POSITIONS = _LOADS**0.7  # between the envelopes in dB. The first part of the throttle adds the most level
# The prior cost of each load where the speed is constant, rises and falls.
_PRIOR_COSTS = np.array([[0.8, 0, 0.5, 0.7, 0.7], [1.5, 1.2, 1, 0.7, 0], [0, 0.8, 1, 1.2, 1.3]])
# The cost that a steep slope adds, because a hill cannot explain one.
_STEEP_COSTS = np.array([[0, 0, 0, 0, 0], [1.5, 0.2, 0, 0, 0], [0, 0.1, 0.2, 1.5, 3]])
_STEEP_SLOPE = 0.25  # log RPM a second
_BLIP_S, _BLIP_ONSET = 0.6, 0.1  # a blip begins at this share of the steepest slope within this time
_SLOW_PULL_S, _SLOW_PULL_GAIN = 1.5, 0.008  # so long a hold is a pull if each third gains so much log RPM
_TRANSITION_COST = 10.0  # about what a tenth of a second of clear evidence is worth
_MAX_POP_S = 0.5  # a shorter burst on the overrun is a pop, and no sign of load
_EVIDENCE_WEIGHT = 4.0  # of the sound against the prior, so that a clear difference overrules the slope
_CLEAR_GAP = 5  # times the noise. A narrower gap between the envelopes gives the sound less weight
# For level and for tilt. The gaps of real engines are 2 to 18 dB in level, and 0 to 8 dB in tilt.
_PRIOR_GAPS_DB, _NOISE_DB = (8.0, 2.0), (1.5, 3.0)
_KNOT_SPACINGS = 0.06, 0.4  # log RPM, for off load and for the gap: both envelopes share narrow resonances
_QUANTILES = np.array([0.5, 0.75, 0.25])  # of the fit, among constant, rising and falling steps
_MAX_FIT_STEPS = 4000  # bounds the work on a long take
_MIN_HILL_RPM = 1500  # a slower engine that gains no speed is at a fast idle, and not under heavy load
_NEAR_IDLE = 1.15  # times the idle, which may hunt by as much
_OVER_IDLE_DB = np.array([-8, 0, 10, 30, 30])  # the level of each load, while the speed stays at the idle


def _fit_envelopes(
    values: Array, speed: Array, steepness: Array, directions: Array, prior_gap: float
) -> Array:
    """Return [2, step]: the value off load, and the gap from there to the value on load."""
    knots = [np.linspace(speed.min(), speed.max() + 1e-6, int(np.ptp(speed) / s) + 2) for s in _KNOT_SPACINGS]
    subset = slice(0, None, len(speed) // _MAX_FIT_STEPS + 1)
    fine, coarse = (triangular_weights(speed[subset], each).T for each in knots)
    positions = _POSITIONS[[1, -1, 0]][directions[subset], None]
    terms, count = np.hstack([fine, positions * coarse]), fine.shape[1]
    # Weighting by slope makes each pass through a speed count equally, however long it lingers.
    weights = (np.minimum(steepness, 1) + 0.005)[subset] * subset.step
    # The ridge keeps both lines smooth, and gives the prior gap where one envelope was never recorded.
    curvature, ridge = np.diff(np.eye(count), 2, axis=0), np.zeros((terms.shape[1],) * 2)
    ridge[:count, :count] = 0.3 * curvature.T @ curvature + 1e-9 * np.eye(count)
    steps = np.diff(np.eye(coarse.shape[1]), axis=0)
    ridge[count:, count:] = 0.02 * np.eye(coarse.shape[1]) + 0.1 * steps.T @ steps
    prior = np.r_[np.full(count, np.median(values)), np.full(coarse.shape[1], prior_gap)]
    quantiles, targets = _QUANTILES[directions[subset]], values[subset] - terms @ prior

    def pinball(errors: Array) -> Array:  # the loss of quantile regression, rounded off within 0.5 dB
        return np.asarray(weights * np.where(errors > 0, quantiles, 1 - quantiles) / (np.abs(errors) + 0.5))

    fit = prior + robust_fit(terms.T, targets, weights, pinball, lambda _: ridge, iterations=15)
    return np.array([np.interp(speed, *line) for line in zip(knots, np.split(fit, [count]), strict=True)])


def _level_and_tilt(track: Track, directions: Array, power: Array) -> Array:
    """Return [2, step] in dB, averaged over a cycle. Automatic gain flattens the level, but not the tilt."""
    spans, smooth = (RPM_PER_CYCLE_HZ / track.bridged_rpm / track.step_s).astype(int) | 1, power.copy()
    for span in np.unique(spans):
        smooth[spans == span] = ndimage.convolve1d(power, np.ones(span) / span, axis=0)[spans == span]
    without_pops = ndimage.grey_opening(smooth, (round(_MAX_POP_S / track.step_s) | 1, 1))
    smooth = np.where(directions[:, None] < 0, without_pops, smooth)
    return np.array([level_db(smooth), level_db(smooth[:, 2:]) - level_db(smooth[:, :2])])


def _correct_directions(track: Track, directions: Array, slope: Array) -> Array:
    """Correct two faults of the groups' rule: it begins a blip early, and calls a slow pull constant."""
    steepest = ndimage.maximum_filter1d(np.abs(slope), round(_BLIP_S / track.step_s))
    corrected = directions * ((directions * slope > _BLIP_ONSET * steepest) | (steepest < _STEEP_SLOPE))
    for first, stop in runs((directions == 0) & np.isfinite(track.rpm)):
        if (stop - first) * track.step_s > _SLOW_PULL_S:
            early, middle, late = map(np.median, np.array_split(np.log(track.rpm[first:stop]), 3))
            if min(middle - early, late - middle) > _SLOW_PULL_GAIN:
                corrected[first:stop] = 1
    return np.asarray(corrected)


def estimate_load(track: Track, directions: Array, power: Array, idle_rpm: float | None) -> Array:
    """Return the load at each step, or NaN where the track has no value. `power` is [step, band]."""
    known, speed = np.isfinite(track.rpm), np.log(track.bridged_rpm)
    slope = np.gradient(speed, track.step_s)
    directions = _correct_directions(track, directions, slope)
    steepness = np.abs(slope) * (directions != 0)
    steep_share = np.minimum(steepness / _STEEP_SLOPE, 1.5)[:, None]
    costs = _PRIOR_COSTS[directions] + _STEEP_COSTS[directions] * steep_share
    features = _level_and_tilt(track, directions, power)
    for values, prior_gap, noise in zip(features[:, known], _PRIOR_GAPS_DB, _NOISE_DB, strict=True):
        off_load, gap = _fit_envelopes(values, speed[known], steepness[known], directions[known], prior_gap)
        gap = np.maximum(gap, 0)
        errors = np.clip(values - off_load, -noise, gap + noise) - np.outer(_POSITIONS, gap)
        clarity = np.minimum(gap / (_CLEAR_GAP * noise), 1) ** 2
        # The errors are taken as Cauchy's, so that one odd moment cannot decide the load.
        costs[known] += _EVIDENCE_WEIGHT * (clarity * np.log1p((errors / (noise + 0.1 * gap)) ** 2)).T
    costs[(directions <= 0) & (track.rpm < _MIN_HILL_RPM)] += 4 * _EVIDENCE_WEIGHT * (_LOADS > 0.6)
    idling = (steepness < _STEEP_SLOPE) & (track.rpm < _NEAR_IDLE * (idle_rpm or 0))
    if idling.any():  # the idle defines the holding load, wherever it lies between the envelopes
        over_db = features[0, idling] - np.median(features[0, idling])
        costs[idling] = np.abs(over_db[:, None] - _OVER_IDLE_DB) / _NOISE_DB[0]
    transitions, loads = CostMatrix(_TRANSITION_COST * (1 - np.eye(len(_LOADS)))), np.full(len(known), np.nan)
    for first, stop in runs(known):
        loads[first:stop] = _LOADS[viterbi(-costs[first:stop], transitions)]
    return loads


def limit_load(loads: Array, highest: float) -> Array:
    """Scale estimated loads to a take whose hardest pull had this load. The holding load stays if it can."""
    return np.asarray(np.interp(loads, (0, HOLDING_LOAD, 1), (0, min(HOLDING_LOAD, highest), highest)))
