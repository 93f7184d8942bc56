"""Turning cycles until their shapes fit those of like speed.

A turn is how far into a cycle, as it was cut, the bank's own start lies.
"""

import numpy as np
from scipy import fft
from sortedcontainers import SortedKeyList

from dsp.arrays import Array
from dsp.viterbi import CostMatrix, viterbi
from samplebank.cycles.harmonic_profile import HARMONICS, LOAD_STEP, Profile, shapes_of

_MEMORY = 0.8  # of the running template, from one cycle to the next
_LIKE_SPEED = 0.05  # in log RPM
_COARSE, _FINE = 128, 16  # turns that are tried: the path goes through the coarse ones
_REACH = 4
_MOVE_COST = 0.02  # for a coarse step, squared. A perfect fit is worth 1 in each cycle
_JUMP_COST = 1.5


def turned(harmonics: Array, turns: Array) -> Array:
    return np.asarray(harmonics * np.exp(2j * np.pi * np.multiply.outer(turns, HARMONICS)))


def likeness(shapes: Array, templates: Array) -> Array:
    """[..., turn], at most 1."""
    products = np.insert(shapes * templates.conj(), 0, 0, axis=-1)
    return np.asarray(fft.irfft(products, _COARSE * _FINE) * (_COARSE * _FINE / 2))


def first_turns(shapes: Array, speeds: Array, loads: Array, guide: Profile | None) -> Array:
    """Go through each load's cycles by speed (log RPM), tied to the guide and to the loads before it."""
    turns, done = np.zeros(len(shapes)), SortedKeyList(key=lambda entry: entry[0])
    steps = np.rint(loads / LOAD_STEP)
    layers = [np.flatnonzero(steps == step) for step in np.unique(steps)]
    for layer in sorted(layers, key=lambda each: -len(np.unique(speeds[each] // _LIKE_SPEED))):
        layer = layer[np.argsort(speeds[layer], kind="stable")]
        guides = (
            np.zeros_like(shapes[layer]) if guide is None else templates(guide, speeds[layer], loads[layer])
        )
        # Start where it can be tied, and go both ways from there.
        tied = np.linalg.norm(guides, axis=1) + [_nearest(done, speed)[0] for speed in speeds[layer]]
        start = int((tied >= 0.8 * tied.max()).argmax())
        finished: list[tuple[float, Array]] = []
        for way in (range(start, len(layer)), range(start - 1, -1, -1)):
            last_speed, template = finished[0] if finished else (0.0, np.zeros(len(HARMONICS), complex))
            for place in way:
                cycle, speed = layer[place], speeds[layer[place]]
                template = template * _MEMORY * np.exp(-abs(speed - last_speed) / _LIKE_SPEED)
                nearness, near = _nearest(done, speed)
                fit = likeness(shapes[cycle], template + nearness * near + 2 * guides[place])
                turns[cycle] = fit.argmax() / len(fit)
                template, last_speed = template + (1 - _MEMORY) * turned(shapes[cycle], turns[cycle]), speed
                finished.append((speed, template))
        done.update(finished)
    return turns


def _nearest(done: SortedKeyList, speed: float) -> tuple[float, Array]:
    if not done:
        return 0.0, np.zeros(len(HARMONICS))
    place = done.bisect_key(speed)
    near_speed, near = min(done[max(place - 1, 0) : place + 1], key=lambda entry: abs(entry[0] - speed))
    return float(np.exp(-abs(speed - near_speed) / _LIKE_SPEED)), near


def templates(profile: Profile, speeds: Array, loads: Array) -> Array:
    """The shape to expect of each cycle. It fades where the profile has nothing near."""
    away = np.abs(speeds[:, None] - profile.speed) / _LIKE_SPEED
    weights = np.exp(-2 * away**2) + 0.05 * np.exp(-away)
    weights *= np.minimum(profile.count, 8) / (1 + 8 * (loads[:, None] - profile.load) ** 2)
    return np.asarray(weights @ shapes_of(profile.harmonics) / (weights.sum(axis=1, keepdims=True) + 0.05))


def steady_turns(shapes: Array, expected: Array) -> Array:
    """For cycles in a row. Like cylinders make several turns fit, but a crank does not leap among them."""
    fine = likeness(shapes, expected.astype(np.complex64)).reshape(len(shapes), _COARSE, _FINE)
    moves = np.abs(
        (np.subtract.outer(range(_COARSE), range(_COARSE)) + _COARSE // 2) % _COARSE - _COARSE // 2
    )
    path = viterbi(fine.max(axis=2), CostMatrix(np.where(moves <= _REACH, _MOVE_COST * moves**2, _JUMP_COST)))
    return np.asarray((path + fine[np.arange(len(path)), path].argmax(axis=1) / _FINE) / _COARSE)
