"""From numerals, some misread, to the run of them that makes a scale."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import turn
from rpmvision.scale.text_recognition import Numeral

FEWEST_NUMERALS = 3
_MOST_GUESSES = 80
_WIDEST_SWEEP_DEG = 335
_NUMERALS_APART_DEG = (8, 130)
_MOST_SQUEEZE = np.log(2.6)  # from one stretch of the scale to the next


@dataclass(frozen=True)
class Chain:
    numerals: tuple[Numeral, ...] = ()  # rising
    direction: int = 1  # clockwise, or -1
    score: float = 0.0  # about 1 for each numeral that is sure and in its place

    @property
    def values(self) -> Array:
        return np.array([each.value for each in self.numerals])

    @property
    def angles_deg(self) -> Array:
        steps = [_swept_deg(low, high, self.direction) for low, high in pairwise(self.numerals)]
        return np.asarray(self.numerals[0].angle_deg + self.direction * np.cumsum([0, *steps]))

    @property
    def step(self) -> int:
        """From one printed numeral to the next."""
        return int(np.diff(self.values).min())

    @property
    def is_whole(self) -> bool:
        """From zero on, with none left out."""
        count = len(self.numerals)
        return count >= 5 and bool((self.values == self.step * np.arange(count)).all())


def _swept_deg(low: Numeral, high: Numeral, direction: int) -> float:
    return (direction * (high.angle_deg - low.angle_deg)) % 360


def _worth(numeral: Numeral) -> float:
    return 1 + 0.2 * float(np.log(min(numeral.odds, 1)))


def _distinct(numerals: list[Numeral]) -> list[Numeral]:
    """The likeliest, and each only once however many readings found it."""
    kept: list[Numeral] = []
    for each in sorted(numerals, key=lambda numeral: -numeral.odds):
        if not any(
            each.value == other.value
            and abs(each.radius_px - other.radius_px) < 5
            and abs(turn(each.angle_deg - other.angle_deg)) < 3
            for other in kept
        ):
            kept.append(each)
    return sorted(kept[:_MOST_GUESSES], key=lambda numeral: numeral.value)


def _gain(low: Numeral, high: Numeral, direction: int) -> float | None:
    """What a numeral adds after another; None if it cannot follow it."""
    outwards, taller = (
        abs(np.log(high.radius_px / low.radius_px)),
        abs(np.log(high.height_px / low.height_px)),
    )
    apart_deg = _swept_deg(low, high, direction)
    if (
        high.value == low.value
        or outwards > 0.3
        or not _NUMERALS_APART_DEG[0] < apart_deg < _NUMERALS_APART_DEG[1]
    ):
        return None
    # A tick reads as a 1, and only its distance from the pivot gives it away.
    tick_like = 6 * max(outwards - 0.1, 0) * (1 in (low.value, high.value))
    return float(_worth(high) - 2 * outwards - tick_like - 0.6 * max(taller - 0.2, 0))


def _bend_cost(lower: Numeral, low: Numeral, high: Numeral, direction: int) -> float | None:
    before, after = low.value - lower.value, high.value - low.value
    bend = abs(np.log(_swept_deg(low, high, direction) / after * before / _swept_deg(lower, low, direction)))
    if bend > _MOST_SQUEEZE:
        return None
    if before == after:  # numerals that count on evenly vouch for each other, also where a scale is squeezed
        return float(0.9 * bend)
    return float(2 * bend + (0.8 if max(before, after) % min(before, after) else 0.1))


def _best_going(numerals: list[Numeral], direction: int) -> Chain:
    # For each numeral, the best chain that reaches it from each lower one, with the degrees that it sweeps.
    reaching: list[list[tuple[Chain, float]]] = []
    for high in numerals:
        arrivals = []
        for low, earlier in zip(numerals, reaching, strict=False):
            if (gain := _gain(low, high, direction)) is None:
                continue
            step_deg = _swept_deg(low, high, direction)
            options: list[tuple[float, tuple[Numeral, ...], float]] = [(_worth(low) + gain, (low,), 0.0)]
            for chain, swept_deg in earlier:
                cost = _bend_cost(chain.numerals[-2], low, high, direction)
                if cost is not None and swept_deg + step_deg < _WIDEST_SWEEP_DEG:
                    options.append((chain.score + gain - cost, chain.numerals, swept_deg))
            score, before, swept_deg = max(options, key=lambda option: option[0])
            arrivals.append((Chain((*before, high), direction, score), swept_deg + step_deg))
        reaching.append(arrivals)
    chains = (
        chain for arrivals in reaching for chain, _ in arrivals if len(chain.numerals) >= FEWEST_NUMERALS
    )
    return max(chains, key=lambda chain: chain.score, default=Chain())


def best_chain(numerals: list[Numeral]) -> Chain:
    """The run of rising numerals that scores best: each one counts, and each bend in the scale costs."""
    distinct = _distinct(numerals)
    return max((_best_going(distinct, direction) for direction in (1, -1)), key=lambda chain: chain.score)
