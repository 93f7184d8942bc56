"""The errors of a needle or a log: lag, gain, offset and damping, fitted by robust regression."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from dsp.robust_fit import robust_fit
from samplebank.bank import Track

LAG_RANGE_S = (-0.2, 0.55)  # a needle is 0.1 to 0.3 s late, and an error of time alignment adds to that
TYPICAL_LAG_S = 0.15  # assumed wherever the lag cannot be measured
MAX_GAP_S = 2.5  # the longest gap in a reading that the sound alone is trusted to bridge
_MAX_FIT_FRAMES = 2000  # enough to fit three coefficients
_TYPICAL_RESIDUAL = 0.005  # as a share of the RPM. A frame that is further off loses weight
_GAIN_RANGE = (0.7, 1.4)  # half an octave each way. A reading that is further off has a wrong factor


@dataclass(frozen=True, eq=False)
class NeedleFit:
    lag_s: float
    gain: float  # the reading over the true RPM, at the take's usual speed
    rpm: Array  # the reading without its errors


def _regressors(time_s: Array, shown: Array, lag_s: float, dense: bool) -> Array:
    """Return [frame, term]: the reading without its lag, a constant, and the curvature that damping hides.

    The last two are scaled to be about as large as an RPM, so that one ridge penalty suits them.
    """
    advanced, step_s = np.interp(time_s + lag_s, time_s, shown), time_s[1] - time_s[0]
    curvature = ndimage.gaussian_filter1d(advanced, 0.04 / step_s, order=2, mode="nearest", truncate=6)
    return np.column_stack([advanced, np.full(len(shown), 1000), -0.01 * (curvature / step_s**2) * dense])


def _fit_each_lag(terms: Array, weights: Array) -> tuple[Array, Array]:
    """For [lag, term, frame], return each lag's loss, and the coefficients that make the terms sum to 1."""
    identity, reading = np.array([1.0, 0, 0]), terms[:, 0]

    def ridge(used: Array) -> Array:
        """Leave alone whatever this take cannot determine, such as the offset at a single speed."""
        return np.asarray(used.sum(axis=1)[:, None, None] * (1e-4 * np.diag([0.01, 1, 1])))

    def constrain(errors: Array, used: Array) -> Array:
        """Bound the gain. With no gain and a constant in its place, any reading would fit an idle."""
        wild = ~((_GAIN_RANGE[0] < 1 + errors[:, 0]) & (1 + errors[:, 0] < _GAIN_RANGE[1]))
        gains = np.vecdot(used[wild], reading[wild]) / np.vecdot(used[wild], reading[wild] ** 2)
        errors[wild] = np.outer(gains.clip(*_GAIN_RANGE) - 1, identity)
        return errors

    def reweight(residuals: Array) -> Array:
        return np.asarray(weights / (np.abs(residuals) + _TYPICAL_RESIDUAL))

    start = np.tile(weights, (len(terms), 1))
    coefficients = identity + robust_fit(terms, 1 - reading, start, reweight, ridge, constrain=constrain)
    residuals = np.abs((coefficients[:, None] @ terms)[:, 0] - 1)
    return np.log1p(residuals / _TYPICAL_RESIDUAL) @ weights, coefficients


def fit_needle(time_s: Array, shown: Array, rpm: Array, weights: Array, *, dense: bool) -> NeedleFit:
    """Fit a reading to a track, with a weight for each frame. Damping is fitted only if it is `dense`."""
    frames, lags_s = slice(0, None, len(time_s) // _MAX_FIT_FRAMES + 1), np.arange(*LAG_RANGE_S, 0.01)
    relative = np.array([_regressors(time_s, shown, lag, dense)[frames].T / rpm[frames] for lag in lags_s])
    losses, coefficients = _fit_each_lag(relative, weights[frames])
    # On one even ramp, a lag and an offset look alike. A weak prior for the typical lag then decides.
    best = int(np.argmin(losses * (1 + 3 * (lags_s - TYPICAL_LAG_S) ** 2)))
    terms = _regressors(time_s, shown, lags_s[best], dense)
    gain = np.median(terms[weights > 0, 0] / rpm[weights > 0])
    corrected = np.clip(terms @ coefficients[best], *np.outer(_GAIN_RANGE, terms[:, 0]))
    return NeedleFit(float(lags_s[best]), float(gain), corrected)


def resample_log(track: Track, time_s: Array, values: Array) -> Array:
    """Interpolate a log's channel, timed on the track's clock, to the track's steps. Long gaps are NaN."""
    time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(time_s) < 2:
        return np.full(len(track.rpm), np.nan)
    after = np.searchsorted(time_s, track.time_s).clip(1, len(time_s) - 1)
    at_steps = np.interp(track.time_s, time_s, values, np.nan, np.nan)
    return np.where(time_s[after] - time_s[after - 1] < MAX_GAP_S, at_steps, np.nan)
