"""Which speeds and loads a bank holds, and what to record for the rest."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from samplebank.bank import FASTEST_RPM, Bank
from samplebank.sorted_index import GroupIndex

# The player bridges a narrower gap without being heard to.
_GAP_RATIO, _GAP_RPM = 1.12, 300
_LOW_SHARE_OF_DIAL = 0.6
_LOW_OVER_IDLE = 3
_MOST_BANDS = 8
_LOAD_EDGES = (0.15, 0.7)
_LOADS = ("shut", "part", "full")
_FULL, _SHUT = "at full load", "with the throttle shut"
_ADVICE = {
    _FULL: "pull in gear {}, with the throttle wide open",
    _SHUT: "lift off and coast in gear {}",
}
_SLOWLY = ". A higher gear makes that last longer"
_THIN_S = 0.4  # in 1000 rpm, or in a wider band. With less, a hold's few cycles are heard to repeat
_ABOVE_IDLE = 1.2  # no pull and no coast lingers nearer to the idle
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
class Lack:
    """Something that a bank lacks, and what to record for it."""

    what: str
    advice: str
    worth: float  # of recording it: 1 is a load at every speed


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


def _thin(bank: Bank, state: str, gaps: list[Hole]) -> list[Hole]:
    """The bands of the coverage table that have some sound at this load, but too little."""
    low_rpm, high_rpm = bank.rpm_range
    low_rpm, thin = max(low_rpm, _ABOVE_IDLE * (bank.idle_rpm or 0)), list[Hole]()
    for band in coverage(bank):
        low, high, step = (
            max(band.low_rpm, low_rpm),
            min(band.high_rpm, high_rpm),
            band.high_rpm - band.low_rpm,
        )
        width = high - low - sum(max(min(high, gap.high_rpm) - max(low, gap.low_rpm), 0) for gap in gaps)
        if width > step / 3 and (band.full_s if state == _FULL else band.shut_s) < _THIN_S * width / max(
            step, 1000
        ):
            joins = thin and thin[-1].high_rpm == low
            thin.append(Hole(float(state == _FULL), thin.pop().low_rpm if joins else low, high))
    return thin


def _lack(what: str, state: str, gaps: list[Hole], whole: tuple[float, float], weight: float) -> Lack:
    spans = " or ".join(_span((gap.low_rpm, gap.high_rpm), whole) for gap in gaps)
    low, high = _rounded(gaps[0].low_rpm), _rounded(gaps[-1].high_rpm)
    way = f"from {low} to {high} rpm" if state == _FULL else f"from {high} down to {low} rpm"
    share = sum(gap.high_rpm - gap.low_rpm for gap in gaps) / max(whole[1] - whole[0], 1)
    advice = _ADVICE[state].format(way if _is_wide(*whole) else "through the whole range")
    return Lack(f"{what} {state} {spans} rpm", advice, weight * share)


def lacks(bank: Bank) -> list[Lack]:
    found = (
        []
        if bank.idle_rpm
        else [Lack("no steady idle", "let the engine idle for three seconds, then blip it", 0.6)]
    )
    whole = bank.rpm_range
    for state, weight in ((_FULL, 1.0), (_SHUT, 0.8)):
        if gaps := [hole for hole in holes(bank, whole[1]) if hole.state == state]:
            found.append(_lack("nothing", state, gaps, whole, weight))
        if thin := _thin(bank, state, gaps):
            lack = _lack("only a moment", state, thin, whole, weight / 2)
            found.append(replace(lack, advice=lack.advice + _SLOWLY))
    if whole[1] < max(_LOW_SHARE_OF_DIAL * _dial_rpm(bank), _LOW_OVER_IDLE * (bank.idle_rpm or 0)):
        top = _rounded(whole[1])
        found.append(
            Lack(f"nothing above {top} rpm", f"rev beyond {top} rpm, if that is safe for the engine", 0.7)
        )
    return found


def missing(bank: Bank) -> list[str]:
    """What the bank lacks, each with what to record."""
    return [f"{lack.what}: {lack.advice}" for lack in lacks(bank)]
