"""Refining a reading against the sound: the needle or the log says which RPM, and the orders say exactly."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, runs
from samplebank.bank import FASTEST_RPM, STALLED_RPM, Track
from samplebank.order_tracking.agreement import MOVING, of_one_drive, pace, travel
from samplebank.order_tracking.needle_model import (
    LAGS_S,
    LONGEST_GAP_S,
    USUAL_LAG_S,
    NeedleFit,
    fit_needle,
    logged_at,
)
from samplebank.order_tracking.order_spectrum import ANY_ENGINE, Guess, comb_scores, heard_firings
from samplebank.order_tracking.refinement import (
    CLEAR,
    HEARD,
    PASSES,
    STATES,
    STEP_S,
    TRACKING,
    Pass,
    clarity_of,
    missed_turns,
    own_weights,
    polished,
    probes,
    refine,
    smooth,
    trusted,
)
from samplebank.order_tracking.speed_search import search, speed_grid
from samplebank.order_tracking.tacholess import carried_on
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound

SHORTEST_TAKE_S = 2.0
_WIDE = Pass(0.16, 0.25, 0.8)
_USUAL_ERROR = 0.08  # of a needle, in log RPM
_SEARCHED_ERROR = 0.2  # likewise. Wider than any instrument's, so that a message can say how far off one is
_UNSEEN_S = 0.2
_SEEN_S = 0.04
_BLIND_S = 0.15  # a longer gap cuts the corners of a blip or a gear change
_AROUND_TURN_S = 0.5
_REVVING = 0.3  # log RPM a second
_TURN_DOUBT = 0.3  # in log RPM: how far a slow needle falls short in a blip
_LEAST_HEARD = 0.4  # of the shorter of the sound and the reading
_ENOUGH_TRAVEL = 3.0  # twenty seconds of revving


class NotFollowedError(EngineBankError):
    """No engine in the sound follows the reading. The caller knows which files to name."""


@dataclass(frozen=True, eq=False)
class Tracking:
    track: Track
    lag_s: float
    gain: float
    has_reading: Array  # for each step of the track


@dataclass(frozen=True, eq=False)
class _Shown:
    """A reading at the track's steps."""

    time_s: Array
    rpm: Array
    gap_s: Array  # between the reading's own values on either side
    nearest_s: Array  # to the nearer of them

    def fit(self, rpm: Array, weights: Array) -> NeedleFit:
        return fit_needle(self.time_s, self.rpm, rpm, weights, dense=np.median(self.gap_s).item() < _BLIND_S)


def _at_steps(sound: Sound, shown_s: Array, shown_rpm: Array) -> _Shown:
    running = (shown_rpm > STALLED_RPM) & (shown_rpm < FASTEST_RPM)
    if running.sum() < 2:
        raise EngineBankError("the needle or the log never shows a running engine. Record it as it revs.")
    shown_s, shown_rpm = shown_s[running], shown_rpm[running]
    first, last = shown_s[[0, -1]].clip(0, sound.duration_s) / STEP_S
    time_s = np.arange(np.ceil(first), int(last) + 1) * STEP_S
    if len(time_s) < SHORTEST_TAKE_S / STEP_S:
        raise EngineBankError(
            f"less than {SHORTEST_TAKE_S:.0f} s of its sound lies within the video or the log. "
            "Record ten seconds or more with both, and check --offset if you gave it."
        )
    after = np.searchsorted(shown_s, time_s).clip(1, len(shown_s) - 1)
    since_s, until_s = time_s - shown_s[after - 1], shown_s[after] - time_s
    rpm = smooth(np.interp(time_s, shown_s, shown_rpm))
    return _Shown(time_s, rpm, since_s + until_s, np.minimum(since_s, until_s))


def _at_samples(shown: _Shown, lag_s: float) -> Array:
    """The steps that the reading has a value of its own for. Between those it is only a straight line."""
    return np.asarray(np.interp(shown.time_s + lag_s, shown.time_s, shown.nearest_s) < _SEEN_S)


def _first_guess(sound: Sound, shown: _Shown, lags_s: Array) -> tuple[Array, float]:
    """The reading, moved by the one lag and gain that fit the sound best; and that lag."""
    time_s, ratios, frames = (
        shown.time_s,
        np.exp(np.linspace(-_SEARCHED_ERROR, _SEARCHED_ERROR, 2 * STATES)),
        probes(len(shown.rpm)),
    )

    def early(lag_s: float) -> Array:
        return np.asarray(np.interp(time_s + lag_s, time_s, shown.rpm))

    guesses = (Guess(sound, time_s, early(lag_s)) for lag_s in lags_s)
    fits = np.array([comb_scores(each, frames, ratios, ANY_ENGINE, 0.25).mean(axis=0) for each in guesses])
    # Far from the reading, the comb may fit with the wrong teeth: five cylinders pass for four.
    fits *= 1 - 4 * np.maximum(np.abs(np.log(ratios)) - _USUAL_ERROR, 0)
    lag, ratio = np.unravel_index(ndimage.gaussian_filter1d(fits, 3, axis=1).argmax(), fits.shape)
    return np.asarray(early(float(lags_s[lag])) * ratios[ratio]), float(lags_s[lag])


def _bridge(sound: Sound, time_s: Array, guess: Array, doubt: Array, weights: Array) -> Array:
    """Search freely, but within about `doubt` of the guess, in log RPM."""
    speeds = speed_grid(guess.min() / 1.3, guess.max() * 1.5)

    def prior(steps: Array) -> Array:
        away = (np.log(speeds / guess[steps, None]) / doubt[steps, None]) ** 2
        return np.asarray(-np.log1p(away) - 0.1 * away)[:, None]

    return search(sound, time_s, speeds, weights, heard_firings(weights), prior)


def _bridged(sound: Sound, shown: _Shown, needle: NeedleFit, weights: Array) -> Array:
    """The mended reading, with its gaps filled by ear: a straight line is not what the engine did there."""
    rpm, later_s = smooth(needle.rpm), shown.time_s + needle.lag_s
    gap_s, nearest_s = (np.interp(later_s, shown.time_s, each) for each in (shown.gap_s, shown.nearest_s))
    blind = ndimage.maximum_filter1d((gap_s > _BLIND_S) & (gap_s < LONGEST_GAP_S), round(1 / STEP_S))
    doubt = 0.03 + 0.6 * nearest_s + 0.1 * np.abs(np.gradient(np.log(rpm), STEP_S))
    for part in (slice(*run) for run in runs(blind)):
        rpm[part] = _bridge(sound, shown.time_s[part], rpm[part], doubt[part], weights)
    return smooth(rpm) if blind.any() else rpm


def _with_turns(guess: Guess, weights: Array, shown_rpm: Array) -> tuple[Array, Array]:
    """RPM and its clarity, once the turns that a needle or a log was too slow to show are found by ear."""
    sound, rpm, clarity = guess.sound, guess.rpm.copy(), clarity_of(guess, weights)
    lost = missed_turns(clarity) | ((clarity < CLEAR) & (pace(shown_rpm) > _REVVING))
    around = ndimage.maximum_filter1d(lost, round(2 * _AROUND_TURN_S / STEP_S))
    for part in (slice(*run) for run in runs(around)):
        time_s = guess.time_s[part]
        inside = np.clip(np.minimum(time_s - time_s[0], time_s[-1] - time_s) / _AROUND_TURN_S, 0, 1)
        expected = np.where(inside < 1, rpm[part], np.sqrt(rpm[part] * shown_rpm[part]))
        found = smooth(_bridge(sound, time_s, expected, 0.02 + _TURN_DOUBT * inside**2, weights))
        found = polished(Guess(sound, time_s, found), weights)[0]
        found = rpm[part] * (found / rpm[part]) ** np.minimum(3 * inside, 1)
        heard = np.where(inside < 0.5, clarity[part], clarity_of(Guess(sound, time_s, found), weights))
        if np.arcsinh(heard).sum() > np.arcsinh(clarity[part]).sum():
            rpm[part], clarity[part] = found, heard
    return rpm, clarity


def _follow(sound: Sound, shown: _Shown, progress: Progress) -> tuple[Array, Array, Array]:
    """RPM and its clarity at every step, whether or not an engine is to be heard there; and its weights."""
    time_s, unseen = shown.time_s, shown.gap_s > _UNSEEN_S
    (rpm, lag_s), weights = _first_guess(sound, shown, np.arange(*LAGS_S, 0.075)), ANY_ENGINE
    progress(TRACKING, 0.2)
    # The wide passes only find out how this needle errs and how this engine sounds.
    for _ in range(2):
        guess = refine(Guess(sound, time_s, rpm), unseen, weights, _WIDE)
        weights = own_weights(guess)
        belief = np.clip(clarity_of(guess, weights) - HEARD, 0.01, 10) ** 2
        needle = shown.fit(guess.rpm, belief * _at_samples(shown, lag_s) + 1e-6)
        lag_s = needle.lag_s
        rpm = smooth(needle.rpm)
    guess = Guess(sound, time_s, _bridged(sound, shown, needle, weights))
    for done, how in enumerate(PASSES):
        progress(TRACKING, 0.5 + 0.5 * done / len(PASSES))
        guess = refine(guess, unseen, weights, how)
        weights = own_weights(guess)
    return *_with_turns(guess, weights, needle.rpm), weights


def travel_heard(sound: Sound, shown_s: Array, shown_rpm: Array) -> float | None:
    """A quick measure of how much of a reading is heard in the sound, to choose among offsets.

    None if the reading does not move while the sound lasts: an idle fits any other idle.
    """
    try:
        shown = _at_steps(sound, shown_s, shown_rpm)
    except EngineBankError:
        return None
    if not (moving := (pace(shown.rpm) > MOVING) & (shown.gap_s < LONGEST_GAP_S)).any():
        return None
    rpm = _first_guess(sound, shown, np.array([USUAL_LAG_S]))[0]
    guess = refine(Guess(sound, shown.time_s, rpm), shown.gap_s > _UNSEEN_S, ANY_ENGINE, PASSES[1])
    clarity = clarity_of(guess, own_weights(guess))
    return float(travel(rpm) @ (moving * (clarity - HEARD).clip(-1, 4)))


def track_reading(
    sound: Sound, shown_s: Array, shown_rpm: Array, progress: Progress, *, proven: bool
) -> Tracking:
    """Track mono sound, given a reading on its clock, and whether that is proven to be of this drive."""
    shown, count = _at_steps(sound, shown_s, shown_rpm), int(sound.duration_s / STEP_S) + 1
    progress(TRACKING, 0)
    rpm, clarity, weights = _follow(sound, shown, progress)
    bridged = shown.gap_s < LONGEST_GAP_S
    good = trusted(clarity * bridged)
    needle = shown.fit(rpm, good * ((shown.nearest_s < _UNSEEN_S) + 1e-6) + 1e-12)
    seen = _at_samples(shown, needle.lag_s)
    # The end of one drive fits the start of another.
    shorter_s = min(sound.duration_s, np.ptp(shown_s[shown_rpm > STALLED_RPM]))
    overlaps = np.ptp(shown.time_s) > shorter_s / 2 and good.sum() * STEP_S > _LEAST_HEARD * shorter_s
    enough = good.any() and (proven or overlaps or travel(rpm) @ good > _ENOUGH_TRAVEL)
    if not (enough and of_one_drive(sound, shown.time_s, rpm, clarity, needle.rpm, seen, proven=proven)):
        raise NotFollowedError
    track, has_reading = Track(STEP_S, np.full(count, np.nan)), np.zeros(count, bool)
    steps = np.rint(shown.time_s / STEP_S).astype(int)
    track.rpm[steps], has_reading[steps] = np.where(good, rpm, np.nan), bridged
    # A needle at rest is a reading too: a starter turns the engine too slowly to lift it.
    resting = logged_at(track, shown_s - needle.lag_s, shown_rpm) <= STALLED_RPM
    resting &= np.isnan(track.rpm)  # a logger also writes 0 when an answer is lost
    has_reading |= resting
    track = carried_on(sound, track, ~has_reading, weights, heard_firings(weights))
    track.rpm[resting] = np.nan
    progress(TRACKING, 1)
    return Tracking(track, needle.lag_s, needle.gain, has_reading)
