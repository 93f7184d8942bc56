"""How a needle errs: late, sluggish, and off by a share and a constant."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from dsp.robust_fit import robust_fit
from samplebank.bank import Track

LAGS_S = (-0.2, 0.55)  # below 0 where the sync was a little off
USUAL_LAG_S = 0.15
LONGEST_GAP_S = 2.5  # in a reading, that the sound alone is trusted to bridge
_MOST_FRAMES = 2000
_USUAL_MISS = 0.005
_SCALES = (0.7, 1.4)  # the most that a needle is believed to be off


@dataclass(frozen=True, eq=False)
class NeedleFit:
    lag_s: float
    gain: float  # what it shows over the true RPM, at the take's usual speed
    rpm: Array  # the reading without these errors


def _terms(time_s: Array, shown: Array, lag_s: float, dense: bool) -> Array:
    early = np.interp(time_s + lag_s, time_s, shown)
    step_s = time_s[1] - time_s[0]
    bend = ndimage.gaussian_filter1d(early, 0.04 / step_s, order=2, mode="nearest", truncate=6) / step_s**2
    return np.column_stack([early, np.full(len(early), 1000), -0.01 * bend * dense])


def _robust_fits(terms: Array, weights: Array) -> tuple[Array, Array]:
    """For each lag of [lag, term, frame]: the misfit, and factors that make each frame's terms sum to 1.

    Frames that will not are ignored.
    """
    honest, plain = np.array([1.0, 0, 0]), terms[:, 0]

    def ridge(used: Array) -> Array:
        """Leave alone whatever this take cannot tell, such as the constant at one speed."""
        return np.asarray(used.sum(axis=1)[:, None, None] * (1e-4 * np.diag([0.01, 1, 1])))

    def constrain(errors: Array, used: Array) -> Array:
        """Bound the scale. Scaled to nothing, with a constant in its place, any reading fits an idle."""
        wild = ~((_SCALES[0] < 1 + errors[:, 0]) & (1 + errors[:, 0] < _SCALES[1]))
        scales = np.vecdot(used[wild], plain[wild]) / np.vecdot(used[wild], plain[wild] ** 2)
        errors[wild] = np.outer(scales.clip(*_SCALES) - 1, honest)
        return errors

    factors = honest + robust_fit(
        terms,
        1 - plain,
        np.tile(weights, (len(terms), 1)),
        lambda residuals: weights / (np.abs(residuals) + _USUAL_MISS),
        ridge,
        constrain=constrain,
    )
    misses = np.abs((factors[:, None] @ terms)[:, 0] - 1)
    return np.log1p(misses / _USUAL_MISS) @ weights, factors


def fit_needle(time_s: Array, shown: Array, rpm: Array, weights: Array, *, dense: bool) -> NeedleFit:
    """Fit the reading to a track, believing each frame by its weight. Only a `dense` one shows its bends."""
    frames = slice(0, None, len(time_s) // _MOST_FRAMES + 1)
    lags_s = np.arange(*LAGS_S, 0.01)
    shares = np.array([_terms(time_s, shown, lag_s, dense)[frames].T / rpm[frames] for lag_s in lags_s])
    misfits, factors = _robust_fits(shares, weights[frames])
    # On one even ramp, lag and a constant look alike. The usual lag then settles it.
    best = int(np.argmin(misfits * (1 + 3 * (lags_s - USUAL_LAG_S) ** 2)))
    terms = _terms(time_s, shown, lags_s[best], dense)
    gain = np.median(terms[weights > 0, 0] / rpm[weights > 0])
    mended = np.clip(terms @ factors[best], *np.outer(_SCALES, terms[:, 0]))
    return NeedleFit(float(lags_s[best]), float(gain), mended)


def logged_at(track: Track, time_s: Array, values: Array) -> Array:
    """A log's channel at each step of the track; NaN where it has none near. Times are the track's."""
    time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(time_s) < 2:
        return np.full(len(track.rpm), np.nan)
    after = np.searchsorted(time_s, track.time_s).clip(1, len(time_s) - 1)
    at_steps = np.interp(track.time_s, time_s, values, np.nan, np.nan)
    return np.where(time_s[after] - time_s[after - 1] < LONGEST_GAP_S, at_steps, np.nan)
