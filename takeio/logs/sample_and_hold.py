"""Drop repeated values. Some loggers write rows faster than the ECU answers, and repeat the last reading."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from takeio.reading import Reading

_MAX_HOLD_S = 2.0  # rarer changes mean a steady engine. Real logs change every 0.01 to 1.2 s


def _since_change_s(time_s: Array, values: Array) -> Array:
    changed = np.diff(values, prepend=np.inf) != 0
    return np.asarray(time_s - np.maximum.accumulate(np.where(changed, time_s, -np.inf)))


def _drop_repeats(time_s: Array, values: Array, hold_s: float) -> Array:
    """Replace repeats with NaN. A value that outlasts a hold was measured again, up to its last hold."""
    known, fresh = np.flatnonzero(np.isfinite(values)), values.copy()
    since_s = _since_change_s(time_s[known], values[known])
    changes_s = np.r_[time_s[known][since_s == 0], np.inf]
    until_s = changes_s[changes_s.searchsorted(time_s[known], "right")] - time_s[known]
    fresh[known[(since_s > 0) & ((since_s < 1.5 * hold_s) | (until_s < 0.99 * hold_s))]] = np.nan
    return fresh


def drop_held_values(log: Reading) -> Reading:
    time_s, rpm = log.time_s[np.isfinite(log.rpm)], log.rpm[np.isfinite(log.rpm)]
    changes_s = time_s[_since_change_s(time_s, rpm) == 0]
    hold_s = float(np.median(np.diff(changes_s))) if len(changes_s) > 2 else np.inf
    if hold_s > _MAX_HOLD_S or hold_s < 1.5 * np.median(np.diff(time_s)):  # most rows bring a new value
        return log
    throttle = None if log.throttle is None else _drop_repeats(log.time_s, log.throttle, hold_s)
    return replace(log, rpm=_drop_repeats(log.time_s, log.rpm, hold_s), throttle=throttle)
