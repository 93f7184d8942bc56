"""What a driver does: RPM and load over time."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

TICK_S = 0.004
LOADS = {"accelerate": 1.0, "constant": 0.3, "decelerate": 0.0}


@dataclass(frozen=True, eq=False)
class Course:
    time_s: np.ndarray
    rpm: np.ndarray
    load: np.ndarray
    stretches: list  # (kind, start_s, end_s)

    @property
    def duration_s(self):
        return self.stretches[-1][2]

    def rpm_at(self, time_s):
        return np.interp(time_s, self.time_s, self.rpm)

    def load_at(self, time_s):
        return np.interp(time_s, self.time_s, self.load)

    def with_load(self, start_s, end_s, load):
        return replace(self, load=np.where((self.time_s > start_s) & (self.time_s < end_s), load, self.load))

    def cycles_at(self, time_s):
        steps = (self.rpm[1:] + self.rpm[:-1]) / 2 / 120 * TICK_S
        return np.interp(time_s, self.time_s, np.r_[0, np.cumsum(steps)])


@cache  # equal drives are then one object, by which their sound is cached too
def course(start_rpm, *legs, waver=0.002, smoothing_s=0.06, hunt_rpm=0):
    """Each leg is (seconds, RPM at its end), and may add a load other than its slope's.

    `waver` is how unsteady the speed is, as a share of it. `hunt_rpm` is how far it swings in a hold.
    """
    rpm, load, stretches, now_s, now_rpm = [], [], [], 0.0, start_rpm
    hunting = []
    for seconds, end_rpm, *own_load in legs:
        kind = "accelerate" if end_rpm > now_rpm else "decelerate" if end_rpm < now_rpm else "constant"
        done = np.arange(round(seconds / TICK_S)) * TICK_S / seconds
        if kind == "decelerate":
            done = done * (1.3 - 0.3 * done)  # friction falls with the speed
        rpm.append(now_rpm + (end_rpm - now_rpm) * done)
        load.append(np.full(len(done), own_load[0] if own_load else LOADS[kind]))
        hunting.append(np.full(len(done), float(kind == "constant" and end_rpm > 500)))
        stretches.append((kind, now_s, now_s + seconds))
        now_s, now_rpm = now_s + seconds, end_rpm
    rpm = gaussian_filter1d(np.concatenate(rpm), smoothing_s / TICK_S, mode="nearest")
    time_s = np.arange(len(rpm)) * TICK_S
    rpm *= 1 + waver * (np.sin(2.3 * time_s) + 0.6 * np.sin(5.1 * time_s + 1))
    hunt = hunt_rpm * (0.7 * np.sin(4.4 * time_s) + 0.3 * np.sin(7.3 * time_s))
    rpm += hunt * gaussian_filter1d(np.concatenate(hunting), 0.1 / TICK_S)
    load = gaussian_filter1d(np.concatenate(load), 0.03 / TICK_S)
    rpm.flags.writeable = load.flags.writeable = False
    return Course(time_s, rpm, load, stretches)


def one_pull(idle_rpm=850, top_rpm=6000):
    """The shortest drive that makes a whole bank."""
    return course(idle_rpm, (2, idle_rpm), (5, top_rpm), (4.5, idle_rpm), (1.5, idle_rpm))


def one_rev():
    """A short loud rev in a long idle, as people record a parked car."""
    return course(850, (1, 850), (0.9, 6500), (2.1, 850), (6, 850))


def through_the_gears(idle_rpm=850, top_rpm=6000):
    """Two pulls with a change between them, the limiter, a coast and a blip."""
    drop_rpm, blip_rpm = 0.62 * top_rpm, 0.5 * top_rpm
    limiter = [(0.06, 0.96 * top_rpm), (0.06, top_rpm)] * 8
    pulls = (1.5, idle_rpm), (3, top_rpm), (0.3, drop_rpm), (2.5, top_rpm)
    ending = (4, idle_rpm), (1, idle_rpm), (0.5, blip_rpm), (1.3, idle_rpm), (1, idle_rpm)
    return course(idle_rpm, *pulls, *limiter, *ending, smoothing_s=0.025)


def from_start_to_stop(idle_rpm=850, top_rpm=6000):
    """A start, a hunting idle, two quick blips, pulls with a shift, the limiter, an overrun and a stop."""
    start = (0.6, 0, 0), (0.1, 230, 0), (0.8, 230, 0), (0.35, 1.7 * idle_rpm), (1.2, idle_rpm), (3, idle_rpm)
    blips = (
        (0.25, 0.6 * top_rpm),
        (0.7, 0.35 * top_rpm),
        (0.2, 0.75 * top_rpm),
        (1.8, idle_rpm),
        (0.6, idle_rpm),
    )
    pulls = (
        (2.5, top_rpm),
        (0.25, 0.65 * top_rpm),
        (1.8, top_rpm),
        *[(0.06, 0.96 * top_rpm), (0.06, top_rpm)] * 4,
    )
    ending = (3.5, idle_rpm), (2, idle_rpm), (0.9, 0), (0.8, 0, 0)
    return course(0, *start, *blips, *pulls, *ending, smoothing_s=0.025, hunt_rpm=55)


def wandering(seconds, seed=0):
    """From idle to idle, by pulls, holds and coasts that never come round again."""
    rng, legs, rpm, left_s = np.random.default_rng(seed), [(3, 850)], 850, seconds - 4
    while left_s > 11:
        rpm = rpm if rng.random() < 0.25 else rng.uniform(850, 6000)
        legs.append((leg_s := round(rng.uniform(2, 7), 1), rpm))
        left_s -= leg_s
    return course(850, *legs, (left_s, 850), (1, 850))
