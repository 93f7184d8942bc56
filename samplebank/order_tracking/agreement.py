"""Whether a sound and a reading are of one drive.

Two drives of one car have much in common, and the tracker will follow the sound a long way from the
reading. So it is not enough that much of the reading is heard: hardly any of it may be contradicted.
"""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, runs
from dsp.bands import triangular_weights
from dsp.robust_fit import robust_fit
from samplebank.order_tracking.order_spectrum import ANY_ENGINE, HARMONICS, Guess, comb_scores
from samplebank.order_tracking.refinement import (
    CLEAR,
    PASSES,
    STEP_S,
    clarity_of,
    own_weights,
    probes,
    refine,
    smooth,
)
from samplebank.order_tracking.speed_search import search, speed_grid
from samplebank.order_tracking.subharmonics import subharmonic
from takeio.sound import Sound

MOVING = 0.03  # a pace that a steady engine does not have
_SLUGGISH_S = 0.2  # a real needle shows a mean of the speeds within about this time
_LEAST_AGREED = 0.4
_STUCK = 0.2  # of the reading's pace
_BRISK = 0.15
_MOST_CONTRADICTED = 0.12
_NEAR, _NEAR_S = 0.015, 0.06  # in log RPM, and in time
_LINES_BETWEEN = 3.0  # deviations of noise
_KNOTS = 8
_MOST_STEPS = 4000
_SEARCHED_S, _SEARCHES = (1.0, 4.0), 4


def travel(rpm: Array) -> Array:
    """Travel counts and not time, because a hum fits a needle at rest as well as an engine does."""
    return np.asarray(np.clip(pace(rpm), 0.002, 0.15) * STEP_S)


def pace(rpm: Array) -> Array:
    """How fast the speed changes, in log RPM a second."""
    return np.asarray(np.abs(np.gradient(ndimage.gaussian_filter1d(np.log(rpm), 0.2 / STEP_S))) / STEP_S)


def _dial_error(shown: Array, off: Array, weights: Array) -> Array:
    """The part of a difference in log RPM that goes with the place on the dial: a scale that is not true."""
    knots = np.linspace(shown.min(), shown.max() + 1, _KNOTS)
    some = slice(0, None, len(shown) // _MOST_STEPS + 1)

    def cauchy(residuals: Array) -> Array:
        return np.asarray(weights[some] / (1 + (residuals / _NEAR) ** 2))

    def ridge(used: Array) -> Array:
        return np.asarray((1e-3 * used.sum() + 1e-12) * np.eye(_KNOTS))

    errors = robust_fit(triangular_weights(shown[some], knots), off[some], cauchy(off[some]), cauchy, ridge)
    return np.asarray(np.interp(shown, knots, errors.clip(-0.05, 0.05)))


def _heard_elsewhere(sound: Sound, time_s: Array, shown: Array, unheard: Array) -> float:
    """Of the longest stretches where the reading is unheard, the share with an engine at another speed."""
    shortest, longest = (round(seconds / STEP_S) for seconds in _SEARCHED_S)
    stretches = sorted(
        (run for run in runs(unheard) if run[1] - run[0] >= shortest), key=lambda run: run[0] - run[1]
    )
    speeds, elsewhere = speed_grid(500, 12_000), []
    for first, stop in stretches[:_SEARCHES]:
        part = slice(first, min(stop, first + longest))
        rpm = smooth(search(sound, time_s[part], speeds, ANY_ENGINE, 1, lambda _: np.zeros(1)))
        found = refine(Guess(sound, time_s[part], rpm), np.zeros(len(rpm)), ANY_ENGINE, PASSES[2])
        clear = clarity_of(found, own_weights(found)) > 1.5 * CLEAR
        # Only if the two move apart: the right engine is heard at its octaves too.
        elsewhere.append(clear & (pace(found.rpm / shown[part]) > 0.02))
    return float(np.concatenate(elsewhere).mean()) if elsewhere else 0.0


def _between_orders(sound: Sound, time_s: Array, rpm: Array) -> Array:
    """How clearly lines stand between the half orders, as when a track runs on the engine's overtones."""
    frames, scores = probes(len(rpm)), []
    for parts in (2, 3, 4):
        weights = ANY_ENGINE * (HARMONICS % parts > 0)
        scores.append(comb_scores(Guess(sound, time_s, rpm / parts), frames, np.ones(1), weights, 0.5)[:, 0])
    return np.asarray(np.interp(time_s, time_s[frames], np.max(scores, axis=0)))


def of_one_drive(
    sound: Sound, time_s: Array, rpm: Array, clarity: Array, shown: Array, seen: Array, *, proven: bool
) -> bool:
    """`shown` is the reading without its lag and gain, and `seen` the steps at which it has a value.

    If it is `proven` that both are of one moment, it is enough that an engine is heard to follow.
    """
    clear, off, weights = clarity > CLEAR, np.log(rpm / shown), travel(shown) * seen + 1e-12
    off -= _dial_error(shown, off, weights * clear)
    speed = np.log(rpm)
    slope = np.abs(np.gradient(speed, STEP_S))
    near = np.abs(off) < _NEAR + _NEAR_S * ndimage.maximum_filter1d(slope, 15)
    if proven:
        reach, read = 2 * round(_SLUGGISH_S / STEP_S) + 1, speed - off
        near |= (ndimage.minimum_filter1d(speed, reach) < read) & (
            read < ndimage.maximum_filter1d(speed, reach)
        )
        # A track that stands still while the needle moves is stepping along the tones of a hum.
        near &= ndimage.median_filter(slope, reach) > _STUCK * (pace(shown) - MOVING)
    else:
        on_overtones = near & clear & (_between_orders(sound, time_s, rpm) >= _LINES_BETWEEN)
        # A reading that is on the same overtone throughout is of this drive, and off by a factor.
        if on_overtones.any() and not subharmonic(Guess(sound, time_s, rpm), np.flatnonzero(near & clear)):
            near &= ~on_overtones
    agreed, contradicted = (float(np.average(clear & each, weights=weights)) for each in (near, ~near))
    if agreed < _LEAST_AGREED or proven:
        return agreed >= _LEAST_AGREED
    moves = weights * (pace(shown) > _BRISK)  # a long idle must not outvote the one blip in it
    if moves @ (clear & near) < _LEAST_AGREED / 2 * moves.sum():
        return False
    if contradicted <= _MOST_CONTRADICTED < 1 - agreed:
        contradicted += (1 - agreed - contradicted) * _heard_elsewhere(sound, time_s, shown, ~clear)
    return contradicted <= _MOST_CONTRADICTED
