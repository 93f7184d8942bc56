"""Refining an estimate of the speed: a Viterbi search through comb scores, in narrower and narrower passes.

Clarity is the comb's score along a track, in standard deviations of noise. It says where a track is trusted.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from dsp.arrays import Array, close_gaps, runs
from dsp.blocks import overlapping_blocks
from dsp.viterbi import CostMatrix, viterbi
from samplebank.bank import FASTEST_RPM, STALLED_RPM
from samplebank.order_tracking.order_spectrum import (
    GENERIC_WEIGHTS,
    SpeedGuess,
    comb_scores,
    harmonic_prominences,
)

TRACKING_STAGE = "Tracking the engine"
STEP_S = 0.02  # of a track: five steps in the rise of a quick blip
STATES = 81  # speeds that a pass tries. The number is odd, so that the estimate itself is among them
# The best path through noise has a clarity near 2 and seldom over 3.5. Real takes have medians of 5.5 to 37.
FAINT, CLEAR = 2.2, 4.0
_WINDOW_S = 0.3  # a longer window resolves the orders better, and smears a blip more
_MIN_RUN_S = 0.5  # a shorter stretch is hardly more than one window, and may be chance
_MAX_BRIDGE_S = 1.5  # pops, a shift or a quiet overrun can hide the orders for this long
_FAINT_END_S = 1.0  # at either end of a stretch, what is heard only faintly may be a starter, or an echo
_DIP_SHARE = 0.3  # of the clarity around it. A higher share finds more missed blips, and costs more searches
_SAMPLED_FRAMES = 400  # enough to fit a few numbers
_BLOCK_STEPS, _OVERLAP_STEPS = 6000, 150  # blocks bound the memory, and the path settles within the overlap
_MOVE_COSTS = np.subtract.outer(range(STATES), range(STATES)).astype(np.float32) ** 2  # a Gaussian walk


@dataclass(frozen=True)
class Pass:
    reach: float  # in log RPM, on each side of the estimate
    window_s: float
    stiffness: float  # the cost of moving by one state in one step


# Each pass has about 0.4 of the last one's reach, and so has finer states, which cost less to cross.
PASSES = (Pass(0.1, 0.25, 0.5), Pass(0.04, 0.3, 0.15), Pass(0.015, 0.3, 0.05), Pass(0.006, 0.3, 0.015))


def smooth_rpm(rpm: Array) -> Array:
    """Smooth over 0.18 s with a Savitzky-Golay filter, which keeps the height of a peak."""
    return np.asarray(np.exp(signal.savgol_filter(np.log(rpm), 9, 2)).clip(STALLED_RPM, FASTEST_RPM))


def sample_frames(count: int) -> Array:
    return np.arange(0, count, max(1, count // _SAMPLED_FRAMES))


def fit_comb_weights(guess: SpeedGuess) -> Array:
    """Weigh each harmonic by its prominence in this engine. A small floor keeps every tooth in use."""
    prominences = harmonic_prominences(guess, sample_frames(len(guess.rpm)), _WINDOW_S).mean(axis=0)
    return np.asarray(np.maximum(prominences, 0) + 0.05 * GENERIC_WEIGHTS)


def refine_once(guess: SpeedGuess, hidden: Array, weights: Array, settings: Pass) -> SpeedGuess:
    """Move an estimate onto the best smooth path within the pass's reach."""
    shifts, path = np.linspace(-settings.reach, settings.reach, STATES), np.zeros(len(guess.rpm))
    # The path may bend more where the estimate is least reliable: where it moves fast, or the needle hid.
    slope = ndimage.maximum_filter1d(np.abs(np.gradient(np.log(guess.rpm), STEP_S)), 15)
    stiffness = settings.stiffness / (1 + (slope / 0.4) ** 2 + 8 * hidden)
    for wide, kept in overlapping_blocks(len(path), _BLOCK_STEPS, _OVERLAP_STEPS):
        frames = np.arange(wide.start, wide.stop)
        scores = comb_scores(guess, frames, np.exp(shifts), weights, settings.window_s)
        scores -= (shifts / settings.reach) ** 2  # with nothing to hear, stay with the estimate
        path[wide][kept] = shifts[viterbi(scores, CostMatrix(_MOVE_COSTS, stiffness[wide]))[kept]]
    return replace(guess, rpm=smooth_rpm(guess.rpm * np.exp(ndimage.gaussian_filter1d(path, 1.5))))


def measure_clarity(guess: SpeedGuess, weights: Array) -> Array:
    scores = comb_scores(guess, np.arange(len(guess.rpm)), np.ones(1), weights, _WINDOW_S)[:, 0]
    return np.asarray(ndimage.uniform_filter1d(scores, round(0.4 / STEP_S)))


def refine(guess: SpeedGuess, weights: Array | None = None) -> tuple[Array, Array]:
    """Run the narrow passes on the result of a search. Return the RPM and its clarity.

    A short estimate needs the engine's `weights`, because weights fitted to it would make noise seem clear.
    """
    hidden = np.zeros(len(guess.rpm))
    for settings in PASSES[1:]:
        guess = refine_once(guess, hidden, fit_comb_weights(guess) if weights is None else weights, settings)
    return guess.rpm, measure_clarity(guess, fit_comb_weights(guess) if weights is None else weights)


def find_clarity_dips(clarity: Array) -> Array:
    """Mark the steps at which the orders fade for a moment, though they are clear before and after."""
    around = ndimage.grey_closing(clarity, round(_MAX_BRIDGE_S / STEP_S), mode="constant")
    return np.asarray((clarity < np.minimum(_DIP_SHARE * around, 1.5 * CLEAR)) & (around > CLEAR))


def trusted_steps(clarity: Array) -> Array:
    """Mark the stretches in which the orders are heard with no long break, and clearly at some moment."""
    heard, count = clarity > FAINT, len(clarity)
    for first, stop in runs(heard):
        heard[first:stop] = clarity[first:stop].max() > CLEAR
    for first, stop in runs(close_gaps(heard, _MAX_BRIDGE_S / STEP_S)):
        for inwards in (heard[first:stop], heard[first:stop][::-1]):
            # At either end, a gap is bridged only if it is shorter than the stretch that it leads to.
            while len(parts := runs(inwards)) > 1 and parts[0][1] - parts[0][0] < parts[1][0] - parts[0][1]:
                inwards[: parts[0][1]] = False
    trusted, reach = close_gaps(heard, _MAX_BRIDGE_S / STEP_S), round(_FAINT_END_S / STEP_S)
    for first, stop in runs(trusted):
        clear = first + np.flatnonzero(clarity[first:stop] > CLEAR)
        trusted[first : min(clear[0], first + reach) if first else 0] = False
        trusted[max(clear[-1] + 1, stop - reach) if stop < count else stop : stop] = False
    for first, stop in runs(trusted):
        trusted[first:stop] = stop - first >= _MIN_RUN_S / STEP_S
    return trusted
