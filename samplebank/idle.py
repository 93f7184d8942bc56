"""Finding an engine's idle in its tracks. Not by SciPy: the player starts without it."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array

_HOLD_S = 0.8  # a driver who revs an engine may let it settle for no longer
_POINTS = 8  # of the track in a hold, which are enough to judge it
_HUNTING = 0.15  # in log RPM: how far an idle may swing
_ONE_IDLE = 0.1  # in log RPM: holds that are so near the slowest belong to the idle
_DRIFT = 0.04  # in log RPM, between a hold's halves. An engine that winds down falls faster
_FASTEST_CAR_RPM = 1400  # a faster hold is an idle only in an engine that revs far higher
_FASTEST_RPM, _REVS_OVER_IDLE = 2200, 4.4
_SLOWER, _LONGEST_SLOWER_S = 0.75, 3.0  # a start and a stop are under the idle, but only briefly


def _holds(step_s: float, rpm: Array) -> Array:
    """The log RPM of each stretch in which the engine goes nowhere."""
    speed = np.log(rpm[:: max(round(_HOLD_S / _POINTS / step_s), 1)], dtype=float)
    if len(speed) <= _POINTS:
        return np.zeros(0)
    stretches = sliding_window_view(speed, _POINTS + 1)
    drift = (stretches[:, : _POINTS // 2] - stretches[:, -(_POINTS // 2) :]).mean(axis=1)
    return np.asarray(
        stretches.mean(axis=1)[(np.ptp(stretches, axis=1) < _HUNTING) & (np.abs(drift) < _DRIFT)]
    )


def find_idle(tracks: Sequence[tuple[float, Array]]) -> float | None:
    """From tracks as (step in seconds, RPM). None if the slowest hold is a cruise, or there is none."""
    holds = np.concatenate([_holds(*track) for track in tracks])
    if not len(holds):
        return None
    idle_rpm = float(np.exp(np.median(holds[holds < np.percentile(holds, 1) + _ONE_IDLE])))
    top_rpm = max(np.nanmax(rpm, initial=0) for _, rpm in tracks)
    slower_s = max(step_s * np.sum(rpm < _SLOWER * idle_rpm) for step_s, rpm in tracks)
    fastest_rpm = np.clip(top_rpm / _REVS_OVER_IDLE, _FASTEST_CAR_RPM, _FASTEST_RPM)
    return idle_rpm if idle_rpm < fastest_rpm and slower_s < _LONGEST_SLOWER_S else None
