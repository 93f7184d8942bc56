"""Whether a run of numerals is a tachometer's, and what it counts in."""

import re
from dataclasses import dataclass

import numpy as np

from rpmvision.scale.numeral_sequence import FEWEST_NUMERALS, Chain

_LEAST_SCORE = 2.4
_SURE_ODDS = 0.6
_NARROWEST_DEG = 45  # less is a few numerals of the next dial
_TOP_RPM = (1_500, 22_000)
_STEP_RPM = (200, 3_000)
_TOP_SPEED = 400  # km/h
_SAYS_REVS = re.compile(r"rpm|r\.p\.m|min|giri|tours|upm|[x×*]10|100[x×r]")
_SAYS_SPEED = re.compile(r"km/?h|mph|kph|m\.p\.h")
_SAYS_OTHER = re.compile(r"bar|psi|oil|volt|amp|kg|mpg|l/100|fuel|temp|boost|°[cf]|power")
_ODOMETER = re.compile(r"(?<!\d)\d{4,5}[1-9]\|")  # numerals that ran together end in 0
_SAYS_UNIT = re.compile(r"[x×*](10{1,3})(?!\d)")


@dataclass(frozen=True)
class Verdict:
    unit: int  # RPM to one of the numerals' count
    merit: float  # how like a tachometer it is
    doubtful: bool  # it counts as a speedometer does, and no legend says which it is


def names_a_speedometer(legend: str) -> bool:
    return bool(_SAYS_SPEED.search(legend)) and not _SAYS_REVS.search(legend)


def _unit(chain: Chain, legend: str) -> int | None:
    top, step = chain.values[-1], chain.step
    units = [
        unit
        for unit in (1000, 100, 10, 1)
        if _TOP_RPM[0] <= top * unit <= _TOP_RPM[1] and _STEP_RPM[0] <= step * unit <= _STEP_RPM[1]
    ]
    printed = {int(digits) for digits in _SAYS_UNIT.findall(legend)}
    return min(units, key=lambda unit: (unit not in printed, abs(np.log(step * unit / 1000))), default=None)


def judge(chain: Chain, legend: str) -> Verdict | None:
    """None if too few numerals agree, or if they are another gauge's."""
    if chain.score < _LEAST_SCORE or np.ptp(chain.angles_deg) < _NARROWEST_DEG:
        return None
    if sum(each.odds >= _SURE_ODDS for each in chain.numerals) < FEWEST_NUMERALS:
        return None  # among enough faint guesses, some always rise in order
    if (unit := _unit(chain, legend)) is None:
        return None
    says_revs, says_other = bool(_SAYS_REVS.search(legend)), bool(_SAYS_OTHER.search(legend))
    # A tachometer may have the road speed in digits on its face, but only one that counts 1, 2, 3.
    if not says_revs and unit != 1000 and (names_a_speedometer(legend) or says_other):
        return None
    top = chain.values[-1]
    counts_speed = chain.step >= 20 or top > 100 or (chain.step == 10 and _ODOMETER.search(legend))
    like_speed = bool(not says_revs and top <= _TOP_SPEED and counts_speed)
    if like_speed and top > 120:
        return None
    merit = min(chain.score, 6) + (4 if says_revs else -4 * says_other) + 2 * (unit != 100) - 2 * like_speed
    return Verdict(unit, merit, like_speed)
