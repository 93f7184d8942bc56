"""Avoiding octave errors in tacholess tracking: an engine has one idle, which is slow and quiet."""

import numpy as np
from scipy import ndimage, spatial

from dsp.arrays import Array, runs
from samplebank.order_tracking.fan_chirp import SLOPES
from samplebank.order_tracking.refinement import STEP_S, sample_frames
from samplebank.order_tracking.speed_search import Prior

_TYPICAL_RPM = (700, 8000)  # beyond these, a speed needs more evidence
_FAST_IDLE_RPM = 1200  # the real cars that were measured idle at 780 to 1140 rpm
_TYPICAL_IDLE_RPM, _IDLE_SPREAD = 900, 0.35  # of cars and motorbikes; the spread is in log RPM
_STEADY_SLOPE, _SETTLING_SLOPE = 0.1, 0.25  # in log RPM a second: of a hold, and of a last fall to idle
_SILENT_DB = 40  # this far under the loud parts of a take, the engine is off
_QUIET_DB = 6  # this far over the quietest parts, a moment no longer counts as quiet
_SAME_SPEED = 0.08  # in log RPM: about as wide as a real idle hunts
_OTHER_SPEED_COST = 3  # of leaving a known speed: all that a clearly heard speed earns
# The mean difference of band levels within which a moment sounds like the idle. At twice their idle speed,
# real engines differ from it by a median of 2.5 to 8.4 dB, so this test alone is not proof.
_SAME_SOUND_DB = 3.5
_ERROR_FACTORS = (0.5, 2, 3, 4)  # at which a comb still meets the engine's lines
_MIN_HOLD_S = 0.2  # anything shorter is only passing through that speed


def _quietness(levels_db: Array) -> Array:
    """Return 1 in a take's quietest parts and 0 in the rest, or less if its levels span under 10 dB."""
    audible = levels_db[levels_db > np.percentile(levels_db, 90) - _SILENT_DB]
    quiet_db, loud_db = np.percentile(audible, (10, 90))
    contrast = min((loud_db - quiet_db) / 10, 1)
    return np.asarray(np.clip(1 - (levels_db - quiet_db) / _QUIET_DB, 0, 1) * contrast)


def speed_prior(speeds: Array, levels_db: Array, known_rpm: Array) -> Prior:
    """Return the prior of a tacholess search. `known_rpm` is NaN at the steps where nothing is known."""
    low_rpm, high_rpm = _TYPICAL_RPM
    steady = np.abs(SLOPES[:, None]) < _STEADY_SLOPE
    over_idle = np.log(np.maximum(speeds / _FAST_IDLE_RPM, 1))
    # These costs are slight, so that they only decide between octaves that fit the sound equally well.
    rare = 2 * np.log(np.maximum(low_rpm / speeds, 1)) + 0.6 * np.log(np.maximum(speeds / high_rpm, 1))
    always = (rare + 0.04 * (1 + steady) * over_idle).astype(np.float32)
    when_quiet, quietness = (0.2 * steady * over_idle).astype(np.float32), _quietness(levels_db)

    def prior(steps: Array) -> Array:
        elsewhere = np.abs(np.log(speeds / known_rpm[steps, None, None])) > _SAME_SPEED
        costs = always + quietness[steps, None, None].astype(np.float32) * when_quiet
        return np.asarray(-costs - np.float32(_OTHER_SPEED_COST) * elsewhere)

    return prior


def find_idle_octave_errors(rpm: Array, trusted: Array, power: Array) -> Array:
    """Return the true RPM where a track holds a multiple of its idle but sounds like the idle, else NaN.

    `power` is [step, band].
    """
    slopes = np.gradient(ndimage.gaussian_filter1d(np.log(rpm), 0.1 / STEP_S), STEP_S)
    held = trusted & (slopes > -_SETTLING_SLOPE) & (slopes < _STEADY_SLOPE / 2)
    true_rpm = np.full(len(rpm), np.nan)
    if not held.any():
        return true_rpm
    speeds = np.sort(np.log(rpm[held]))
    dwell = speeds.searchsorted(speeds + _SAME_SPEED) - speeds.searchsorted(speeds - _SAME_SPEED)
    prior = np.exp(-0.5 * ((speeds - np.log(_TYPICAL_IDLE_RPM)) / _IDLE_SPREAD) ** 2)
    idling = held & (np.abs(np.log(rpm) - speeds[(dwell * prior).argmax()]) < _SAME_SPEED)
    bands_db = ndimage.uniform_filter1d(10 * np.log10(power), round(0.3 / STEP_S), axis=0)
    idles_db = bands_db[idling][sample_frames(idling.sum())]
    alike = spatial.KDTree(idles_db).query(bands_db, p=1)[0] < _SAME_SOUND_DB * bands_db.shape[1]
    for factor in _ERROR_FACTORS:
        wrong = held & alike & (np.abs(np.log(rpm / factor / np.median(rpm[idling]))) < _SAME_SPEED)
        # A hold at half of the supposed idle may be the true idle, unless it is too slow for any engine.
        wrong &= factor > 1 or rpm < _TYPICAL_RPM[0]
        for first, stop in runs(wrong):
            if (stop - first) * STEP_S > _MIN_HOLD_S:
                true_rpm[first:stop] = rpm[first:stop] / factor
    return true_rpm
