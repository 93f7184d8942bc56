"""Which speeds and loads a bank holds, and what to record for the rest."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from samplebank.bank import Bank
from samplebank.index import GroupIndex

# The player bridges a narrower gap without being heard to.
_GAP_RATIO, _GAP_RPM = 1.12, 300
_LOW_SHARE_OF_DIAL = 0.6
_LOW_OVER_IDLE = 3
_MOST_BANDS = 8
_LOAD_EDGES = (0.15, 0.7)
_LOADS = ("shut", "part", "full")
_LACKING = {
    "full": ("at full load", "pull through those speeds in gear, with the throttle wide open"),
    "shut": ("with the throttle shut", "lift off above those speeds and coast in gear"),
}


@dataclass(frozen=True)
class Band:
    """The seconds of sound in a range of speed, by load."""

    low_rpm: int
    high_rpm: int
    shut_s: float
    part_s: float
    full_s: float


def coverage(bank: Bank) -> list[Band]:
    low_rpm, high_rpm = bank.rpm_range
    step = next(s for s in (250, 500, 1000, 2000, 5000) if high_rpm // s - low_rpm // s < _MOST_BANDS)
    edges = range(int(low_rpm // step) * step, int(high_rpm // step + 2) * step, step)
    loads, seconds = np.digitize(bank.cycle_load, _LOAD_EDGES), bank.cycles["length"] / bank.rate_hz
    held = np.histogram2d(bank.cycle_rpm, loads, (edges, range(4)), weights=seconds)[0].round(2)
    return [Band(*band, *row) for band, row in zip(pairwise(edges), held.tolist(), strict=True)]


def _rounded(rpm: float) -> int:
    return round(rpm / 50) * 50


def _span(gap: tuple[float, float], whole: tuple[float, float]) -> str:
    if gap == whole:
        return "at any"
    if gap[0] == whole[0]:
        return f"below {_rounded(gap[1])}"
    if gap[1] == whole[1]:
        return f"above {_rounded(gap[0])}"
    return f"from {_rounded(gap[0])} to {_rounded(gap[1])}"


def missing(bank: Bank) -> list[str]:
    """What the bank lacks, each with what to record."""
    notes = [] if bank.idle_rpm else ["no steady idle: let the engine idle for three seconds"]
    whole, loads = bank.rpm_range, np.digitize([group.load for group in bank.groups], _LOAD_EDGES)
    for load, (state, advice) in _LACKING.items():
        index = GroupIndex(
            group for group, own in zip(bank.groups, loads, strict=True) if _LOADS[own] == load
        )
        gaps = [
            (a, b) for a, b in index.gaps(*whole) if b > max(a * _GAP_RATIO, a + _GAP_RPM) or (a, b) == whole
        ]
        if gaps:
            notes.append(f"nothing {state} {' or '.join(_span(gap, whole) for gap in gaps)} rpm: {advice}")
    dial_rpm = max((rpm for take in bank.takes if take.dial for rpm, _ in take.dial.marks), default=0)
    if whole[1] < max(_LOW_SHARE_OF_DIAL * dial_rpm, _LOW_OVER_IDLE * (bank.idle_rpm or 0)):
        notes.append(f"nothing above {_rounded(whole[1])} rpm: rev higher, if that is safe for the engine")
    return notes
