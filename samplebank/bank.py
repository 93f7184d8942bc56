"""A bank in memory: an engine's sound, with every cycle labelled."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from takeio.arrays import Array
from takeio.reading import DialPicture

Kind = Literal["constant", "accelerate", "decelerate"]
KINDS: tuple[Kind, ...] = get_args(Kind)

RATE_HZ = 48_000  # of the banks that we build
RPM_PER_CYCLE_HZ = 120  # a cycle is two turns of the crank
SLOWEST_RPM, FASTEST_RPM = 200, 30_000
HOLDING_LOAD = 0.3
OVERHANG = 0.25  # share of a cycle that is stored past its end, for a ramp into the next
MARGIN_FRAMES = 8  # stored on both sides besides, for interpolation
MOST_BEND = 0.5
_FASTEST_IDLE_RPM = 2500

CYCLE = np.dtype([("group", "i8"), ("start", "f8"), ("length", "f8"), ("bend", "f8"), ("time_s", "f8")])
"""At share `u` of its crank angle, a cycle is at frame `start + length * (u + bend * u * (1 - u))`."""


def cycle_extent(cycles: Array) -> tuple[Array, Array]:
    """The first frame that each cycle needs, and the one after its last."""
    u = 1 + OVERHANG
    end = cycles["start"] + cycles["length"] * (u + cycles["bend"] * u * (1 - u))
    return np.floor(cycles["start"]).astype(int) - MARGIN_FRAMES, np.ceil(end).astype(int) + MARGIN_FRAMES


@dataclass(frozen=True)
class Group:
    """A stretch in which the engine held its speed, gained or lost. Times are on its take's track."""

    kind: Kind
    start_s: float
    end_s: float
    start_rpm: float
    end_rpm: float
    low_rpm: float
    high_rpm: float
    load: float
    take: int = 0


@dataclass(frozen=True, eq=False)
class Track:
    """RPM as the engine ran, in even steps from the start of the sound file. NaN where not trusted."""

    step_s: float
    rpm: Array

    @property
    def time_s(self) -> Array:
        return np.arange(len(self.rpm)) * self.step_s


@dataclass(frozen=True, eq=False)
class Take:
    track: Track
    sound_source: Literal["recorder", "video"]
    offset_s: float  # the sound file's time at the video's first frame
    drift_ppm: float  # how much faster the recorder's clock ran than the camera's
    needle_lag_s: float
    needle_gain: float  # what the needle showed, over the true RPM
    dial: DialPicture | None


@dataclass(frozen=True, eq=False)
class Bank:
    name: str
    rate_hz: int
    samples: Array  # int16 [frame, channel]: the stretches that hold cycles, end to end
    cycles: Array  # of CYCLE, in the order of `samples`; `group` is an index into `groups`
    groups: tuple[Group, ...]
    takes: tuple[Take, ...]

    @property
    def cycle_rpm(self) -> Array:
        return np.asarray(RPM_PER_CYCLE_HZ * self.rate_hz / self.cycles["length"])

    @property
    def rpm_range(self) -> tuple[float, float]:
        """The slowest and the fastest cycle."""
        return float(self.cycle_rpm.min()), float(self.cycle_rpm.max())

    @property
    def idle_rpm(self) -> float | None:
        """The speed of the longest hold near the bottom of the range, if one lasts a second."""
        ceiling_rpm = min(1.35 * self.rpm_range[0], _FASTEST_IDLE_RPM)
        holds = [group for group in self.groups if group.kind == "constant" and group.low_rpm < ceiling_rpm]
        longest = max(holds, key=lambda group: group.end_s - group.start_s, default=None)
        if longest is None or longest.end_s - longest.start_s < 1:
            return None
        return (longest.low_rpm + longest.high_rpm) / 2
