"""Means and proportions with 95% confidence intervals. A figure that needs more answers is None."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import bdtrc, betaincinv, stdtrit

_TAIL = 0.025  # the probability on each side of a 95% interval


@dataclass(frozen=True)
class Estimate:
    value: float | None = None
    low: float | None = None
    high: float | None = None


def student_mean(steps: Sequence[int]) -> Estimate:
    """Use Student's t interval, which may reach past the ends of the scale."""
    if len(steps) < 2:
        return Estimate(float(steps[0]) if steps else None)
    mean, error = statistics.fmean(steps), statistics.stdev(steps) / math.sqrt(len(steps))
    margin = float(stdtrit(len(steps) - 1, 1 - _TAIL)) * error
    return Estimate(mean, mean - margin, mean + margin)


def binomial_share(correct: int, trials: int) -> Estimate:
    """Use the exact binomial interval of Clopper and Pearson."""
    if not trials:
        return Estimate()
    wrong = trials - correct
    low = float(betaincinv(correct, wrong + 1, _TAIL)) if correct else 0.0
    high = float(betaincinv(correct + 1, wrong, 1 - _TAIL)) if wrong else 1.0
    return Estimate(correct / trials, low, high)


def binomial_p(correct: int, trials: int) -> float | None:
    """Return the one-sided p-value: the probability that guessing gets at least this many correct."""
    return float(bdtrc(correct - 1, trials, 0.5)) if trials else None
