"""Cutting a track into groups that are constant, accelerate or decelerate, after Skoczylas."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Array, close_gaps, runs
from samplebank.bank import Group, Kind, Track

_DEBOUNCE_FRAMES = 3  # the paper's rule
_SMOOTHING_S = 0.08  # the Gaussian's deviation. More would calm the slope further, but blur a quick blip
# A foot that holds a speed still wavers, so a slope under either of these counts as constant.
_STEADY_SHARE_PER_S, _STEADY_RPM_PER_S = 0.022, 60
# An idle hunts and a cruise wavers, so a rise or a fall that stays within either of these is part of a hold.
_HYSTERESIS_SHARE, _HYSTERESIS_RPM = 0.05, 200
_MAX_PAUSE_S = 0.3  # a rise that pauses for no longer is still one rise
_SMOOTHING_LEAD_S = 0.26  # the smoothing begins a group this long before the throttle moves
_LOAD_CHANGE = 0.15  # splits a group. It is under the smallest step between two loads that the sound gives
_MIN_LOAD_FRAMES = 4  # a load that lasts less is a flicker of the throttle
_TRANSIENT_FRAMES = 10  # a load that lasts less, on the way between two others, gets no group
_KINDS: dict[int, Kind] = {0: "constant", 1: "accelerate", -1: "decelerate"}  # by the sign of the slope
SIGNS = {kind: sign for sign, kind in _KINDS.items()}


def debounce(directions: Array) -> Array:
    """Change state only when three frames in a row show the new one."""
    states, state = np.zeros(len(directions), int), 0
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(directions)) + 1), len(directions)]):
        if stop - start >= _DEBOUNCE_FRAMES:
            state = directions[start]
        states[start:stop] = state
    return states


def _slope_signs(rpm: Array, step_s: float, smoothing_s: float) -> Array:
    if smoothing_s:
        # Odd reflection keeps the slope at the ends, for a run that starts in the middle of a pull.
        pad = min(round(4 * smoothing_s / step_s), len(rpm) - 1)
        padded = np.pad(rpm, pad, "reflect", reflect_type="odd")
        rpm = gaussian_filter1d(padded, smoothing_s / step_s)[pad : pad + len(rpm)]
    slope = np.diff(rpm, prepend=rpm[0]) / step_s
    threshold = np.maximum(_STEADY_SHARE_PER_S * rpm, _STEADY_RPM_PER_S)
    signs = (np.sign(slope) * (np.abs(slope) > threshold)).astype(int)
    signs[0] = signs[min(1, len(rpm) - 1)]  # the first frame has none before it
    return np.asarray(signs)


def _find_load_changes(load: Array) -> list[int]:
    """Return the steps at which the load departs from its mean since the last change."""
    changes: list[int] = []
    first, total, last_move = 0, 0.0, 0.0
    for step, value in enumerate(load.tolist()):
        length = step - first
        if length >= _MIN_LOAD_FRAMES and abs(move := value - total / length) > _LOAD_CHANGE:
            transient = move * last_move > 0 and length < _TRANSIENT_FRAMES
            changes.append((changes.pop() + step) // 2 if transient else step)
            first, total, last_move = step, 0.0, move
        total += value
    return [step for step in changes if step <= len(load) - _MIN_LOAD_FRAMES]


def _apply_hysteresis(states: Array, rpm: Array, step_s: float) -> Array:
    """End a hold only when the speed moves well away from it."""
    states = states.copy()
    for direction in (1, -1):
        for first, stop in runs(
            close_gaps(states == direction, _MAX_PAUSE_S / step_s) & (states != -direction)
        ):
            passed = rpm[max(first - 1, 0) : stop]
            if np.ptp(passed) < max(_HYSTERESIS_SHARE * passed.max(), _HYSTERESIS_RPM):
                states[first:stop] = 0
    return states


def classify_slopes(track: Track, *, as_in_the_paper: bool = False) -> Array:
    """Return 1, 0 or -1 for each step. The paper's rule alone has neither our smoothing nor hysteresis."""
    states = np.zeros(len(track.rpm), int)
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm = track.rpm[first:stop]
        run = debounce(_slope_signs(rpm, track.step_s, 0 if as_in_the_paper else _SMOOTHING_S))
        states[first:stop] = run if as_in_the_paper else _apply_hysteresis(run, rpm, track.step_s)
    return states


def _find_boundaries(states: Array, loads: Array, step_s: float) -> list[int]:
    """Cut where the load or the direction changes. If both change at about one time, the load decides."""
    turns, changes = np.flatnonzero(np.diff(states)) + 1, _find_load_changes(loads)
    nearest = ((turns[np.abs(turns - change).argmin()], change) for change in changes if len(turns))
    merged = {turn for turn, change in nearest if abs(turn - change) * step_s < _SMOOTHING_LEAD_S}
    return sorted({0, *(set(turns.tolist()) - merged), *changes, len(states)})


def find_starts(track: Track, directions: Array, load: Array) -> Array:
    """Mark the steps at which a group starts."""
    starts = np.zeros(len(track.rpm), bool)
    for first, stop in runs(np.isfinite(track.rpm)):
        starts[first:stop][_find_boundaries(directions[first:stop], load[first:stop], track.step_s)[:-1]] = (
            True
        )
    return starts


def find_groups(track: Track, directions: Array, load: Array) -> list[Group]:
    """Cut the trusted parts of a track into groups of one direction and one load. Both are given by step."""
    return cut_groups(track, directions, load, find_starts(track, directions, load))


def cut_groups(track: Track, directions: Array, load: Array, starts: Array) -> list[Group]:
    """Make a group from each of the steps that `starts` marks, and from the end of each gap."""
    groups = []
    for first, stop in runs(np.isfinite(track.rpm)):
        rpm, states, loads = track.rpm[first:stop], directions[first:stop], load[first:stop]
        for start, end in pairwise([0, *(np.flatnonzero(starts[first + 1 : stop]) + 1).tolist(), len(rpm)]):
            passed = rpm[max(start - 1, 0) : end]  # a frame goes from the previous frame's RPM to its own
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
