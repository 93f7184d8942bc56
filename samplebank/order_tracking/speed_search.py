"""The Viterbi search over all speeds and slopes, for where no reading gives the speed closely."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from dsp.blocks import overlapping_blocks
from samplebank.band_levels import band_power, level_db
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.order_tracking.crank_dynamics import HOP_S, SPEED_STEP, best_speed_path
from samplebank.order_tracking.fan_chirp import SLOPES, build_combs, salience
from samplebank.order_tracking.refinement import STEP_S
from takeio.sound import Sound

_BATCH_HOPS = 32  # whose spectra then stay in the processor's cache
# Noise often reaches the first salience, and never the second: its best state has about 4, and up to 6.
# In real takes, the best state has a median of 7 to 46.
_NOISE_SALIENCE, _CLEAR_SALIENCE = 1.2, 12
_GOOD_SHARE = 0.45  # of a moment's best salience. The true speed may have no more, if an octave fits better
# What a crank can do, in RPM a second, and for the last in log RPM a second. More has a cost, but is allowed:
# for a moment, real engines reach 20,500, 9400 and 2.4.
_MAX_RISE, _MAX_FALL, _MAX_FALL_SLOPE = 20_000, 7000, 1.2
_BRISK_SLOPE, _SWELL_DB, _SWELL_S = 0.4, 4.0, 0.6  # a rise this steep makes an engine so much louder, so soon
_AGILE_FIRING_HZ = 40  # at a lower firing frequency, a window holds too few firings to show a change of slope

Prior = Callable[[Array], Array]
"""For some of the track's steps, the score that is known without listening: [step, slope or 1, speed]."""


def speed_grid(low_rpm: float, high_rpm: float) -> Array:
    return np.asarray(np.exp(np.arange(np.log(low_rpm), np.log(high_rpm), SPEED_STEP)))


def _saturate(saliences: Array) -> Array:
    """Give all good fits a score near 3, so that a better fit at another octave does not pay for a jump."""
    best = np.maximum(saliences.max(axis=(1, 2), keepdims=True), _CLEAR_SALIENCE)
    share = np.maximum(saliences - _NOISE_SALIENCE, 0) / best
    return np.asarray(6 * np.minimum(share, _GOOD_SHARE) + 0.4 * share)


def _acceleration_costs(speeds: Array) -> Array:
    """Return [slope, speed]: a slight cost for any slope, and a steep one beyond what a crank can do."""
    slopes = SLOPES[:, None]
    rising = 2 * np.maximum(slopes * speeds / _MAX_RISE - 1, 0)
    falling = np.maximum(-slopes * speeds / _MAX_FALL - 1, 0) + np.maximum(-slopes - _MAX_FALL_SLOPE, 0)
    return np.asarray(0.025 * np.abs(slopes) + rising + 0.5 * falling, np.float32)


def _quiet_rise_costs(levels_db: Array) -> Array:
    """Return [hop, slope, 1]: the cost of gaining speed briskly while the sound grows no louder."""
    size = round(_SWELL_S / HOP_S) | 1
    lowest_db = ndimage.minimum_filter1d(levels_db, size, origin=size // 2)
    shortfall = np.clip(1 - (ndimage.maximum_filter1d(levels_db, 3) - lowest_db) / _SWELL_DB, 0, 1)
    return np.asarray(np.outer(shortfall, np.clip(SLOPES - _BRISK_SLOPE, 0, 2))[..., None], np.float32)


def search_speeds(
    sound: Sound,
    time_s: Array,
    speeds: Array,
    weights: Array,
    firings: int,
    prior: Prior,
    report: Callable[[float], None] = lambda share: None,
) -> Array:
    """Return the likeliest RPM at each step, for an engine whose harmonics have these weights."""
    steps, combs = np.arange(0, len(time_s), round(HOP_S / STEP_S)), build_combs(speeds, weights, firings)
    slope_costs = _acceleration_costs(speeds)
    quiet_costs = _quiet_rise_costs(level_db(band_power(sound, time_s[steps])))

    def scores() -> Iterator[Array]:
        for batch, _ in overlapping_blocks(len(steps), _BATCH_HOPS, 0):
            report(batch.start / len(steps))
            evidence = _saturate(salience(sound, time_s[steps[batch]], combs))
            yield from evidence + prior(steps[batch]).astype(np.float32) - slope_costs - quiet_costs[batch]

    stiffness = np.clip(_AGILE_FIRING_HZ * RPM_PER_CYCLE_HZ / speeds / firings, 1, 2.5).astype(np.float32)
    rpm = speeds[best_speed_path(scores(), stiffness)]
    return np.asarray(np.exp(np.interp(time_s, time_s[steps], np.log(rpm))))
