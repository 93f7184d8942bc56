"""Find the rising sequence of numerals that makes a scale, by dynamic programming over OCR's guesses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import wrap_deg
from rpmvision.scale.text_recognition import Numeral

MIN_NUMERALS = 3  # any two numerals make a scale, so it takes a third to confirm one
_MAX_GUESSES = 80  # bounds the search, whose time is cubic in their number
_MAX_SPAN_DEG = 335  # a scale stops short of a full turn; real ones span up to 272°
_SPACING_DEG = (8, 130)  # between neighbours, with room for unread ones; real dials have 26° to 57°
_MAX_BEND = np.log(2.6)  # a squeezed scale may halve its slope at a numeral; real dials change it by 1.2


@dataclass(frozen=True)
class NumeralSequence:
    numerals: tuple[Numeral, ...] = ()  # rising
    direction: int = 1  # 1 is clockwise, and -1 anticlockwise
    score: float = 0.0  # about 1 for each numeral that is certain and evenly placed
    span_deg: float = 0.0

    @property
    def values(self) -> Array:
        return np.array([each.value for each in self.numerals])

    @property
    def angles_deg(self) -> Array:
        steps = [_arc_deg(low, high, self.direction) for low, high in pairwise(self.numerals)]
        return np.asarray(self.numerals[0].angle_deg + self.direction * np.cumsum([0, *steps]))

    @property
    def step(self) -> int:
        """The difference between neighbouring printed numerals."""
        return int(np.diff(self.values).min())

    @property
    def is_complete(self) -> bool:
        """Whether five or more numerals count up from zero without a gap."""
        count = len(self.numerals)
        return count >= 5 and bool((self.values == self.step * np.arange(count)).all())


def _arc_deg(low: Numeral, high: Numeral, direction: int) -> float:
    return (direction * (high.angle_deg - low.angle_deg)) % 360


def _numeral_score(numeral: Numeral) -> float:
    return 1 + 0.2 * float(np.log(min(numeral.probability, 1)))  # a guess of 2% still adds a little


def _suppress_duplicates(numerals: list[Numeral]) -> list[Numeral]:
    """Return the most probable guesses in rising order, each once, however many passes of OCR found it."""
    kept: list[Numeral] = []
    for each in sorted(numerals, key=lambda numeral: -numeral.probability):
        if not any(
            each.value == other.value
            and abs(each.radius_px - other.radius_px) < 5
            and abs(wrap_deg(each.angle_deg - other.angle_deg)) < 3
            for other in kept
        ):
            kept.append(each)
    return sorted(kept[:_MAX_GUESSES], key=lambda numeral: numeral.value)


def _link_score(low: Numeral, high: Numeral, arc_deg: float) -> float | None:
    """Return what `high` adds after `low`, less penalties for another radius or height, or None if barred."""
    radius_change = abs(np.log(high.radius_px / low.radius_px))
    height_change = abs(np.log(high.height_px / low.height_px))
    if high.value == low.value or radius_change > 0.3 or not _SPACING_DEG[0] < arc_deg < _SPACING_DEG[1]:
        return None
    # OCR reads a tick as a 1, and only its distance from the pivot gives it away.
    tick_penalty = 6 * max(radius_change - 0.1, 0) * (1 in (low.value, high.value))
    return float(_numeral_score(high) - 2 * radius_change - tick_penalty - 0.6 * max(height_change - 0.2, 0))


def _bend_cost(lower: Numeral, low: Numeral, high: Numeral, direction: int) -> float | None:
    """Return the penalty for the change of the scale's slope at `low`, or None if it is too great."""
    before, after = low.value - lower.value, high.value - low.value
    bend = abs(np.log(_arc_deg(low, high, direction) / after * before / _arc_deg(lower, low, direction)))
    if bend > _MAX_BEND:
        return None
    if before == after:  # numerals that count evenly confirm each other, even where the scale is squeezed
        return float(0.9 * bend)
    # A step that is a multiple of the other is only a skipped numeral. Any other is probably a misreading.
    return float(2 * bend + (0.8 if max(before, after) % min(before, after) else 0.1))


def _search(numerals: list[Numeral], direction: int) -> list[NumeralSequence]:
    """For each pair of numerals that may be neighbours, return the best sequence that ends with that pair."""
    ending_at: list[list[NumeralSequence]] = []
    for high in numerals:
        arrivals = []
        for low, earlier in zip(numerals, ending_at, strict=False):
            arc_deg = _arc_deg(low, high, direction)
            if (link := _link_score(low, high, arc_deg)) is None:
                continue
            score, best = _numeral_score(low) + link, NumeralSequence((low,))
            for each in earlier:
                cost = _bend_cost(each.numerals[-2], low, high, direction)
                if cost is not None and each.span_deg + arc_deg < _MAX_SPAN_DEG:
                    score, best = max((score, best), (each.score + link - cost, each), key=lambda o: o[0])
            span_deg = best.span_deg + arc_deg
            arrivals.append(NumeralSequence((*best.numerals, high), direction, score, span_deg))
        ending_at.append(arrivals)
    return [each for arrivals in ending_at for each in arrivals]


def best_sequence(numerals: list[Numeral]) -> NumeralSequence:
    """Return the rising sequence that scores best. Each numeral adds to the score, and each bend costs."""
    distinct = _suppress_duplicates(numerals)
    found = (each for way in (1, -1) for each in _search(distinct, way) if len(each.numerals) >= MIN_NUMERALS)
    return max(found, key=lambda each: each.score, default=NumeralSequence())
