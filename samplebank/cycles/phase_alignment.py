"""Aligning cycles to one crank angle, by circular cross-correlation with templates of similar speed.

A cycle's phase, from 0 to 1, is how far into the cycle, as it was first cut, the bank's own start lies.
"""

import numpy as np
from scipy import fft
from sortedcontainers import SortedKeyList

from dsp.arrays import Array
from dsp.viterbi import CostMatrix, viterbi
from samplebank.cycles.harmonic_profile import HARMONICS, LOAD_STEP, Profile, whiten_harmonics

_FORGETTING = 0.8  # the share of the running template that each cycle keeps: a memory of about five cycles
_SPEED_SCALE = 0.05  # log RPM. A cycle's shape changes with speed, as its orders move through the resonances
_COARSE, _FINE = 128, 16  # phases that are tried: the Viterbi states, and the subdivisions of each
_MAX_DRIFT = 4  # coarse steps a cycle. That is 22 degrees, under half the gap between a V12's firings
_DRIFT_COST, _JUMP_COST = 0.02, 1.5  # per squared coarse step, and beyond. A perfect fit scores 1 a cycle


def rotate(harmonics: Array, phases: Array) -> Array:
    return np.asarray(harmonics * np.exp(2j * np.pi * np.multiply.outer(phases, HARMONICS)))


def circular_correlation(shapes: Array, templates: Array) -> Array:
    """Return [..., phase]. A perfect fit is 1."""
    products = np.insert(shapes * templates.conj(), 0, 0, axis=-1)
    return np.asarray(fft.irfft(products, _COARSE * _FINE) * (_COARSE * _FINE / 2))


def _nearest_template(aligned: SortedKeyList, speed: float) -> tuple[float, Array]:
    """Return the weight of the template nearest in speed, and that template."""
    if not aligned:
        return 0.0, np.zeros(len(HARMONICS))
    place = aligned.bisect_key(speed)
    near_speed, near = min(aligned[max(place - 1, 0) : place + 1], key=lambda entry: abs(entry[0] - speed))
    return float(np.exp(-abs(speed - near_speed) / _SPEED_SCALE)), near


def initial_phases(shapes: Array, speeds: Array, loads: Array, reference: Profile | None) -> Array:
    """Align each load's cycles in order of speed (log RPM), widest load first.

    Each cycle is matched to a running template, to the loads already aligned, and to the reference.
    """
    phases, aligned = np.zeros(len(shapes)), SortedKeyList(key=lambda entry: entry[0])
    steps = np.rint(loads / LOAD_STEP)
    layers = [np.flatnonzero(steps == step) for step in np.unique(steps)]
    for layer in sorted(layers, key=lambda each: -len(np.unique(speeds[each] // _SPEED_SCALE))):
        layer = layer[np.argsort(speeds[layer], kind="stable")]
        guides = np.zeros_like(shapes[layer])
        if reference:
            guides = interpolate_templates(reference, speeds[layer], loads[layer])
        # Start where there is most to align with, and go both ways from there.
        support = np.linalg.norm(guides, axis=1) + [_nearest_template(aligned, s)[0] for s in speeds[layer]]
        start = int((support >= 0.8 * support.max()).argmax())
        finished: list[tuple[float, Array]] = []
        for way in (range(start, len(layer)), range(start - 1, -1, -1)):
            last_speed, template = finished[0] if finished else (0.0, np.zeros(len(HARMONICS), complex))
            for place in way:
                cycle, speed = layer[place], speeds[layer[place]]
                template = template * _FORGETTING * np.exp(-abs(speed - last_speed) / _SPEED_SCALE)
                weight, near = _nearest_template(aligned, speed)
                fit = circular_correlation(shapes[cycle], template + weight * near + 2 * guides[place])
                phases[cycle], last_speed = fit.argmax() / len(fit), speed
                template = template + (1 - _FORGETTING) * rotate(shapes[cycle], phases[cycle])
                finished.append((speed, template))
        aligned.update(finished)
    return phases


def interpolate_templates(profile: Profile, speeds: Array, loads: Array) -> Array:
    """Return the shape to expect of each cycle, by kernel regression. It fades where no cell is near."""
    distance = np.abs(speeds[:, None] - profile.speed) / _SPEED_SCALE
    weights = np.exp(-2 * distance**2) + 0.05 * np.exp(-distance)  # the long tail bridges gaps in speed
    weights *= np.minimum(profile.count, 8) / (1 + 8 * (loads[:, None] - profile.load) ** 2)
    return np.asarray(
        weights @ whiten_harmonics(profile.harmonics) / (weights.sum(axis=1, keepdims=True) + 0.05)
    )


def track_phases(shapes: Array, templates: Array) -> Array:
    """Align consecutive cycles by a Viterbi search, so that the phase cannot slip to a similar cylinder."""
    fine = circular_correlation(shapes, templates.astype(np.complex64)).reshape(len(shapes), _COARSE, _FINE)
    moves = np.abs(np.subtract.outer(range(_COARSE), range(_COARSE)))
    moves = np.minimum(moves, _COARSE - moves)
    costs = np.where(moves <= _MAX_DRIFT, _DRIFT_COST * moves**2, _JUMP_COST)
    path = viterbi(fine.max(axis=2), CostMatrix(costs))
    return np.asarray((path + fine[np.arange(len(path)), path].argmax(axis=1) / _FINE) / _COARSE)
