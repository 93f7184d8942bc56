"""Refining a reading against the sound: the needle says which RPM, and the orders say exactly."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from samplebank.bank import FASTEST_RPM, Track
from samplebank.labelling.needle import LAGS_S, fit_needle
from samplebank.labelling.orders import ANY_ENGINE, comb_scores, harmonic_heights
from takeio.arrays import Array, runs
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound

STEP_S = 0.02
_STALLED_RPM = 300
_LONGEST_GAP_S = 2.5  # in the reading, that the sound alone is trusted to bridge
SHORTEST_TAKE_S = 2.0
_SHORTEST_RUN_S = 0.5
_STATES = 81
_PROBES = 400  # frames that are enough to fit a few numbers
# The best path through mere noise has a clarity near 2, and seldom passes 3.5.
_HEARD = 2.2
_CLEAR = 4.0
_LEAST_AGREEMENT = 0.4
_TRACKING = "Tracking the engine"


@dataclass(frozen=True)
class _Pass:
    reach: float  # in log RPM
    window_s: float
    stiffness: float  # the cost of moving by one state in one step


_SEARCH = _Pass(0.16, 0.25, 0.8)
_PASSES = (_Pass(0.1, 0.25, 0.5), _Pass(0.04, 0.3, 0.15), _Pass(0.015, 0.3, 0.05), _Pass(0.006, 0.3, 0.015))


@dataclass(frozen=True, eq=False)
class Tracking:
    track: Track
    needle_lag_s: float
    needle_gain: float


def best_path(scores: Array, stiffness: Array) -> Array:
    """The states through [step, state] with the most score, less stiffness times each move squared."""
    states = np.arange(scores.shape[1])
    moves = ((states[:, None] - states) ** 2).astype(np.float32)
    came_from, total = np.zeros(scores.shape, np.uint8), scores[0].copy()
    for step in range(1, len(scores)):
        options = total - np.float32(stiffness[step]) * moves
        came_from[step] = options.argmax(axis=1)
        total = options[states, came_from[step]] + scores[step]
        total -= total.max()
    path = np.full(len(scores), total.argmax())
    for step in range(len(scores) - 1, 0, -1):
        path[step - 1] = came_from[step, path[step]]
    return path


def _smooth(rpm: Array) -> Array:
    return np.asarray(np.exp(signal.savgol_filter(np.log(rpm), 9, 2)).clip(_STALLED_RPM, FASTEST_RPM))


def _probes(count: int) -> Array:
    return np.arange(0, count, max(1, count // _PROBES))


def _first_guess(sound: Sound, time_s: Array, shown: Array) -> Array:
    """The reading, moved by the one lag and gain that fit the sound best."""
    ratios, frames = np.exp(np.linspace(-0.1, 0.1, _STATES)), _probes(len(time_s))
    guesses = [np.interp(time_s + lag_s, time_s, shown) for lag_s in np.arange(*LAGS_S, 0.075)]
    fits = np.array(
        [comb_scores(sound, time_s, each, frames, ratios, ANY_ENGINE, 0.25).mean(axis=0) for each in guesses]
    )
    lag, ratio = np.unravel_index(ndimage.gaussian_filter1d(fits, 3, axis=1).argmax(), fits.shape)
    return np.asarray(guesses[lag] * ratios[ratio])


def _own_weights(sound: Sound, time_s: Array, rpm: Array) -> Array:
    """Weigh each harmonic by how well this engine sounds it."""
    heights = harmonic_heights(sound, time_s, rpm, _probes(len(time_s)), 0.3).mean(axis=0)
    return np.asarray(np.maximum(heights, 0) + 0.05 * ANY_ENGINE)


def _refine(sound: Sound, time_s: Array, rpm: Array, unseen: Array, weights: Array, how: _Pass) -> Array:
    shifts = np.linspace(-how.reach, how.reach, _STATES)
    scores = comb_scores(sound, time_s, rpm, np.arange(len(rpm)), np.exp(shifts), weights, how.window_s)
    scores -= (shifts / how.reach) ** 2  # with nothing to hear, stay with the guess
    # A needle is least to be believed where it moves fast, or where it was hidden.
    haste = ndimage.maximum_filter1d(np.abs(np.gradient(np.log(rpm), STEP_S)), 15)
    path = best_path(scores, how.stiffness / (1 + (haste / 0.4) ** 2 + 8 * unseen))
    return _smooth(rpm * np.exp(ndimage.gaussian_filter1d(shifts[path], 1.5)))


def _clarity(sound: Sound, time_s: Array, rpm: Array, weights: Array) -> Array:
    """How far the orders stand out at each step, in deviations of noise."""
    scores = comb_scores(sound, time_s, rpm, np.arange(len(rpm)), np.ones(1), weights, 0.3)[:, 0]
    return np.asarray(ndimage.uniform_filter1d(scores, round(0.4 / STEP_S)))


def _follow(
    sound: Sound, time_s: Array, shown: Array, unseen: Array, progress: Progress
) -> tuple[Array, Array]:
    """RPM and its clarity at every step, whether or not an engine is to be heard there."""
    guess, weights = _first_guess(sound, time_s, shown), ANY_ENGINE
    progress(_TRACKING, 0.2)
    # The wide search only finds out how this needle errs and how this engine sounds.
    for _ in range(2):
        rpm = _refine(sound, time_s, guess, unseen, weights, _SEARCH)
        weights = _own_weights(sound, time_s, rpm)
        belief = np.clip(_clarity(sound, time_s, rpm, weights) - _HEARD, 0.01, 10) ** 2
        guess = _smooth(fit_needle(time_s, shown, rpm, belief).rpm)
    rpm = guess
    for done, how in enumerate(_PASSES):
        progress(_TRACKING, 0.5 + 0.5 * done / len(_PASSES))
        rpm = _refine(sound, time_s, rpm, unseen, weights, how)
        weights = _own_weights(sound, time_s, rpm)
    progress(_TRACKING, 1)
    return rpm, _clarity(sound, time_s, rpm, weights)


def _agreement(rpm: Array, clarity: Array, needle_rpm: Array) -> float:
    """The share of the needle's travel that the sound clearly goes along with.

    Travel and not time, because a hum or a held note fits a needle at rest as well as an engine does.
    """
    moved = np.abs(np.gradient(ndimage.gaussian_filter1d(np.log(needle_rpm), 0.2 / STEP_S))) / STEP_S
    travel = np.clip(moved, 0.002, 0.15)
    agrees = (clarity > _CLEAR) & (np.abs(rpm / needle_rpm - 1) < 0.025)
    return float(np.average(agrees, weights=travel))


def track_engine(sound: Sound, shown_s: Array, shown_rpm: Array, progress: Progress) -> Tracking:
    """Track mono sound, given a reading whose times are on the sound's clock."""
    track = Track(STEP_S, np.full(int(sound.duration_s / STEP_S) + 1, np.nan))
    running = shown_rpm > _STALLED_RPM
    if running.sum() < 2:
        raise EngineBankError("the needle in the video never shows a running engine. Film it as it revs.")
    shown_s, shown_rpm = shown_s[running], shown_rpm[running]
    filmed = (track.time_s >= shown_s[0]) & (track.time_s <= shown_s[-1])
    time_s = track.time_s[filmed]
    if len(time_s) < SHORTEST_TAKE_S / STEP_S:
        raise EngineBankError(
            f"less than {SHORTEST_TAKE_S:.0f} s of its sound lies within the video. "
            "Record ten seconds or more while you film, and check --offset if you gave it."
        )
    gap_s = np.diff(shown_s)[np.clip(np.searchsorted(shown_s, time_s) - 1, 0, len(shown_s) - 2)]
    shown = _smooth(np.interp(time_s, shown_s, shown_rpm))
    progress(_TRACKING, 0)
    rpm, clarity = _follow(sound, time_s, shown, gap_s > 0.2, progress)
    seen = gap_s < _LONGEST_GAP_S
    trusted = (clarity > _HEARD) & seen
    for first, stop in runs(trusted):
        trusted[first:stop] = stop - first >= _SHORTEST_RUN_S / STEP_S and clarity[first:stop].max() > _CLEAR
    needle = fit_needle(time_s, shown, rpm, trusted.astype(float)) if trusted.any() else None
    if needle is None or _agreement(rpm[seen], clarity[seen], needle.rpm[seen]) < _LEAST_AGREEMENT:
        raise EngineBankError(
            "no engine that follows the needle can be heard in it. Check that it was recorded during "
            "the same drive, with the microphone near the engine and out of the wind."
        )
    track.rpm[filmed] = np.where(trusted, rpm, np.nan)
    return Tracking(track, needle.lag_s, needle.gain)
