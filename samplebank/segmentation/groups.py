"""Labelling each frame constant, accelerate or decelerate, after Skoczylas."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Array, closed, runs
from samplebank.bank import Group, Kind, Track

_CONFIRMING_FRAMES = 3
_SMOOTHING_S = 0.08
# A foot that holds a speed still wavers, so slopes below both of these count as constant.
_STEADY_SHARE_PER_S = 0.022
_STEADY_RPM_PER_S = 60
# An idle hunts and a cruise wavers. A rise or a fall that stays within both of these is part of a hold.
_WAVERING_SHARE, _WAVERING_RPM = 0.05, 200
_PAUSE_S = 0.3  # a rise that pauses for no longer is still one rise
_SAME_TURN_S = 0.26  # the smoothing begins a group this much before the throttle moves
_LOAD_CHANGE = 0.15
_SHORTEST_LOAD_FRAMES, _PASSING_FRAMES = 4, 10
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


def _load_changes(load: Array) -> list[int]:
    """The steps at which the load has moved well away from what it was."""
    changes: list[int] = []
    first, total, last_move = 0, 0.0, 0.0
    for step, value in enumerate(load.tolist()):
        if (
            step - first >= _SHORTEST_LOAD_FRAMES
            and abs(move := value - total / (step - first)) > _LOAD_CHANGE
        ):
            # A load that is only passed through, as the throttle opens or shuts, gets no group.
            passing = move * last_move > 0 and step - first < _PASSING_FRAMES
            changes.append((changes.pop() + step) // 2 if passing else step)
            first, total, last_move = step, 0.0, move
        total += value
    return [step for step in changes if step <= len(load) - _SHORTEST_LOAD_FRAMES]


def _without_wavering(states: Array, rpm: Array, step_s: float) -> Array:
    """Hysteresis: the speed must move well away from a hold before that ends."""
    states = states.copy()
    for direction in (1, -1):
        for first, stop in runs(closed(states == direction, _PAUSE_S / step_s) & (states != -direction)):
            passed = rpm[max(first - 1, 0) : stop]
            if np.ptp(passed) < max(_WAVERING_SHARE * passed.max(), _WAVERING_RPM):
                states[first:stop] = 0
    return states


def directions_of(track: Track, *, as_in_the_paper: bool = False) -> Array:
    """1, 0 or -1 for each step. The paper's rule alone has neither our smoothing nor hysteresis."""
    states = np.zeros(len(track.rpm), int)
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm = track.rpm[first:stop]
        own = confirm(_directions(rpm, track.step_s, 0 if as_in_the_paper else _SMOOTHING_S))
        states[first:stop] = own if as_in_the_paper else _without_wavering(own, rpm, track.step_s)
    return states


def _edges(states: Array, loads: Array, step_s: float) -> list[int]:
    """Where the load changes, and where the direction does, unless that is the same turn a little off."""
    turns, changes = np.flatnonzero(np.diff(states)) + 1, np.array(_load_changes(loads), int)
    if len(turns) and len(changes):
        turns = np.delete(
            turns,
            [
                at
                for change in changes
                if abs(turns[at := np.abs(turns - change).argmin()] - change) * step_s < _SAME_TURN_S
            ],
        )
    return sorted({0, *turns.tolist(), *changes.tolist(), len(states)})


def find_groups(track: Track, directions: Array, load: Array) -> list[Group]:
    """Cut the trusted parts of a track into groups of one direction and one load, as each step has them."""
    groups = []
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm, states, loads = track.rpm[first:stop], directions[first:stop], load[first:stop]
        for start, end in pairwise(_edges(states, loads, track.step_s)):
            passed = rpm[max(start - 1, 0) : end]  # a frame goes from the last one's RPM to its own
            groups.append(
                Group(
                    _KINDS[states[(start + end) // 2]],
                    start_s=(first + max(start - 1, 0)) * track.step_s,
                    end_s=(first + end - 1) * track.step_s,
                    start_rpm=float(passed[0]),
                    end_rpm=float(passed[-1]),
                    low_rpm=float(passed.min()),
                    high_rpm=float(passed.max()),
                    load=float(np.quantile(loads[start:end], 0.5, method="nearest")),
                )
            )
    return groups
