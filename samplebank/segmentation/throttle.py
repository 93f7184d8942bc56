"""Converting a log's throttle position to load."""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from samplebank.bank import Track

_MAX_SHUT, _MIN_OPEN = 0.25, 0.7  # a sensor seldom reads 0 when shut or 1 when open, but comes this near
_MIN_TRAVEL = 0.025  # of the sensor's range. A throttle that moves less is stuck
_MIN_SLOPE = 0.05  # log RPM a second, at which the engine clearly gains or loses speed


def throttle_to_load(throttle: Array, track: Track) -> Array | None:
    """Return None if the throttle does not match what the engine did: it is stuck, or is another channel."""
    known = np.isfinite(throttle) & np.isfinite(track.rpm)
    if not known.any():
        return None
    slope = ndimage.gaussian_filter1d(np.log(track.bridged_rpm), 0.1 / track.step_s, order=1) / track.step_s
    rising, falling = (throttle[known & (sign * slope > _MIN_SLOPE)] for sign in (1, -1))
    rises, falls = (len(each) * track.step_s > 1 for each in (rising, falling))  # for a second in all
    if rises and falls and rising.mean() < falling.mean() + _MIN_TRAVEL:
        return None
    shut, opened = np.percentile(throttle[known], (1, 99))
    if rises and opened < _MAX_SHUT and opened - shut < _MIN_TRAVEL:
        return None
    shut, opened = shut * (shut <= _MAX_SHUT), opened if opened >= _MIN_OPEN else 1
    return np.asarray(np.clip((throttle - shut) / (opened - shut), 0, 1))
