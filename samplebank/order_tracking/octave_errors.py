"""Which octave an engine is in, by what engines do: each has one idle, which is slow and quiet."""

import numpy as np
from scipy import ndimage, spatial

from dsp.arrays import Array, runs
from samplebank.order_tracking.fan_chirp import SLOPES
from samplebank.order_tracking.refinement import STEP_S, probes
from samplebank.order_tracking.speed_search import Prior

_USUAL_RPM = (700, 8000)  # beyond these, a speed needs more evidence
_FAST_IDLE_RPM = 1200
_USUAL_IDLE_RPM, _IDLE_SPREAD = 900, 0.35  # of cars and motorbikes; the spread is in log RPM
_STEADY, _SETTLING = 0.1, 0.25  # slopes, in log RPM a second
_SILENT_DB = 40  # under the loud parts of a take
_QUIET_DB = 6  # over the quietest parts
_SAME = 0.08  # in log RPM
_ALIKE_DB = 3.5  # an engine at twice the speed is louder by more than this
_MULTIPLES = (0.5, 2, 3, 4)
_SHORTEST_HOLD_S = 0.2
_UNHEARD = 3  # the score of a speed that is clearly heard


def _quietness(levels_db: Array) -> Array:
    """1 in the quietest parts of a take that also has loud ones."""
    heard = levels_db[levels_db > np.percentile(levels_db, 90) - _SILENT_DB]
    quiet_db, loud_db = np.percentile(heard, (10, 90))
    return np.asarray(
        np.clip(1 - (levels_db - quiet_db) / _QUIET_DB, 0, 1) * min((loud_db - quiet_db) / 10, 1)
    )


def usual_speeds(speeds: Array, levels_db: Array, known_rpm: Array) -> Prior:
    """The prior for a search by ear. `known_rpm` is NaN at the steps of which nothing is known."""
    low_rpm, high_rpm = _USUAL_RPM
    steady, over_idle = np.abs(SLOPES[:, None]) < _STEADY, np.log(np.maximum(speeds / _FAST_IDLE_RPM, 1))
    # These costs are slight, so that they only decide between octaves that the sound fits alike.
    rare = 2 * np.log(np.maximum(low_rpm / speeds, 1)) + 0.6 * np.log(np.maximum(speeds / high_rpm, 1))
    always = (rare + 0.04 * (1 + steady) * over_idle).astype(np.float32)
    when_quiet, quietness = (0.2 * steady * over_idle).astype(np.float32), _quietness(levels_db)

    def prior(steps: Array) -> Array:
        elsewhere = np.abs(np.log(speeds / known_rpm[steps, None, None])) > _SAME
        costs = always + quietness[steps, None, None].astype(np.float32) * when_quiet
        return np.asarray(-costs - np.float32(_UNHEARD) * elsewhere)

    return prior


def misplaced_idles(rpm: Array, good: Array, power: Array) -> Array:
    """The true RPM where a track holds a multiple of its idle and sounds just as that does; else NaN.

    `power` is [step, band].
    """
    slopes = np.gradient(ndimage.gaussian_filter1d(np.log(rpm), 0.1 / STEP_S), STEP_S)
    held, true_rpm = good & (slopes > -_SETTLING) & (slopes < _STEADY / 2), np.full(len(rpm), np.nan)
    if not held.any():
        return true_rpm
    speeds = np.sort(np.log(rpm[held]))
    dwell = speeds.searchsorted(speeds + _SAME) - speeds.searchsorted(speeds - _SAME)
    likely = np.exp(-0.5 * ((speeds - np.log(_USUAL_IDLE_RPM)) / _IDLE_SPREAD) ** 2)
    idling = held & (np.abs(np.log(rpm) - speeds[(dwell * likely).argmax()]) < _SAME)
    bands_db = ndimage.uniform_filter1d(10 * np.log10(power), round(0.3 / STEP_S), axis=0)
    idles_db = bands_db[idling][probes(idling.sum())]
    alike = spatial.KDTree(idles_db).query(bands_db, p=1)[0] < _ALIKE_DB * bands_db.shape[1]
    for times in _MULTIPLES:
        wrong = held & alike & (np.abs(np.log(rpm / times / np.median(rpm[idling]))) < _SAME)
        # An engine that holds half of the usual speed may well be idling, unless that is too slow for any.
        wrong &= times > 1 or rpm < _USUAL_RPM[0]
        for first, stop in runs(wrong):
            if (stop - first) * STEP_S > _SHORTEST_HOLD_S:
                true_rpm[first:stop] = rpm[first:stop] / times
    return true_rpm
