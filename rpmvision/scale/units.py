"""Decide from its numerals and its legend whether a scale is a tachometer's, and find its unit."""

import re
from dataclasses import dataclass

import numpy as np

from rpmvision.scale.numeral_sequence import MIN_NUMERALS, NumeralSequence

_MIN_SCORE = 2.4  # three good numerals; real dials score 4.0 to 7.9
_CONFIDENT = 0.6  # a probability that no other guess can match; real dials have five or more such numerals
_MIN_SPAN_DEG = 45  # less is a few numerals of the next dial; real scales span 114° or more
_TOP_RPM = (1_500, 22_000)  # from a slow diesel's dial to a racing motorcycle's
_STEP_RPM = (200, 3_000)  # between numerals; wide enough for those same dials
_TOP_SPEED = 400  # km/h; no speedometer counts higher
_TACHOMETER_WORDS = re.compile(r"rpm|r\.p\.m|min|giri|tours|upm|[x×*]10|100[x×r]")
_SPEED_WORDS = re.compile(r"km/?h|mph|kph|m\.p\.h")
_OTHER_GAUGE_WORDS = re.compile(r"bar|psi|oil|volt|amp|kg|mpg|l/100|fuel|temp|boost|°[cf]|power")
_ODOMETER = re.compile(r"(?<!\d)\d{4,5}[1-9]\|")  # numerals that ran together would end in 0
_MULTIPLIER = re.compile(r"[x×*](10{1,3})(?!\d)")


@dataclass(frozen=True)
class ScaleKind:
    unit: int  # a numeral times this is RPM
    tachometer_score: float
    may_be_speedometer: bool  # it counts as a speedometer does, and no legend says which it is


def names_a_speedometer(legend: str) -> bool:
    return bool(_SPEED_WORDS.search(legend)) and not _TACHOMETER_WORDS.search(legend)


def _infer_unit(top: int, step: int, legend: str) -> int | None:
    """Of the plausible units, prefer a printed one, and then the one that puts numerals 1000 RPM apart."""
    units = [
        unit
        for unit in (1000, 100, 10, 1)
        if _TOP_RPM[0] <= top * unit <= _TOP_RPM[1] and _STEP_RPM[0] <= step * unit <= _STEP_RPM[1]
    ]
    printed = {int(digits) for digits in _MULTIPLIER.findall(legend)}
    return min(units, key=lambda unit: (unit not in printed, abs(np.log(step * unit / 1000))), default=None)


def classify_scale(sequence: NumeralSequence, legend: str) -> ScaleKind | None:
    """Return None if too few numerals agree, or if they are another gauge's."""
    if sequence.score < _MIN_SCORE or np.ptp(sequence.angles_deg) < _MIN_SPAN_DEG:
        return None
    if sum(each.probability >= _CONFIDENT for each in sequence.numerals) < MIN_NUMERALS:
        return None  # among enough weak guesses, some always rise in order
    top, step = sequence.values[-1], sequence.step
    if (unit := _infer_unit(top, step, legend)) is None:
        return None
    says_rpm, says_other = bool(_TACHOMETER_WORDS.search(legend)), bool(_OTHER_GAUGE_WORDS.search(legend))
    # A tachometer may show the road speed in digits on its face, but that is accepted only on a ×1000 dial.
    if not says_rpm and unit != 1000 and (names_a_speedometer(legend) or says_other):
        return None
    counts_speed = step >= 20 or top > 100 or (step == 10 and _ODOMETER.search(legend))
    like_speed = bool(not says_rpm and top <= _TOP_SPEED and counts_speed)
    if like_speed and top > 120:  # an unlabelled dial of over 12,000 RPM is far rarer than a speedometer
        return None
    # Six numerals are a full scale. A legend counts most; a ×100 dial is the one that a speedometer mimics.
    score = min(sequence.score, 6) + (4 if says_rpm else -4 * says_other) + 2 * (unit != 100) - 2 * like_speed
    return ScaleKind(unit, score, like_speed)
