"""Tacholess order tracking, or tracking by ear. The number of firings in a cycle turns pitch into speed."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Array, runs
from samplebank.band_levels import band_power, level_db
from samplebank.bank import Track
from samplebank.order_tracking import refinement
from samplebank.order_tracking.octave_errors import find_idle_octave_errors, speed_prior
from samplebank.order_tracking.order_spectrum import HARMONICS, SpeedGuess, estimate_firings
from samplebank.order_tracking.refinement import CLEAR, STEP_S, refine, smooth_rpm, trusted_steps
from samplebank.order_tracking.speed_search import search_speeds, speed_grid
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound

_SPEEDS = speed_grid(450, 16_000)  # RPM, from a lorry's idle to a motorbike's limit
_MIN_RUN_S = 1.5  # with no reading to confirm it, a shorter stretch may be any pitched sound
_MIN_SPREAD = 0.002  # in log RPM. The mains or a fan is steadier, and real idles spread by 0.018 or more
_RETRY_LOSS_S = 0.1  # of clear tracking, which a second search may lose and still be the better one
_ANCHOR_S, _ANCHOR_ERROR = 0.6, 0.03  # an extension must meet this much of a track's end, so near in log RPM
_MIN_EXTENSION_S = 0.3  # less is not worth a search
_MIN_POWER_SHARE = 1e-4  # of the engine's power. A fainter sound is not the same engine


def _layout_weights(firings: int, strokes: int) -> Array:
    """Return the comb weights of a typical engine. With few cylinders, every harmonic is strong."""
    weights = np.where(HARMONICS % firings, 0.22 + 1.6 / firings**2, 1) / (1 + HARMONICS / 24)
    if firings >= 6 and firings % 2 == 0:  # each bank of a V has a beat of its own
        weights[HARMONICS % firings == firings // 2] *= 2.5
    return np.asarray(weights * (HARMONICS % 2 == 0 if strokes == 2 else 1))


def _search(
    sound: Sound,
    time_s: Array,
    weights: Array,
    firings: int,
    known_rpm: Array,
    report: Callable[[float], None] = lambda share: None,
) -> SpeedGuess:
    prior = speed_prior(_SPEEDS, level_db(band_power(sound, time_s)), known_rpm)
    rpm = search_speeds(sound, time_s, _SPEEDS, weights, firings, prior, report)
    return SpeedGuess(sound, time_s, smooth_rpm(rpm))


def _clear_seconds(clarity: Array) -> float:
    return float(np.minimum(clarity / CLEAR, 1) @ trusted_steps(clarity) * STEP_S)


def track_tacholess(sound: Sound, cylinders: int, strokes: int, progress: Progress) -> Track:
    """Track mono sound. If part of the idle comes out in the wrong octave, pin it and search again."""
    time_s, firings = np.arange(int(sound.duration_s / STEP_S) + 1) * STEP_S, cylinders * 4 // strokes
    weights = _layout_weights(firings, strokes)

    def track(known_rpm: Array, done: float, share: float) -> tuple[Array, Array]:
        def report(part: float) -> None:
            progress(refinement.TRACKING_STAGE, done + share * part)

        return refine(_search(sound, time_s, weights, firings, known_rpm, report))

    rpm, clarity = track(np.full(len(time_s), np.nan), 0, 0.7)
    idles = find_idle_octave_errors(rpm, trusted_steps(clarity), band_power(sound, time_s))
    if np.isfinite(idles).any():
        new_rpm, new_clarity = track(idles, 0.7, 0.3)
        # A wrong correction loses clarity, because no orders lie along a jump from one octave to another.
        if _clear_seconds(new_clarity) > _clear_seconds(clarity) - _RETRY_LOSS_S:
            rpm, clarity = new_rpm, new_clarity
    trusted = trusted_steps(clarity)
    for first, stop in runs(trusted):
        varies = np.ptp(np.percentile(np.log(rpm[first:stop]), (10, 90))) > _MIN_SPREAD
        trusted[first:stop] = varies and (stop - first) * STEP_S >= _MIN_RUN_S
    progress(refinement.TRACKING_STAGE, 1)
    if not trusted.any():
        raise EngineBankError(
            "no running engine can be heard in it. Record with the microphone near the engine and out "
            "of the wind, or add a video of the tachometer or a log."
        )
    return Track(STEP_S, np.where(trusted, rpm, np.nan))


def extend_track(sound: Sound, track: Track, unread: Array, weights: Array) -> Track:
    """Extend a guided track by ear into the steps without a reading, for as long as it stays unbroken."""
    rpm, time_s, reach = track.rpm.copy(), track.time_s, round(_ANCHOR_S / STEP_S)
    power, firings = sound.power(STEP_S, len(rpm)), estimate_firings(weights)
    audible = power > _MIN_POWER_SHARE * np.median(power[np.isfinite(rpm)])
    for first, stop in runs(np.isnan(rpm)):
        if (unread & audible)[first:stop].sum() * STEP_S < _MIN_EXTENSION_S:
            continue
        part = slice(max(first - reach, 0), stop + reach)
        found, clarity = refine(_search(sound, time_s[part], weights, firings, track.rpm[part]), weights)
        agrees = np.abs(np.log(found / track.rpm[part])) < _ANCHOR_ERROR
        for own in (slice(*run) for run in runs(trusted_steps(clarity))):
            if agrees[own].any():
                rpm[part][own] = np.where(np.isnan(rpm[part][own]), found[own], rpm[part][own])
    return Track(STEP_S, rpm)
