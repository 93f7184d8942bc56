"""Load from a log's throttle."""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from samplebank.bank import Track

_HIGHEST_SHUT, _LOWEST_OPEN = 0.25, 0.7  # a sensor's own ends lie within these
_LEAST_TRAVEL = 0.05
_BRISK = 0.05  # log RPM a second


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
