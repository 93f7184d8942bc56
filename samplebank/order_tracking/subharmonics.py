"""Detecting a track that runs on an engine's overtones, by the subharmonics between the track's orders."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from samplebank.order_tracking.order_spectrum import HARMONICS, SpeedGuess, harmonic_prominences
from samplebank.order_tracking.refinement import STEP_S, sample_frames

_WINDOW_S = 0.5  # longer than the tracker's, to resolve lines between the orders
# For each divisor of the speed: the prominence that subharmonics need, and their share of the orders' own.
# Real engines reach 0.2 for halves. For the rest, a belt or a gear reaches 1.1 with a share of 0.47. The
# rotors of a rotary, which turn at a third of its speed, reach 2.3, but a share of only 0.4.
_THRESHOLDS = {2: (0.4, 0.07), 3: (1.5, 0.5), 4: (1.5, 0.5), 5: (1.5, 0.5)}
_FAMILY_LINES = 5  # of which a fan or a hum may give one or two


def mean_prominences(guess: SpeedGuess, steps: Array) -> Array:
    """Return the mean prominence of each harmonic of the cycle over these steps."""
    return np.asarray(harmonic_prominences(guess, steps[sample_frames(len(steps))], _WINDOW_S).mean(axis=0))


def chance_prominence(steps: Array) -> float:
    """Return the mean prominence that noise alone may reach over these steps: two standard errors."""
    return float(2 / np.sqrt(len(steps) * STEP_S / _WINDOW_S))


def top_prominence(prominences: Array) -> float:
    """Return the median prominence of the strongest few lines."""
    return float(np.median(np.sort(prominences)[-_FAMILY_LINES:]))


def find_subharmonic(guess: SpeedGuess, steps: Array) -> int | None:
    """Return the number of parts into which lines in the sound divide the track's half orders, if they do."""
    orders = top_prominence(mean_prominences(guess, steps))
    for divisor, (min_prominence, min_share) in _THRESHOLDS.items():
        between = mean_prominences(replace(guess, rpm=guess.rpm / divisor), steps)[HARMONICS % divisor > 0]
        if top_prominence(between) > max(min_prominence, chance_prominence(steps), min_share * orders):
            return divisor
    return None
