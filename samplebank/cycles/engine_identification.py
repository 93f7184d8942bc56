"""Guessing cylinders, strokes and firing pattern from which harmonics of the cycle are strong."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from dsp.arrays import Array
from samplebank.acoustics.firing_patterns import KNOWN_PATTERNS, FiringPattern, even_firing
from samplebank.bank import Engine, Given
from samplebank.cycles.harmonic_profile import HARMONICS, Profile

_HEARD = HARMONICS[:36]
_WEIGHTS = 1 / np.sqrt(1 + _HEARD / 8) * np.minimum(_HEARD / 3, 1)  # the lowest are mostly rumble
_COLOUR = np.vander(np.log(_HEARD), 5) * _WEIGHTS[:, None]  # pipes and microphone: smooth, and no evidence
_IMBALANCES = (0.0, 0.02, 0.08, 0.25, 0.6)  # between the two sides of the exhaust, in power
_FLOORS = (0.003, 0.015, 0.06, 0.2)
_FADES = (8, 16, 60)  # the harmonic at which the pattern has sunk half way into noise
_BY_CHANCE = 0.05  # the steady share of harmonics that are only noise stays below this


def _signature(profile: Profile) -> Array:
    """Log power. The mean over speeds evens out resonances, which stay at one frequency."""
    levels = np.log(np.abs(profile.harmonics) * np.sqrt(profile.power) + 1e-30)
    return np.asarray(np.average(levels, axis=0, weights=np.minimum(profile.count, 6) ** 2)[: len(_HEARD)])


def _without_colour(levels: Array) -> Array:
    """Of [harmonic], or of [variant, harmonic]."""
    weighted = levels * _WEIGHTS
    return np.asarray(weighted - (_COLOUR @ np.linalg.lstsq(_COLOUR, weighted.T)[0]).T)


def pattern_likeness(first: Profile, second: Profile) -> float:
    """The correlation, up to 1, between which harmonics are strong in two engines, at whatever speeds."""
    a, b = (_without_colour(_signature(each)) for each in (first, second))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12))


def _variants(pattern: FiringPattern) -> Iterator[Array]:
    pulses = np.exp(2j * np.pi * np.outer(_HEARD, pattern.firing_deg) / 720) / len(pattern.firing_deg)
    both, between = np.abs(pulses.sum(axis=1)) ** 2, np.abs(pulses @ pattern.sides) ** 2
    fades = [
        fade for fade in _FADES if fade >= len(pattern.firing_deg)
    ]  # else any pattern would fit a single
    for imbalance, floor, fade in product(_IMBALANCES, _FLOORS, fades):
        yield np.log(both + imbalance * between + floor) / (1 + (_HEARD / fade) ** 2)


def _misfit(pattern: FiringPattern, heard: Array) -> float:
    least = np.mean((heard - _without_colour(np.array(list(_variants(pattern))))) ** 2, axis=1).min()
    return float((least + 0.01) * pattern.rarity)


def _steady_share(profile: Profile, chosen: Array) -> float:
    """How much of these harmonics comes again in every cycle, beyond chance."""
    shares = (np.abs(profile.harmonics) ** 2 / (profile.power + 1e-30))[:, chosen].mean(axis=1)
    return float((profile.count * shares - 1).sum() / max((profile.count - 1).sum(), 1))


def _repeats_each_turn(profile: Profile) -> bool:
    """In a four-stroke no two cylinders are quite alike, so the odd harmonics are there, however weak."""
    odd, even = (
        _steady_share(profile, (HARMONICS % step == step // 2) & (HARMONICS < 24)) for step in (2, 4)
    )
    return odd < _BY_CHANCE and even > max(8 * odd, 4 * _BY_CHANCE)


def guess_engine(profile: Profile, given: Given) -> Engine:
    heard = _without_colour(_signature(profile))
    pattern = min(KNOWN_PATTERNS, key=lambda each: _misfit(each, heard))
    firings = len(pattern.firing_deg)
    small = firings in (2, 4, 6) and given.cylinders in (None, firings // 2)
    two_stroke = small and (given.cylinders is not None or firings == 2) and _repeats_each_turn(profile)
    strokes = given.strokes or (2 if two_stroke else 4)
    if given.cylinders:
        firings = given.cylinders * 4 // strokes
    if strokes == 2:
        counts = [firings] if given.cylinders else [2, 4, 6, 8, 12]
        options = [even_firing(count) for count in counts]
    else:
        options = [each for each in KNOWN_PATTERNS if len(each.firing_deg) == firings] or [
            even_firing(firings)
        ]
    pattern = min(options, key=lambda each: _misfit(each, heard))
    return Engine(
        cylinders=len(pattern.firing_deg) * strokes // 4,
        strokes=strokes,
        cylinders_guessed=given.cylinders is None,
        strokes_guessed=given.strokes is None,
        firing=pattern.name,
        firing_deg=tuple(map(float, pattern.firing_deg)),
    )
