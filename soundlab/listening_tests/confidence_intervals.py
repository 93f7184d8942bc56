"""Estimates with their 95% confidence intervals. What too few answers cannot give is None."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import bdtrc, betaincinv, stdtrit

_TAIL = 0.025


@dataclass(frozen=True)
class Estimate:
    value: float | None = None
    low: float | None = None
    high: float | None = None


def estimate_mean(steps: Sequence[int]) -> Estimate:
    """With Student's interval, which may reach past the ends of the scale."""
    if len(steps) < 2:
        return Estimate(float(steps[0]) if steps else None)
    mean, error = statistics.fmean(steps), statistics.stdev(steps) / math.sqrt(len(steps))
    reach = float(stdtrit(len(steps) - 1, 1 - _TAIL)) * error
    return Estimate(mean, mean - reach, mean + reach)


def estimate_proportion(right: int, trials: int) -> Estimate:
    """With the exact interval of Clopper and Pearson."""
    if not trials:
        return Estimate()
    wrong = trials - right
    low = float(betaincinv(right, wrong + 1, _TAIL)) if right else 0.0
    high = float(betaincinv(right + 1, wrong, 1 - _TAIL)) if wrong else 1.0
    return Estimate(right / trials, low, high)


def binomial_p(right: int, trials: int) -> float | None:
    """The chance that guessing gets this many right, or more."""
    return float(bdtrc(right - 1, trials, 0.5)) if trials else None
