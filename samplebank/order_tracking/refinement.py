"""Moving a guess of the speed onto the orders that are heard."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from dsp.arrays import Array, closed, runs
from dsp.blocks import overlapping
from dsp.viterbi import CostMatrix, viterbi
from samplebank.bank import FASTEST_RPM, STALLED_RPM
from samplebank.order_tracking.order_spectrum import ANY_ENGINE, Guess, comb_scores, harmonic_heights

STEP_S = 0.02
STATES = 81
# The best path through mere noise has a clarity near 2, and seldom passes 3.5.
HEARD = 2.2
CLEAR = 4.0
TRACKING = "Tracking the engine"
_SHORTEST_RUN_S = 0.5
_LONGEST_BRIDGE_S = 1.5  # pops, a shift or a quiet overrun can hide the orders for this long
_FAINT_END_S = 1.0  # at either end of a stretch, what is heard only faintly may be a starter, or an echo
_DIP = 0.3
_PROBES = 400  # frames that are enough to fit a few numbers
_BLOCK, _OVERLAP = 6000, 150
_MOVE_COSTS = np.subtract.outer(range(STATES), range(STATES)).astype(np.float32) ** 2


@dataclass(frozen=True)
class Pass:
    reach: float  # in log RPM
    window_s: float
    stiffness: float  # the cost of moving by one state in one step


PASSES = (Pass(0.1, 0.25, 0.5), Pass(0.04, 0.3, 0.15), Pass(0.015, 0.3, 0.05), Pass(0.006, 0.3, 0.015))


def smooth(rpm: Array) -> Array:
    return np.asarray(np.exp(signal.savgol_filter(np.log(rpm), 9, 2)).clip(STALLED_RPM, FASTEST_RPM))


def probes(count: int) -> Array:
    return np.arange(0, count, max(1, count // _PROBES))


def own_weights(guess: Guess) -> Array:
    """Weigh each harmonic by how well this engine sounds it."""
    heights = harmonic_heights(guess, probes(len(guess.rpm)), 0.3).mean(axis=0)
    return np.asarray(np.maximum(heights, 0) + 0.05 * ANY_ENGINE)


def refine(guess: Guess, unseen: Array, weights: Array, how: Pass) -> Guess:
    rpm = guess.rpm
    shifts, moved = np.linspace(-how.reach, how.reach, STATES), np.zeros(len(rpm))
    # A guess is least to be believed where it moves fast, or where the needle was hidden.
    haste = ndimage.maximum_filter1d(np.abs(np.gradient(np.log(rpm), STEP_S)), 15)
    stiffness = how.stiffness / (1 + (haste / 0.4) ** 2 + 8 * unseen)
    for wide, kept in overlapping(len(rpm), _BLOCK, _OVERLAP):
        frames = np.arange(wide.start, wide.stop)
        scores = comb_scores(guess, frames, np.exp(shifts), weights, how.window_s)
        scores -= (shifts / how.reach) ** 2  # with nothing to hear, stay with the guess
        moved[wide][kept] = shifts[viterbi(scores, CostMatrix(_MOVE_COSTS, stiffness[wide]))[kept]]
    return replace(guess, rpm=smooth(rpm * np.exp(ndimage.gaussian_filter1d(moved, 1.5))))


def clarity_of(guess: Guess, weights: Array) -> Array:
    """How far the orders stand out at each step, in deviations of noise."""
    scores = comb_scores(guess, np.arange(len(guess.rpm)), np.ones(1), weights, 0.3)[:, 0]
    return np.asarray(ndimage.uniform_filter1d(scores, round(0.4 / STEP_S)))


def polished(guess: Guess, weights: Array | None = None) -> tuple[Array, Array]:
    """The RPM that a search found, once it is refined; and its clarity.

    A short guess needs the engine's `weights`: those of its own would make noise seem clear.
    """
    for how in PASSES[1:]:
        guess = refine(
            guess, np.zeros(len(guess.rpm)), own_weights(guess) if weights is None else weights, how
        )
    return guess.rpm, clarity_of(guess, own_weights(guess) if weights is None else weights)


def missed_turns(clarity: Array) -> Array:
    """The steps at which an engine that is clear before and after fades for a moment."""
    around = ndimage.grey_closing(clarity, round(_LONGEST_BRIDGE_S / STEP_S), mode="constant")
    return np.asarray((clarity < np.minimum(_DIP * around, 1.5 * CLEAR)) & (around > CLEAR))


def trusted(clarity: Array) -> Array:
    """The stretches in which the orders are heard, clearly at some moment, with no long break."""
    heard, count = clarity > HEARD, len(clarity)
    for first, stop in runs(heard):
        heard[first:stop] = clarity[first:stop].max() > CLEAR
    for first, stop in runs(closed(heard, _LONGEST_BRIDGE_S / STEP_S)):
        for own in (heard[first:stop], heard[first:stop][::-1]):
            # At either end, a bridge must be shorter than what it leads to.
            while len(parts := runs(own)) > 1 and parts[0][1] - parts[0][0] < parts[1][0] - parts[0][1]:
                own[: parts[0][1]] = False
    good, reach = closed(heard, _LONGEST_BRIDGE_S / STEP_S), round(_FAINT_END_S / STEP_S)
    for first, stop in runs(good):
        clear = first + np.flatnonzero(clarity[first:stop] > CLEAR)
        good[first : min(clear[0], first + reach) if first else 0] = False
        good[max(clear[-1] + 1, stop - reach) if stop < count else stop : stop] = False
    for first, stop in runs(good):
        good[first:stop] = stop - first >= _SHORTEST_RUN_S / STEP_S
    return good
