"""Finding a track that runs on an engine's overtones: the sound then has lines between the track's orders."""

import numpy as np

from dsp.arrays import Array
from samplebank.order_tracking.order_spectrum import HARMONICS, Guess, harmonic_heights
from samplebank.order_tracking.refinement import STEP_S, probes

_WINDOW_S = 0.5
# For each way to divide the speed: how high lines between the orders must stand, in deviations of noise and
# against the orders. Real engines reach 0.2 for halves. For the rest, a belt or a gear reaches 1.1, and the
# rotors of a rotary, which turn at a third of its speed, a share of 0.4.
_LEAST_LINES = {2: (0.4, 0.07), 3: (1.5, 0.5), 4: (1.5, 0.5), 5: (1.5, 0.5)}
_LINES = 5  # of which a fan or a hum may give one or two


def mean_heights(guess: Guess, steps: Array) -> Array:
    """How far each harmonic of the cycle stands out over these steps, in deviations of noise."""
    return np.asarray(harmonic_heights(guess, steps[probes(len(steps))], _WINDOW_S).mean(axis=0))


def chance_height(steps: Array) -> float:
    """A mean height that noise alone may reach over these steps."""
    return float(2 / np.sqrt(len(steps) * STEP_S / _WINDOW_S))


def family_height(heights: Array) -> float:
    """The height that several of these lines have."""
    return float(np.median(np.sort(heights)[-_LINES:]))


def subharmonic(guess: Guess, steps: Array) -> int | None:
    """The number of parts into which lines in the sound divide the track's half orders, if they do."""
    orders = family_height(mean_heights(guess, steps))
    for parts, (least_height, least_share) in _LEAST_LINES.items():
        slower = Guess(guess.sound, guess.time_s, guess.rpm / parts)
        between = family_height(mean_heights(slower, steps)[HARMONICS % parts > 0])
        if between > max(least_height, chance_height(steps), least_share * orders):
            return parts
    return None
