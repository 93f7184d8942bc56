"""Pops, bangs and a blow-off for a car that had none, by subtractive synthesis from its own spectrum.

Each microphone's spectrum on load stands for the pipes and the path to it, so each stem keeps its colour.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.minimum_phase import minimum_phase
from dsp.spectra import spectra_at
from dsp.xorshift import Xorshift32
from player.events.sampler import Sample, in_16_bits
from player.events.selection import Overlay, Overlays, is_heard, recorded_overlays, uniform
from samplebank.bank import FULL_SCALE, Bank
from samplebank.events import EventKind
from samplebank.pack.mixing import mix_matrix

_WINDOW_FRAMES, _WINDOWS = 2048, 32  # of the spectrum, taken from the cycles with the most load and speed
_SMOOTHING = 1.26  # a third of an octave to each side, which takes out the orders and keeps the resonances
_VARIANTS = 6
_DECAYS = 6  # time constants in a clip, by when it is 52 dB down
_LEVEL_S = 0.03  # over which a clip's level is measured, after its attack
_NOISE_FRAMES = 2**15


@dataclass(frozen=True)
class _Recipe:
    attack_s: float
    decay_s: float  # of the longest variant. The shortest has half of it
    low_hz: float  # of a second-order high-pass filter
    whitening: float  # 0 keeps the engine's spectrum, and 1 is white
    level_db: float  # of the loudest variant, against the engine on load
    spread_db: float  # from the loudest variant to the quietest
    since_lift_s: float


_RECIPES: dict[EventKind, _Recipe] = {
    "pop": _Recipe(0.0005, 0.018, 80, 0.3, 0, 8, 0.5),
    "shift": _Recipe(0.0005, 0.035, 50, 0.2, 2, 3, 0.03),
    "blow-off": _Recipe(0.02, 0.14, 2500, 0.5, -12, 2, 0.08),
}


def _on_load_power(bank: Bank) -> Array:
    """Return the smoothed power as [channel, bin]. A channel's bins add up to its mean square."""
    hardest = np.argsort(bank.cycle_load + bank.cycle_rpm / bank.rpm_range[1])[-_WINDOWS:]
    starts = bank.cycles["start"][hardest].astype(int).tolist()
    spectra = np.hstack([spectra_at(each.samples, starts, _WINDOW_FRAMES) for each in bank.microphones])
    scale = 2 / (_WINDOW_FRAMES * np.square(np.hanning(_WINDOW_FRAMES)).sum() * FULL_SCALE**2)
    power = scale * np.square(np.abs(spectra), dtype=float).mean(axis=0)
    bins = np.arange(power.shape[1])
    low, high = (bins / _SMOOTHING).astype(int), np.minimum(bins * _SMOOTHING + 2, len(bins)).astype(int)
    sums = np.pad(power.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.asarray((sums[:, high] - sums[:, low]) / (high - low) + 1e-20)


def synthesise_overlays(bank: Bank, kind: EventKind) -> list[Overlay]:
    recipe, power, random = _RECIPES[kind], _on_load_power(bank), Xorshift32(0)
    matrix, hz = mix_matrix(bank.microphones), np.fft.rfftfreq(_WINDOW_FRAMES, 1 / bank.rate_hz)
    # All microphones get the same filter, so that one that hears little treble still does.
    heard = (np.square(matrix) @ power).mean(axis=0) + 1e-20
    colour = (heard + 1e-5 * heard.max()) ** -recipe.whitening * (hz**2 / (hz**2 + recipe.low_hz**2)) ** 2
    taps = minimum_phase(0.5 * np.log(power * (colour + 1e-9 * colour.max())))
    noise = 2 * np.array([uniform(random) for _ in range(_NOISE_FRAMES)]) - 1
    overlays = []
    for variant in range(_VARIANTS):
        decay_s = recipe.decay_s * (1 - uniform(random) / 2)
        time_s = np.arange(round(_DECAYS * decay_s * bank.rate_hz) + 1) / bank.rate_hz
        burst = np.resize(np.roll(noise, random.roll() % _NOISE_FRAMES), len(time_s))
        burst *= np.minimum(time_s / recipe.attack_s, 1) * np.exp(-time_s / decay_s)
        size = 2 ** math.ceil(math.log2(len(burst) + _WINDOW_FRAMES))
        sound = np.fft.irfft(np.fft.rfft(burst, size) * np.fft.rfft(taps, size))[:, : len(burst)]
        loudest = (time_s >= recipe.attack_s) & (time_s <= recipe.attack_s + _LEVEL_S)
        ratio = heard.sum() / (np.square(matrix @ sound[:, loudest]).mean() + 1e-30)
        level_db = recipe.level_db - recipe.spread_db * variant / (_VARIANTS - 1)
        sample = Sample(sound.T.astype(np.float32), math.sqrt(ratio) * 10 ** (level_db / 20))
        overlays.append(Overlay(in_16_bits(sample), bank.rpm_range[1], recipe.since_lift_s))
    return overlays


def heard_overlays(bank: Bank, kind: EventKind) -> Overlays:
    """Return the recorded clips, or else synthesised ones, which get only the amount that is over 1."""
    if not is_heard(bank, kind):
        return Overlays()
    if recorded := recorded_overlays(bank, kind):
        return Overlays(tuple(recorded), bank.settings.amount(kind))
    return Overlays(tuple(synthesise_overlays(bank, kind)), bank.settings.amount(kind) - 1)
