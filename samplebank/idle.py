"""Finding an engine's idle speed in its tracks. This avoids SciPy, which the player starts without."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array

_HOLD_S = 0.8  # a driver who revs an engine may let it settle for no longer
_POINTS = 8  # intervals in a hold, which are enough to judge it
_MAX_HUNTING = 0.15  # in log RPM: how far an idle may swing in a hold. Real idles reach 0.11
_IDLE_WIDTH = 0.1  # in log RPM: holds that are so near the slowest belong to the idle
_MAX_DRIFT = 0.04  # in log RPM between a hold's halves. Settled real idles mostly have 0.03 or less
_MAX_CAR_IDLE_RPM = 1400  # a faster hold is an idle only in an engine that revs far higher
_MAX_IDLE_RPM, _REVS_OVER_IDLE = 2200, 4.4  # for such an engine: a motorbike that idles at 2200 revs to 9700
_BELOW_SHARE, _MAX_BELOW_S = 0.75, 3.0  # a start and a stop are under the idle, but only briefly


def _find_holds(step_s: float, rpm: Array) -> Array:
    """Return the log RPM of each stretch in which the speed is steady."""
    speed = np.log(rpm[:: max(round(_HOLD_S / _POINTS / step_s), 1)], dtype=float)
    if len(speed) <= _POINTS:
        return np.zeros(0)
    stretches = sliding_window_view(speed, _POINTS + 1)
    drift = (stretches[:, : _POINTS // 2] - stretches[:, -(_POINTS // 2) :]).mean(axis=1)
    steady = (np.ptp(stretches, axis=1) < _MAX_HUNTING) & (np.abs(drift) < _MAX_DRIFT)
    return np.asarray(stretches.mean(axis=1)[steady])


def find_idle(tracks: Sequence[tuple[float, Array]]) -> float | None:
    """Tracks are (step in seconds, RPM). Return None if nothing is held, or the slowest hold is a cruise."""
    holds = np.concatenate([_find_holds(*track) for track in tracks])
    if not len(holds):
        return None
    idle_rpm = float(np.exp(np.median(holds[holds < np.percentile(holds, 1) + _IDLE_WIDTH])))
    top_rpm = max(np.nanmax(rpm, initial=0) for _, rpm in tracks)
    below_s = max(step_s * np.sum(rpm < _BELOW_SHARE * idle_rpm) for step_s, rpm in tracks)
    limit_rpm = np.clip(top_rpm / _REVS_OVER_IDLE, _MAX_CAR_IDLE_RPM, _MAX_IDLE_RPM)
    return idle_rpm if idle_rpm < limit_rpm and below_s < _MAX_BELOW_S else None
