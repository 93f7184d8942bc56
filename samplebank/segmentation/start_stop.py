"""Finding the ends of a track that are not the running engine: a start, a shut-down, and an editor's fade."""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, runs
from samplebank.bank import Track

_SLOWEST_RUNNING_RPM = 500  # where the idle is not known
_UNDER_IDLE, _STALLING = 0.93, 0.82  # of the idle
_LONGEST_CRANKING_S = 4.0
_FLARE = 1.3  # an engine that catches speeds up by more than this
_UNLIKE_DB = 7  # in the mean of the bands. A cold idle differs from a warm one by less
_LONGEST_FADE_S = 3.0
_DB_A_LOG_RPM = 20  # the most by which a slower engine is quieter
_TOO_QUIET_DB, _FADES_DB = 4, 6  # under the engine's own level; and from there to the very end


def starts_and_stops(track: Track, idle_rpm: float | None) -> Array:
    """The steps at which the engine is under its idle, on its way from rest or to it."""
    under_rpm, stalling_rpm = (
        share * (idle_rpm or _SLOWEST_RUNNING_RPM) for share in (_UNDER_IDLE, _STALLING)
    )
    slow, unknown = track.rpm < under_rpm, np.pad(np.isnan(track.rpm), 1, constant_values=True)
    for first, stop in runs(slow):
        lowest_rpm = track.rpm[first:stop].min()
        at_an_end = unknown[first] or unknown[stop + 1]
        slow[first:stop] = lowest_rpm < (stalling_rpm if at_an_end else stalling_rpm / 1.5)
    return np.asarray(slow)


def cranking(track: Track, power: Array, idle_rpm: float | None) -> Array:
    """The steps before an engine catches. A starter's beat can pass for an idle, but sounds unlike one.

    `power` is [step, band].
    """
    found, idling = np.zeros(len(track.rpm), bool), np.abs(track.rpm / (idle_rpm or np.inf) - 1) < 0.1
    if not idling.any():
        return found
    bands_db = 10 * np.log10(power)
    idle_db = np.median(bands_db[idling], axis=0)
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm = track.rpm[first : min(stop, first + round(_LONGEST_CRANKING_S / track.step_s))]
        catch = first + int(np.argmax(rpm > _FLARE * np.minimum.accumulate(rpm)))
        if first and catch > first and track.rpm[first:catch].max() < 2 * track.rpm[idling].mean():
            found[first:catch] = (
                np.abs(np.median(bands_db[first:catch], axis=0) - idle_db).mean() > _UNLIKE_DB
            )
    return found


def _fade_in(rpm: Array, levels_db: Array, reach: int) -> int:
    """How many steps at the start are quieter than the engine is elsewhere at that speed, and grow louder."""
    inner = slice(reach, -reach, len(rpm) // 2000 + 1)
    faster = np.log(rpm[inner] / rpm[:reach, None])
    nearest = np.argsort(np.abs(faster), axis=1)[:, : faster.shape[1] // 8 + 1]
    alike_db = np.take_along_axis(levels_db[inner] - _DB_A_LOG_RPM * np.maximum(faster, 0), nearest, axis=1)
    quiet = levels_db[:reach] < np.percentile(alike_db, 10, axis=1) - _TOO_QUIET_DB
    count = int(np.argmin(np.r_[quiet, False]))
    # A take may end in a coast, which is quieter than the pull was, and dies away as the engine slows.
    slowing_db = _DB_A_LOG_RPM * max(np.log(rpm[count - 1] / rpm[0]), 0)
    return count if count and levels_db[count - 1] - levels_db[0] > _FADES_DB + slowing_db else 0


def fades(track: Track, levels_db: Array) -> Array:
    """The steps at which the recording was faded in or out."""
    known, faded = np.flatnonzero(np.isfinite(track.rpm)), np.zeros(len(track.rpm), bool)
    if reach := min(round(_LONGEST_FADE_S / track.step_s), len(known) // 3):
        levels_db = ndimage.median_filter(levels_db, 9)
        for steps in (known, known[::-1]):
            faded[steps[: _fade_in(track.rpm[steps], levels_db[steps], reach)]] = True
    return faded
