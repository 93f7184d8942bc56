"""Guessing cylinders, strokes and firing pattern, by matching the order spectrum against templates."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from dsp.arrays import Array
from samplebank.acoustics.firing_patterns import KNOWN_PATTERNS, FiringPattern, even_firing
from samplebank.bank import Engine, LayoutHint
from samplebank.cycles.harmonic_profile import HARMONICS, Profile

_MATCHED = HARMONICS[:36]  # up to three times the firing order of a V12
_WEIGHTS = 1 / np.sqrt(1 + _MATCHED / 8) * np.minimum(_MATCHED / 3, 1)  # the lowest are mostly rumble
_ENVELOPE_BASIS = np.vander(np.log(_MATCHED), 5) * _WEIGHTS[:, None]  # the smooth colour of pipes, microphone
# Each pattern has a template for every combination of these three, since a recording's own are unknown.
_IMBALANCES = (0.0, 0.02, 0.08, 0.25, 0.6)  # between the two sides of the exhaust, in power
_FLOORS = (0.003, 0.015, 0.06, 0.2)  # the noise, as a share of the firing order's power
_ROLL_OFFS = (8, 16, 60)  # the harmonic at which the pattern has sunk half way into the noise
# Noise alone has a lower coherent share. Real two-strokes stay under 0.03 in their odd harmonics.
_CHANCE_COHERENCE = 0.05


def _remove_envelope(levels: Array) -> Array:
    """`levels` is [harmonic] or [template, harmonic]."""
    weighted = levels * _WEIGHTS
    return np.asarray(weighted - (_ENVELOPE_BASIS @ np.linalg.lstsq(_ENVELOPE_BASIS, weighted.T)[0]).T)


def _order_pattern(profile: Profile) -> Array:
    """Return each harmonic's log power over the envelope. The mean over speeds smears the resonances out."""
    levels = np.log(np.abs(profile.harmonics) * np.sqrt(profile.power) + 1e-30)
    mean = np.average(levels, axis=0, weights=np.minimum(profile.count, 6) ** 2)
    return _remove_envelope(mean[: len(_MATCHED)])


def pattern_correlation(first: Profile, second: Profile) -> float:
    """Correlate the order patterns of two engines, which need have no speed in common."""
    a, b = _order_pattern(first), _order_pattern(second)
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12))


def _templates(pattern: FiringPattern) -> Iterator[Array]:
    firings = len(pattern.firing_deg)
    pulses = np.exp(2j * np.pi * np.outer(_MATCHED, pattern.firing_deg) / 720) / firings
    common, differential = np.abs(pulses.sum(axis=1)) ** 2, np.abs(pulses @ pattern.sides) ** 2
    for imbalance, floor, roll_off in product(_IMBALANCES, _FLOORS, _ROLL_OFFS):
        if roll_off >= firings:  # otherwise any pattern would fit a single cylinder
            yield np.log(common + imbalance * differential + floor) / (1 + (_MATCHED / roll_off) ** 2)


def _mismatch(pattern: FiringPattern, observed: Array) -> float:
    least = np.mean((observed - _remove_envelope(np.array(list(_templates(pattern))))) ** 2, axis=1).min()
    return float((least + 0.01) * pattern.rarity)  # the offset lets rarity decide among near-perfect fits


def _coherent_share(profile: Profile, chosen: Array) -> float:
    """Return the share of these harmonics' power that repeats in every cycle, corrected for chance."""
    shares = (np.abs(profile.harmonics) ** 2 / (profile.power + 1e-30))[:, chosen].mean(axis=1)
    return float((profile.count * shares - 1).sum() / max((profile.count - 1).sum(), 1))


def _lacks_half_orders(profile: Profile) -> bool:
    """No two cylinders of a four-stroke are quite alike, so it has odd harmonics, however weak."""
    odd, even = (_coherent_share(profile, (HARMONICS % n == n // 2) & (HARMONICS < 24)) for n in (2, 4))
    return odd < _CHANCE_COHERENCE and even > max(8 * odd, 4 * _CHANCE_COHERENCE)


def guess_engine(profile: Profile, given: LayoutHint) -> Engine:
    observed = _order_pattern(profile)
    firings = len(min(KNOWN_PATTERNS, key=lambda each: _mismatch(each, observed)).firing_deg)
    small = firings in (2, 4, 6) and given.cylinders in (None, firings // 2)
    two_stroke = small and (given.cylinders is not None or firings == 2) and _lacks_half_orders(profile)
    strokes = given.strokes or (2 if two_stroke else 4)
    if given.cylinders:
        firings = given.cylinders * 4 // strokes
    if strokes == 2:
        options = [even_firing(count) for count in ([firings] if given.cylinders else [2, 4, 6, 8, 12])]
    else:
        options = [each for each in KNOWN_PATTERNS if len(each.firing_deg) == firings]
    pattern = min(options or [even_firing(firings)], key=lambda each: _mismatch(each, observed))
    return Engine(
        cylinders=len(pattern.firing_deg) * strokes // 4,
        strokes=strokes,
        cylinders_guessed=given.cylinders is None,
        strokes_guessed=given.strokes is None,
        firing=pattern.name,
        firing_deg=tuple(map(float, pattern.firing_deg)),
    )
