"""Detecting the ends of a track that are not the running engine: a start, a shut-down, an editor's fade."""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, runs
from samplebank.bank import Track

_DEFAULT_IDLE_RPM = 500  # lower than a car idles, so that a take with no known idle loses little
_UNDER_IDLE, _STALLING = 0.93, 0.82  # of the idle. Hunting may dip under the first, but not the second
_MAX_CRANKING_S = 4.0  # a healthy engine catches sooner
_FLARE = 1.3  # an engine that catches speeds up by more than this factor
_CRANKING_DISTANCE_DB = 7  # from the idle's spectrum. A cold idle differs from a warm one by less
_MAX_FADE_S = 3.0  # a longer search would take more of a quiet idle for a fade
_DB_PER_LOG_RPM = 20  # the most by which a slower engine is quieter
_QUIET_DB, _MIN_FADE_DB = 4, 6  # a fade lies so far under the engine's level, and then falls by this much


def find_starts_and_stops(track: Track, idle_rpm: float | None) -> Array:
    """Mark the steps at which the engine is under its idle, on its way from rest or to rest."""
    idle_rpm = idle_rpm or _DEFAULT_IDLE_RPM
    slow, unknown = track.rpm < _UNDER_IDLE * idle_rpm, np.pad(np.isnan(track.rpm), 1, constant_values=True)
    for first, stop in runs(slow):
        depth = 1 if unknown[first] or unknown[stop + 1] else 1.5  # a dip that recovers must go deeper
        slow[first:stop] = track.rpm[first:stop].min() < _STALLING * idle_rpm / depth
    return np.asarray(slow)


def find_cranking(track: Track, power: Array, idle_rpm: float | None) -> Array:
    """Mark the steps before an engine catches. `power` is [step, band].

    A starter's beat can be tracked as an idle, but its spectrum differs.
    """
    found, idling = np.zeros(len(track.rpm), bool), np.abs(track.rpm / (idle_rpm or np.inf) - 1) < 0.1
    if not idling.any():
        return found
    bands_db = 10 * np.log10(power)
    idle_db = np.median(bands_db[idling], axis=0)
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm = track.rpm[first : min(stop, first + round(_MAX_CRANKING_S / track.step_s))]
        catch = first + int(np.argmax(rpm > _FLARE * np.minimum.accumulate(rpm)))
        if first and catch > first and track.rpm[first:catch].max() < 2 * track.rpm[idling].mean():
            distance_db = np.abs(np.median(bands_db[first:catch], axis=0) - idle_db).mean()
            found[first:catch] = distance_db > _CRANKING_DISTANCE_DB
    return found


def _fade_in_length(rpm: Array, levels_db: Array, reach: int) -> int:
    """Count the first steps that are quieter than the engine is elsewhere at that speed, and grow louder."""
    inner = slice(reach, -reach, len(rpm) // 2000 + 1)  # 2000 steps are enough to compare with
    faster = np.log(rpm[inner] / rpm[:reach, None])
    nearest = np.argsort(np.abs(faster), axis=1)[:, : faster.shape[1] // 8 + 1]
    usual_db = np.take_along_axis(levels_db[inner] - _DB_PER_LOG_RPM * np.maximum(faster, 0), nearest, axis=1)
    quiet = levels_db[:reach] < np.percentile(usual_db, 10, axis=1) - _QUIET_DB
    count = int(np.argmin(np.r_[quiet, False]))
    # A take may end in a coast, which is quieter than the pull was, and dies away as the engine slows.
    slowing_db = _DB_PER_LOG_RPM * max(np.log(rpm[count - 1] / rpm[0]), 0)
    return count if count and levels_db[count - 1] - levels_db[0] > _MIN_FADE_DB + slowing_db else 0


def find_fades(track: Track, levels_db: Array) -> Array:
    """Mark the steps at which the recording was faded in or out."""
    known, faded = np.flatnonzero(np.isfinite(track.rpm)), np.zeros(len(track.rpm), bool)
    if reach := min(round(_MAX_FADE_S / track.step_s), len(known) // 3):
        levels_db = ndimage.median_filter(levels_db, 9)  # steps: about one cycle of an idle
        for steps in (known, known[::-1]):
            faded[steps[: _fade_in_length(track.rpm[steps], levels_db[steps], reach)]] = True
    return faded
