"""From numerals, some misread, to the scale of a tachometer."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rpmvision.geometry import turn
from rpmvision.lettering import Lettering, Numeral
from takeio.arrays import Array

_FEWEST_NUMERALS = 3
_WIDEST_SWEEP_DEG = 330
_NUMERALS_APART_DEG = (8, 130)
_MOST_SQUEEZE = 2.4  # from one stretch of the scale to the next
_TOP_RPM = (2_400, 22_000)
_SAYS_REVS = re.compile(r"rpm|r\.p\.m|min|giri|tours|[x×*]10|100[a-z]")
_SAYS_SPEED = re.compile(r"km/?h|mph|kph")


@dataclass(frozen=True, eq=False)
class Scale:
    rpm: Array  # rising
    angle_deg: Array  # rising or falling all the way, so not kept within 0..360

    def rpm_at(self, angle_deg: Array) -> Array:
        """Straight between marks. Beyond the ends it goes on as over the last two stretches."""
        middle = (self.angle_deg[0] + self.angle_deg[-1]) / 2
        # Parts of a scale that went unread lie mostly below its lowest mark, down to zero.
        middle -= np.clip(self.rpm[0] / self._slope(0, 2) / 2, -45, 45)
        angles = middle + turn(angle_deg - middle)
        order = np.argsort(self.angle_deg)
        rpm = np.interp(angles, self.angle_deg[order], self.rpm[order])
        below = np.minimum((angles - self.angle_deg[0]) * self._slope(0, 2), 0)
        above = np.maximum((angles - self.angle_deg[-1]) * self._slope(-1, -3), 0)
        return np.asarray(rpm + below + above)

    def _slope(self, one: int, other: int) -> float:
        return float((self.rpm[one] - self.rpm[other]) / (self.angle_deg[one] - self.angle_deg[other]))


def _swept_deg(low: Numeral, high: Numeral, direction: int) -> float:
    return (direction * (high.angle_deg - low.angle_deg)) % 360


def _may_follow(low: Numeral, high: Numeral, direction: int) -> bool:
    return (
        high.value > low.value
        and _NUMERALS_APART_DEG[0] < _swept_deg(low, high, direction) < _NUMERALS_APART_DEG[1]
        and abs(np.log(high.radius_px / low.radius_px)) < 0.25
    )


def _best_chain(numerals: list[Numeral], direction: int) -> tuple[float, list[Numeral]]:
    """The run of rising numerals that scores best: each one counts, and each bend in the scale costs."""
    numerals = sorted(numerals, key=lambda each: each.value)
    # The best chain that ends in each pair: its score, its degrees and its numerals.
    chains: dict[tuple[int, int], tuple[float, float, list[Numeral]]] = {}
    for last, high in enumerate(numerals):
        for middle, low in enumerate(numerals[:last]):
            if not _may_follow(low, high, direction):
                continue
            step_deg = _swept_deg(low, high, direction)
            gain = high.score - 2 * abs(np.log(high.radius_px / low.radius_px))
            options = [(low.score + gain, step_deg, [low, high])]
            for first, lower in enumerate(numerals[:middle]):
                if (first, middle) in chains:
                    score, swept_deg, chain = chains[first, middle]
                    before = _swept_deg(lower, low, direction) / (low.value - lower.value)
                    bend = abs(np.log(step_deg / (high.value - low.value) / before))
                    if bend < np.log(_MOST_SQUEEZE) and swept_deg + step_deg < _WIDEST_SWEEP_DEG:
                        options.append((score + gain - 1.6 * bend, swept_deg + step_deg, [*chain, high]))
            chains[middle, last] = max(options, key=lambda option: option[0])
    found = [(score, chain) for score, _, chain in chains.values() if len(chain) >= _FEWEST_NUMERALS]
    return max(found, key=lambda each: each[0], default=(0.0, []))


@dataclass(frozen=True, eq=False)
class ScaleGuess:
    scale: Scale
    radius_px: Array  # of each mark's numeral
    merit: float  # how like a tachometer's it is


def guess_scale(lettering: Lettering) -> ScaleGuess | None:
    """None if too few numerals agree, or if they are a speedometer's."""
    score, chain, direction = max(
        ((*_best_chain(lettering.numerals, way), way) for way in (1, -1)), key=lambda each: each[0]
    )
    if score < _FEWEST_NUMERALS - 1:
        return None
    values = np.array([numeral.value for numeral in chain], float)
    unit = next((unit for unit in (1000, 100, 10, 1) if _TOP_RPM[0] <= values[-1] * unit <= _TOP_RPM[1]), 0)
    says_revs, says_speed = (bool(words.search(lettering.legend)) for words in (_SAYS_REVS, _SAYS_SPEED))
    # 20, 40, 60 and on is road speed, unless the legend says otherwise.
    counts_like_speed = unit == 100 and (values[-1] > 130 or not (values % 20).any())
    if not unit or (not says_revs and (counts_like_speed or (says_speed and unit != 1000))):
        return None
    steps = [direction * _swept_deg(low, high, direction) for low, high in pairwise(chain)]
    scale = Scale(values * unit, chain[0].angle_deg + np.cumsum([0, *steps]))
    merit = min(score, 6) + 4 * says_revs + 2 * (unit == 1000) - 3 * says_speed
    return ScaleGuess(scale, np.array([numeral.radius_px for numeral in chain]), merit)
