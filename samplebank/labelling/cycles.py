"""Marking each cycle's start at the same crank angle throughout a take.

Integrated RPM drifts, so each cycle is turned until its shape fits those of like speed.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage
from sortedcontainers import SortedKeyList

from samplebank.bank import CYCLE, MOST_BEND, OVERHANG, Group, Track
from samplebank.labelling.angle import POINTS, Crank, by_angle, integrate
from takeio.arrays import Array, runs
from takeio.sound import Sound

_HARMONICS = np.arange(1, 49)
_NEIGHBOURS = np.array([0.5, 1, 1, 1, 0.5])
_FLATTENING = 0.7  # the weak harmonics are what tells one cylinder from the next
_MEMORY = 0.8  # of the running template, from one cycle to the next
_LIKE_SPEED = 0.05  # in log RPM
_TURNS = 2048
_BLOCK_CYCLES = 2000


def _shapes(sound: Sound, crank: Crank, count: int) -> Array:
    """[cycle, harmonic], steadied by each cycle's neighbours, of unit length."""
    blocks = (
        by_angle(sound, crank, first, min(_BLOCK_CYCLES, count - first)).reshape(-1, POINTS)
        for first in range(0, count, _BLOCK_CYCLES)
    )
    shapes = np.concatenate([fft.rfft(block)[:, _HARMONICS] for block in blocks])
    shapes = ndimage.convolve1d(shapes, _NEIGHBOURS, axis=0, mode="constant")
    shapes /= np.abs(shapes) ** _FLATTENING + 1e-12
    return np.asarray(shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12))


def _best_turn(shape: Array, template: Array) -> float:
    """How far into the cycle the template's start lies, from -0.5 to 0.5."""
    likeness = fft.irfft(np.r_[0, shape * template.conj()], _TURNS)
    return (int(likeness.argmax()) / _TURNS + 0.5) % 1 - 0.5


def _turns(shapes: Array, speeds: Array, loads: Array) -> Array:
    """Go up through each load's cycles by speed (log RPM), tied to the loads that are done already."""
    turns, done = np.zeros(len(shapes)), SortedKeyList(key=lambda entry: entry[0])
    layers = [np.flatnonzero(loads == load) for load in np.unique(loads)]
    for layer in sorted(layers, key=lambda each: -len(np.unique(speeds[each] // _LIKE_SPEED))):
        template, last_speed, finished = np.zeros(len(_HARMONICS), complex), 0.0, []
        for cycle in layer[np.argsort(speeds[layer], kind="stable")]:
            speed = speeds[cycle]
            template = template * _MEMORY * np.exp(-abs(speed - last_speed) / _LIKE_SPEED)
            guide = template
            if done:
                place = done.bisect_key(speed)
                near_speed, near = min(done[max(place - 1, 0) : place + 1], key=lambda e: abs(e[0] - speed))
                guide = template + near * np.exp(-abs(speed - near_speed) / _LIKE_SPEED)
            turns[cycle] = _best_turn(shapes[cycle], guide)
            turned = shapes[cycle] * np.exp(2j * np.pi * _HARMONICS * turns[cycle])
            template, last_speed = template + (1 - _MEMORY) * turned, speed
            finished.append((speed, template))
        done.update(finished)
    return turns


def _group_at(groups: Sequence[Group], time_s: Array) -> Array:
    return np.maximum(np.searchsorted([group.start_s for group in groups], time_s, "right") - 1, 0)


def _marked(crank: Crank, turns: Array, groups: Sequence[Group], rate_hz: int) -> Array:
    starts = np.arange(len(turns)) + turns
    repeated = np.diff(starts, prepend=-1) < 0.5  # a turn that wraps round marks one cycle twice
    starts = starts[~repeated & (starts >= 0) & (starts + 1 + OVERHANG <= crank.cycles[-1])]
    start_s, middle_s, end_s = (crank.time_at(starts + share) for share in (0, 0.5, 1))
    cycles = np.empty(len(starts), CYCLE)
    cycles["group"], cycles["time_s"] = _group_at(groups, middle_s), start_s
    cycles["start"], cycles["length"] = start_s * rate_hz, (end_s - start_s) * rate_hz
    cycles["bend"] = 4 * (middle_s - start_s) / (end_s - start_s) - 2
    return np.compress(np.abs(cycles["bend"]) <= MOST_BEND, cycles)


def mark_cycles(sound: Sound, track: Track, groups: Sequence[Group], rate_hz: int) -> Array:
    """The cycles of mono sound, as CYCLE, in frames of the same sound at `rate_hz`."""
    cranks = [integrate(track.time_s[a:b], track.rpm[a:b]) for a, b in runs(np.isfinite(track.rpm))]
    counts = [int(crank.cycles[-1]) for crank in cranks]
    shapes = [_shapes(sound, crank, count) for crank, count in zip(cranks, counts, strict=True)]
    middles_s = np.concatenate(
        [crank.time_at(np.arange(count) + 0.5) for crank, count in zip(cranks, counts, strict=True)]
    )
    speeds = np.log(np.interp(middles_s, track.time_s, track.rpm))
    loads = np.array([group.load for group in groups])[_group_at(groups, middles_s)]
    turns = np.split(_turns(np.concatenate(shapes), speeds, loads), np.cumsum(counts)[:-1])
    return np.concatenate([_marked(*each, groups, rate_hz) for each in zip(cranks, turns, strict=True)])
