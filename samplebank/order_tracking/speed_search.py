"""Finding the engine's speed where no reading says it closely: all speeds and slopes are tried."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from dsp.blocks import overlapping
from samplebank.band_levels import band_power, level_db
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.order_tracking.crank_dynamics import HOP_S, SPEED_STEP, best_course
from samplebank.order_tracking.fan_chirp import SLOPES, combs_for, salience
from samplebank.order_tracking.refinement import STEP_S
from takeio.sound import Sound

_BATCH = 32  # hops, whose spectra then stay in the processor's cache
_NOISE, _HEARD = 1.2, 12  # a salience that noise often reaches, and one that it never does
_GOOD = 0.45  # of a moment's best salience
# What a crank can do, in RPM a second and in log RPM a second. More than that costs, and is not forbidden.
_FASTEST_GAIN, _FASTEST_LOSS, _STEEPEST_FALL = 20_000, 7000, 1.2
_BRISK, _SWELL_DB, _SWELL_S = 0.4, 4.0, 0.6  # a rise that is brisk makes an engine this much louder, so soon
_NIMBLE_HZ = 40  # with fewer firings a second, a window holds too few to tell a turn from chance

Prior = Callable[[Array], Array]
"""For some of the track's steps, the score that is known without listening: [step, slope or 1, speed]."""


def speed_grid(low_rpm: float, high_rpm: float) -> Array:
    return np.asarray(np.exp(np.arange(np.log(low_rpm), np.log(high_rpm), SPEED_STEP)))


def _worth(saliences: Array) -> Array:
    """All good fits are worth nearly the same, so that a better one at another octave pays for no leap."""
    best = np.maximum(saliences.max(axis=(1, 2), keepdims=True), _HEARD)
    share = np.maximum(saliences - _NOISE, 0) / best
    return np.asarray(6 * np.minimum(share, _GOOD) + 0.4 * share)


def _strain(speeds: Array) -> Array:
    """[slope, speed]: the cost of asking that of a crank."""
    slopes = SLOPES[:, None]
    gaining = 2 * np.maximum(slopes * speeds / _FASTEST_GAIN - 1, 0)
    losing = np.maximum(-slopes * speeds / _FASTEST_LOSS - 1, 0) + np.maximum(-slopes - _STEEPEST_FALL, 0)
    return np.asarray(0.025 * np.abs(slopes) + gaining + 0.5 * losing, np.float32)


def _without_throttle(levels_db: Array) -> Array:
    """[hop, slope, 1]: the cost of gaining speed briskly while the sound grows no louder."""
    before = round(_SWELL_S / HOP_S) | 1
    lowest_db = ndimage.minimum_filter1d(levels_db, before, origin=before // 2)
    unheard = np.clip(1 - (ndimage.maximum_filter1d(levels_db, 3) - lowest_db) / _SWELL_DB, 0, 1)
    return np.asarray(np.outer(unheard, np.clip(SLOPES - _BRISK, 0, 2))[..., None], np.float32)


def search(
    sound: Sound,
    time_s: Array,
    speeds: Array,
    weights: Array,
    firings: int,
    prior: Prior,
    report: Callable[[float], None] = lambda share: None,
) -> Array:
    """RPM at each step: the likeliest course of an engine whose harmonics have these weights."""
    steps, combs = np.arange(0, len(time_s), round(HOP_S / STEP_S)), combs_for(speeds, weights, firings)
    strain, unheard = _strain(speeds), _without_throttle(level_db(band_power(sound, time_s[steps])))

    def scores() -> Iterator[Array]:
        for batch, _ in overlapping(len(steps), _BATCH, 0):
            report(batch.start / len(steps))
            heard = _worth(salience(sound, time_s[steps[batch]], combs))
            yield from heard + prior(steps[batch]).astype(np.float32) - strain - unheard[batch]

    stiffness = np.clip(_NIMBLE_HZ * RPM_PER_CYCLE_HZ / speeds / firings, 1, 2.5).astype(np.float32)
    rpm = speeds[best_course(scores(), stiffness)]
    return np.asarray(np.exp(np.interp(time_s, time_s[steps], np.log(rpm))))
