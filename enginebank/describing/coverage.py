"""Which speeds and loads a bank holds, and what to record for the rest."""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from samplebank.bank import FASTEST_RPM, Bank
from samplebank.index import GroupIndex

# The player bridges a narrower gap without being heard to.
_GAP_RATIO, _GAP_RPM = 1.12, 300
_LOW_SHARE_OF_DIAL = 0.6
_LOW_OVER_IDLE = 3
_MOST_BANDS = 8
_LOAD_EDGES = (0.15, 0.7)
_LOADS = ("shut", "part", "full")
_FULL, _SHUT = "at full load", "with the throttle shut"
_ADVICE = {
    _FULL: "pull through those speeds in gear, with the throttle wide open",
    _SHUT: "lift off above those speeds and coast in gear",
}
_JUST_ABOVE = 1.01
_REDLINE_SHARE_OF_DIAL, _REDLINE_OVER_IDLE, _USUAL_IDLE_RPM = 0.8, 7.5, 800
_MOST_GUESSED = 1.5  # times the highest recorded speed


@dataclass(frozen=True)
class Hole:
    load: float
    low_rpm: float
    high_rpm: float

    @property
    def state(self) -> str:
        return _FULL if self.load > 0.5 else _SHUT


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


def _is_wide(low_rpm: float, high_rpm: float) -> bool:
    return high_rpm > max(low_rpm * _GAP_RATIO, low_rpm + _GAP_RPM)


def _span(gap: tuple[float, float], whole: tuple[float, float]) -> str:
    if gap == whole:
        return "at any"
    if gap[0] == whole[0]:
        return f"below {_rounded(gap[1])}"
    if gap[1] == whole[1]:
        return f"above {_rounded(gap[0])}"
    return f"from {_rounded(gap[0])} to {_rounded(gap[1])}"


def holes(bank: Bank, top_rpm: float) -> list[Hole]:
    """From its lowest speed up to `top_rpm`, at full load and with the throttle shut."""
    whole = bank.rpm_range[0], top_rpm
    loads = np.digitize([group.load for group in bank.groups], _LOAD_EDGES)
    found = []
    for state, usual in (("full", 1.0), ("shut", 0.0)):
        groups = [group for group, own in zip(bank.groups, loads, strict=True) if _LOADS[own] == state]
        load = max((group.load for group in groups), key=lambda each: abs(each - 0.5), default=usual)
        found += [
            Hole(load, low, high)
            for low, high in GroupIndex(groups).gaps(*whole)
            if _is_wide(low, high) or (low, high) == whole or high > _JUST_ABOVE * bank.rpm_range[1]
        ]
    return found


def _dial_rpm(bank: Bank) -> float:
    return max((rpm for take in bank.takes if take.dial for rpm, _ in take.dial.marks), default=0)


def likely_redline(bank: Bank) -> float:
    """A cautious guess, from the dial or else the idle: the bank's own top, unless that is well below."""
    top_rpm = bank.rpm_range[1]
    guess = _REDLINE_SHARE_OF_DIAL * _dial_rpm(bank) or _REDLINE_OVER_IDLE * (
        bank.idle_rpm or _USUAL_IDLE_RPM
    )
    guess = min(_rounded(min(guess, _MOST_GUESSED * top_rpm)), FASTEST_RPM - _GAP_RPM)
    return guess if _is_wide(top_rpm, guess) else top_rpm


def missing(bank: Bank) -> list[str]:
    """What the bank lacks, each with what to record."""
    notes = [] if bank.idle_rpm else ["no steady idle: let the engine idle for three seconds"]
    whole = bank.rpm_range
    for state, own in groupby(holes(bank, whole[1]), lambda hole: hole.state):
        spans = " or ".join(_span((hole.low_rpm, hole.high_rpm), whole) for hole in own)
        notes.append(f"nothing {state} {spans} rpm: {_ADVICE[state]}")
    if whole[1] < max(_LOW_SHARE_OF_DIAL * _dial_rpm(bank), _LOW_OVER_IDLE * (bank.idle_rpm or 0)):
        notes.append(f"nothing above {_rounded(whole[1])} rpm: rev higher, if that is safe for the engine")
    return notes
