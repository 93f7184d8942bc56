"""Labelling each frame constant, accelerate or decelerate, after Skoczylas."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from samplebank.bank import HOLDING_LOAD, Group, Kind, Track
from takeio.arrays import Array, runs

_CONFIRMING_FRAMES = 3
_SMOOTHING_S = 0.08
# A foot that holds a speed still wavers, so slopes below both of these count as constant.
_STEADY_SHARE_PER_S = 0.022
_STEADY_RPM_PER_S = 60
_KINDS: dict[int, Kind] = {0: "constant", 1: "accelerate", -1: "decelerate"}


def confirm(directions: Array) -> Array:
    """The three-frame rule: a state changes only when three frames in a row show the new one."""
    states, state = np.zeros(len(directions), int), 0
    edges = [0, *(np.flatnonzero(np.diff(directions)) + 1), len(directions)]
    for start, stop in pairwise(edges):
        if stop - start >= _CONFIRMING_FRAMES:
            state = directions[start]
        states[start:stop] = state
    return states


def _directions(rpm: Array, step_s: float, smoothing_s: float) -> Array:
    if smoothing_s:
        # Mirrored through its ends, a run that starts mid-pull keeps its slope there.
        pad = min(round(4 * smoothing_s / step_s), len(rpm) - 1)
        padded = np.pad(rpm, pad, "reflect", reflect_type="odd")
        rpm = gaussian_filter1d(padded, smoothing_s / step_s)[pad : pad + len(rpm)]
    slope = np.diff(rpm, prepend=rpm[0]) / step_s
    steady = np.maximum(_STEADY_SHARE_PER_S * rpm, _STEADY_RPM_PER_S)
    directions = (np.sign(slope) * (np.abs(slope) > steady)).astype(int)
    directions[0] = directions[min(1, len(rpm) - 1)]  # the first frame has none before it
    return np.asarray(directions)


def find_groups(track: Track, load: float, *, smoothing_s: float = _SMOOTHING_S) -> list[Group]:
    """Cut the trusted parts of a track into groups. `load` is that under which the take accelerated."""
    loads = {0: min(HOLDING_LOAD, load), 1: load, -1: 0.0}
    groups = []
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm = track.rpm[first:stop]
        states = confirm(_directions(rpm, track.step_s, smoothing_s))
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(states)) + 1).tolist(), len(rpm)]):
            passed = rpm[max(start - 1, 0) : end]  # a frame goes from the last one's RPM to its own
            groups.append(
                Group(
                    _KINDS[states[start]],
                    start_s=(first + max(start - 1, 0)) * track.step_s,
                    end_s=(first + end - 1) * track.step_s,
                    start_rpm=float(passed[0]),
                    end_rpm=float(passed[-1]),
                    low_rpm=float(passed.min()),
                    high_rpm=float(passed.max()),
                    load=loads[states[start]],
                )
            )
    return groups
