"""How often an engine pops on the overrun: the intensity of a Poisson process, estimated by kernels.

The rate is a product of two curves, one of the time since the lift and one of RPM. A product also reaches
states that were never recorded, such as a long coast in gear from a bank of blips in neutral.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from player.events.controls import TICK_S
from player.events.selection import log_time
from samplebank.bank import FASTEST_RPM, SLOWEST_RPM, Bank
from samplebank.lifts import find_lifts

_MAX_OVERRUN_S = 20  # no pop comes later after a lift
_STEP = 0.05  # of both tables, in log time and in log RPM
_TIMES = np.arange(log_time(0), log_time(_MAX_OVERRUN_S), _STEP)
_SPEEDS = np.arange(math.log(SLOWEST_RPM), math.log(FASTEST_RPM) + _STEP, _STEP)
_TIME_WIDTH, _SPEED_WIDTH = 0.3, 0.15  # of the kernels: a take has tens of pops, which show no finer detail
_ROUNDS = 3  # of fitting the curves in turn. In neutral the RPM tells the time, so more would only fit noise
_LATEST, _SLOWEST = 0.5, 0.3  # the rate falls to 0 this far after the latest pop, and under the slowest
_OVER_IDLE = 1.15  # at less than this times its idle, an engine is fuelled and does not pop
# For a car that never popped: the rate at the lift, its time constant, and the lowest share of the rev range.
_DEFAULT_HZ, _DEFAULT_DECAY_S, _DEFAULT_LOWEST = 6.0, 0.8, 0.25


@dataclass(frozen=True, eq=False)
class PopRate:
    by_time: list[float]
    by_speed: list[float]

    def hz(self, since_lift_s: float, rpm: float) -> float:
        time = round((log_time(since_lift_s) - log_time(0)) / _STEP)
        if time >= len(self.by_time) or rpm < SLOWEST_RPM:
            return 0.0
        return self.by_time[time] * self.by_speed[round(math.log(rpm / SLOWEST_RPM) / _STEP)]


def _histogram(since_lift_s: Array, rpm: Array, weight: float) -> Array:
    """Return [time, speed] on the grid of the tables."""
    time = np.rint(np.interp(since_lift_s, np.exp(_TIMES) - np.exp(_TIMES[0]), np.arange(len(_TIMES))))
    speed = np.rint(np.interp(rpm, np.exp(_SPEEDS), np.arange(len(_SPEEDS))))
    cells = np.bincount((time * len(_SPEEDS) + speed).astype(int), minlength=len(_TIMES) * len(_SPEEDS))
    return weight * cells.reshape(len(_TIMES), -1)


def _exposure(bank: Bank) -> Array:
    """Return the seconds of overrun that were recorded, as [time, speed]."""
    seconds = np.zeros((len(_TIMES), len(_SPEEDS)))
    for number, take in enumerate(bank.takes):
        track = take.track
        for lift in find_lifts([group for group in bank.groups if group.take == number]):
            rpm = track.rpm[track.steps(lift.start_s, min(lift.end_s, lift.start_s + _MAX_OVERRUN_S))]
            known = np.flatnonzero(np.isfinite(rpm[:-1]))
            seconds += _histogram((known + 0.5) * track.step_s, rpm[known], track.step_s)
    return seconds


def _kernel_ratio(counts: Array, exposure: Array, grid: Array, width: float) -> Array:
    """Return the smoothed counts over the smoothed exposure. Without exposure, the nearest holds."""
    kernel = np.exp(-0.5 * ((grid[:, None] - grid) / width) ** 2)
    seen = exposure > 0
    return np.asarray(np.interp(grid, grid[seen], (kernel @ counts)[seen] / (kernel @ exposure)[seen]))


def _over_idle(bank: Bank) -> Array:
    return np.asarray(np.exp(_SPEEDS) > _OVER_IDLE * (bank.idle_rpm or 0))


def recorded_pop_rate(bank: Bank) -> PopRate | None:
    """Return the rate that gives as many pops as the takes had. None if no pop followed a lift."""
    pops = [(x.since_lift_s, x.rpm) for x in bank.events if x.kind == "pop" and x.since_lift_s is not None]
    if not pops or not (exposure := _exposure(bank)).any():
        return None
    since_lift_s, rpm = np.transpose(pops)
    counts = _histogram(since_lift_s, rpm, 1.0)
    # Each pop shows a moment of overrun, even where the track has a gap.
    recorded, exposure = exposure, exposure + TICK_S * counts
    latest, slowest = _TIMES[counts.any(axis=1)].max(), _SPEEDS[counts.any(axis=0)].min()
    by_speed = np.ones(len(_SPEEDS))
    for _ in range(_ROUNDS):
        by_time = _kernel_ratio(counts.sum(axis=1), exposure @ by_speed, _TIMES, _TIME_WIDTH)
        by_speed = _kernel_ratio(counts.sum(axis=0), by_time @ exposure, _SPEEDS, _SPEED_WIDTH)
    by_time *= np.clip(1 - (_TIMES - latest) / _LATEST, 0, 1)
    by_speed *= np.clip(1 - (slowest - _SPEEDS) / _SLOWEST, 0, 1) * (_over_idle(bank) | (slowest <= _SPEEDS))
    expected = max(by_time @ recorded @ by_speed, by_time @ exposure @ by_speed / 2)
    return PopRate((by_time * len(pops) / expected).tolist(), by_speed.tolist())


def default_pop_rate(bank: Bank) -> PopRate:
    """Return the rate of a typical sports exhaust: about four pops after a lift from the top of the range."""
    since_lift_s = np.exp(_TIMES) - np.exp(_TIMES[0])
    by_time = _DEFAULT_HZ * np.exp(-since_lift_s / _DEFAULT_DECAY_S) * (since_lift_s < 4 * _DEFAULT_DECAY_S)
    low_rpm, high_rpm = bank.idle_rpm or bank.rpm_range[0], bank.rpm_range[1]
    share = (np.exp(_SPEEDS) - low_rpm) / max(high_rpm - low_rpm, low_rpm)
    return PopRate(by_time.tolist(), np.clip(share / _DEFAULT_LOWEST - 1, 0, 1).tolist())


def pop_rate(bank: Bank) -> PopRate:
    return recorded_pop_rate(bank) or default_pop_rate(bank)
