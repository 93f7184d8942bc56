"""Load from a log's throttle."""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from samplebank.bank import Track
from samplebank.labelling.tracking.needle import LONGEST_GAP_S

_HIGHEST_SHUT, _LOWEST_OPEN = 0.25, 0.7  # a sensor's own ends lie within these
_LEAST_TRAVEL = 0.05
_BRISK = 0.05  # log RPM a second


def logged_at(track: Track, time_s: Array, values: Array) -> Array:
    """A log's channel at each step of the track; NaN where it has none near. Times are the track's."""
    time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(time_s) < 2:
        return np.full(len(track.rpm), np.nan)
    after = np.searchsorted(time_s, track.time_s).clip(1, len(time_s) - 1)
    at_steps = np.interp(track.time_s, time_s, values, np.nan, np.nan)
    return np.where(time_s[after] - time_s[after - 1] < LONGEST_GAP_S, at_steps, np.nan)


def load_from(throttle: Array, track: Track) -> Array | None:
    """None if this throttle does not go with what the engine did: it is stuck, or another channel."""
    both = np.isfinite(throttle) & np.isfinite(track.rpm)
    if not both.any():
        return None
    slope = ndimage.gaussian_filter1d(np.log(track.bridged_rpm), 0.1 / track.step_s, order=1) / track.step_s
    rising, falling = (throttle[both & (sign * slope > _BRISK)] for sign in (1, -1))
    if (
        min(len(rising), len(falling)) * track.step_s > 1
        and rising.mean() < falling.mean() + _LEAST_TRAVEL / 2
    ):
        return None
    shut, opened = np.percentile(throttle[both], (1, 99))
    if opened < _HIGHEST_SHUT and opened - shut < _LEAST_TRAVEL / 2 and len(rising) * track.step_s > 1:
        return None
    shut, opened = shut * (shut <= _HIGHEST_SHUT), opened if opened >= _LOWEST_OPEN else 1
    return np.asarray(np.clip((throttle - shut) / (opened - shut), 0, 1))
