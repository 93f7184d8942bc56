"""Tracking with no reading at all. The number of firings in a cycle turns a pitch into a speed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, runs
from samplebank.band_levels import band_power, level_db
from samplebank.bank import Track
from samplebank.order_tracking.octave_errors import misplaced_idles, usual_speeds
from samplebank.order_tracking.order_spectrum import HARMONICS, Guess
from samplebank.order_tracking.refinement import CLEAR, STEP_S, TRACKING, polished, smooth, trusted
from samplebank.order_tracking.speed_search import search, speed_grid
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound

_SPEEDS = speed_grid(450, 16_000)
_SHORTEST_S = 1.5
_STEADIER_THAN_AN_ENGINE = 0.002  # in log RPM: the mains, or a fan
_ANCHOR_S = 0.6  # of a track's end, which holds the octave of what carries it on
_SHORTEST_CARRIED_S = 0.3  # less is not worth a search
_FAINTEST = 1e-4  # of the engine's power: a fainter sound is not the same engine
_LOST_S = 0.1  # of clear hearing, which a second search may lose and still be the better one


@dataclass(frozen=True, eq=False)
class _Heard:
    """Arrays with a value for each step."""

    rpm: Array
    clarity: Array

    @property
    def clear_s(self) -> float:
        return float(np.minimum(self.clarity / CLEAR, 1) @ trusted(self.clarity) * STEP_S)


def _expected(firings: int, strokes: int) -> Array:
    """The weights of an engine of this layout, before its own are known."""
    weights = np.where(HARMONICS % firings, 0.22 + 1.6 / firings**2, 1) / (1 + HARMONICS / 24)
    if firings >= 6 and firings % 2 == 0:  # each bank of a V has a beat of its own
        weights[HARMONICS % firings == firings // 2] *= 2.5
    return np.asarray(weights * (HARMONICS % 2 == 0 if strokes == 2 else 1))


def _searched(
    sound: Sound,
    time_s: Array,
    weights: Array,
    firings: int,
    known_rpm: Array,
    report: Callable[[float], None] = lambda share: None,
) -> Guess:
    prior = usual_speeds(_SPEEDS, level_db(band_power(sound, time_s)), known_rpm)
    return Guess(sound, time_s, smooth(search(sound, time_s, _SPEEDS, weights, firings, prior, report)))


def track_by_ear(sound: Sound, cylinders: int, strokes: int, progress: Progress) -> Track:
    """The track of mono sound."""
    time_s, firings = np.arange(int(sound.duration_s / STEP_S) + 1) * STEP_S, cylinders * 4 // strokes

    def listen(known_rpm: Array, done: float, share: float) -> _Heard:
        weights = _expected(firings, strokes)
        found = _searched(
            sound, time_s, weights, firings, known_rpm, lambda x: progress(TRACKING, done + share * x)
        )
        return _Heard(*polished(found))

    heard = listen(np.full(len(time_s), np.nan), 0, 0.7)
    idles = misplaced_idles(heard.rpm, trusted(heard.clarity), band_power(sound, time_s))
    if np.isfinite(idles).any():
        again = listen(idles, 0.7, 0.3)
        # Where a track leaps from one octave to another, no orders are heard along it.
        heard = again if again.clear_s > heard.clear_s - _LOST_S else heard
    good = trusted(heard.clarity)
    for first, stop in runs(good):
        varies = np.ptp(np.percentile(np.log(heard.rpm[first:stop]), (10, 90))) > _STEADIER_THAN_AN_ENGINE
        good[first:stop] = varies and (stop - first) * STEP_S >= _SHORTEST_S
    progress(TRACKING, 1)
    if not good.any():
        raise EngineBankError(
            "no running engine can be heard in it. Record with the microphone near the engine and out "
            "of the wind, or add a video of the tachometer or a log."
        )
    return Track(STEP_S, np.where(good, heard.rpm, np.nan))


def carried_on(sound: Sound, track: Track, unread: Array, weights: Array, firings: int) -> Track:
    """The track, followed on by ear into the steps without a reading, for as long as it is unbroken."""
    rpm, time_s, reach = track.rpm.copy(), track.time_s, round(_ANCHOR_S / STEP_S)
    power = sound.power(STEP_S, len(rpm))
    audible = power > _FAINTEST * np.median(power[np.isfinite(rpm)])
    for first, stop in runs(np.isnan(rpm)):
        part = slice(max(first - reach, 0), stop + reach)
        if (unread & audible)[first:stop].sum() * STEP_S < _SHORTEST_CARRIED_S:
            continue
        heard = _Heard(*polished(_searched(sound, time_s[part], weights, firings, track.rpm[part]), weights))
        agrees = np.abs(np.log(heard.rpm / track.rpm[part])) < 0.03
        for own in (slice(*run) for run in runs(trusted(heard.clarity))):
            if agrees[own].any():
                rpm[part][own] = np.where(np.isnan(rpm[part][own]), heard.rpm[own], rpm[part][own])
    return Track(STEP_S, rpm)
