"""Leaving out of a track whatever is not the running engine alone, and saying why."""

from itertools import pairwise
from typing import get_args

import numpy as np
from scipy import ndimage

from samplebank.bank import RPM_PER_CYCLE_HZ, LeftOut, Reason, Track
from samplebank.labelling.foreign import find_foreign
from takeio.arrays import Array, runs
from takeio.sound import Sound

_REASONS: tuple[Reason, ...] = get_args(Reason)
_KEPT = -1
_QUIET, _DEAD = 10**-3.5, 1e-7  # of the engine's usual power
_SHORTEST_KEPT_S = 0.5
_SHORTEST_TOLD_S = 0.1  # a track never reaches the very ends of its sound


def _silent(sound: Sound, track: Track) -> Array:
    """A dead stretch however short, or a quiet one that is too long to lie between two firings."""
    known, power = np.isfinite(track.rpm), sound.power(track.step_s, len(track.rpm) - 1)
    power = np.r_[power, power[-1]] / np.median(power[known[:-1]])  # the last step may lie past the sound
    silent, longest_cycle = power < _DEAD, RPM_PER_CYCLE_HZ / np.nanmin(track.rpm) / track.step_s
    for first, stop in runs(power < _QUIET):
        silent[first:stop] |= stop - first > longest_cycle
    return np.asarray(ndimage.binary_dilation(silent, iterations=2))


def leave_out(
    sound: Sound, track: Track, load: Array, has_reading: Array
) -> tuple[Track, tuple[LeftOut, ...]]:
    """For mono sound. `load` and `has_reading` have a value for each step of the track."""
    why = np.where(has_reading, _REASONS.index("no engine"), _REASONS.index("no reading"))
    why[np.isfinite(track.rpm)] = _KEPT
    silent = _silent(sound, track)
    for steps, reason in find_foreign(sound, track, load, silent):
        why[steps] = _REASONS.index(reason)
    why[silent] = _REASONS.index("silence")
    for first, stop in runs(why == _KEPT):
        if (stop - first) * track.step_s < _SHORTEST_KEPT_S:
            why[first:stop] = why[first - 1 if first else min(stop, len(why) - 1)]
    left_out = tuple(
        LeftOut(first * track.step_s, stop * track.step_s, _REASONS[why[first]])
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(why)) + 1).tolist(), len(why)])
        if why[first] != _KEPT and (stop - first) * track.step_s >= _SHORTEST_TOLD_S
    )
    return Track(track.step_s, np.where(why == _KEPT, track.rpm, np.nan)), left_out
