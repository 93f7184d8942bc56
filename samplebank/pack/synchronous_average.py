"""A sound's steady part, which all cycles of like speed and load share, and the noise that is left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from samplebank.bank import OVERHANG, RPM_PER_CYCLE_HZ
from samplebank.pack.layers import Layer, bell_weights, frame_at

WAVE_POINTS = 256
_HARMONICS = np.arange(1, 49)  # of the cycle
_HIGHEST_HZ = 3500  # above this a few cycles' mean is mostly noise, which would repeat with every cycle
_SLICES = 2048  # of a cycle. With fewer, a high whine folds down among the harmonics
_BATCH = 64  # cycles that are sliced at once
_NARROWEST = 0.006  # in log RPM, of the bell over which cycles are averaged
_FEWEST, _WITHIN = 3, 1.5  # cycles within so many of its widths
_DOUBT = 0.5  # how much of a mean's own variance is taken from it
_FINE_POINTS = 2048


def _harmonics(sums: Array, layer: Layer) -> Array:
    """Complex [cycle, channel, harmonic], from each channel's running sum."""
    angle, spectra = np.linspace(0, 1, _SLICES + 1), []
    for first in range(0, len(layer.start), _BATCH):
        own = np.s_[first : first + _BATCH, None]
        edges = frame_at(layer.start[own], layer.length[own], layer.bend[own], angle)
        at = (edges + 0.5).astype(np.intp)
        part = edges + 0.5 - at
        means = np.diff(sums[:, at] * (1 - part) + sums[:, at + 1] * part) / np.diff(edges)
        spectra.append(np.fft.rfft(means)[..., _HARMONICS])
    slicing = _SLICES * np.sinc(_HARMONICS / _SLICES) * np.exp(1j * np.pi * _HARMONICS / _SLICES)
    return np.asarray(np.concatenate(spectra, axis=1) / slicing).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Steady:
    """Complex harmonics of one layer, as [row, channel, harmonic]."""

    played: Array  # at each of the pack's speeds
    removed: Array  # from each of its cycles, which leaves their noise


def nearest_rows(layer: Layer, speeds: Array) -> Array:
    """For each cycle, the place of its speed among `speeds`."""
    return np.asarray(np.rint(np.interp(layer.speed, speeds, np.arange(len(speeds)))), int)


def _steady(harmonics: Array, layer: Layer, speeds: Array, firings: int) -> Steady:
    nearest = nearest_rows(layer, speeds)
    speeds = np.clip(speeds, layer.speed[0], layer.speed[-1])
    weights = bell_weights(layer, speeds, _NARROWEST, _FEWEST, _WITHIN)
    mean, power = (np.tensordot(weights, each, 1) for each in (harmonics, np.abs(harmonics) ** 2))
    # What the cycles do not agree on is left in them, as noise.
    chance, shared = (weights**2).sum(axis=1)[:, None, None], np.abs(mean) ** 2
    doubt = _DOUBT * (power - shared) * chance / np.maximum(1 - chance, 1e-3)
    low = np.exp(speeds)[:, None, None] / RPM_PER_CYCLE_HZ * _HARMONICS < _HIGHEST_HZ
    agreed = mean * low * np.sqrt(np.clip(1 - doubt / (shared + 1e-9), 0, 1))
    # But the firing order is taken out whole. In a blip its phase moves from cycle to cycle, and what was
    # left of it would cancel the rest by chance.
    clear = np.equal(_HARMONICS, firings) & low
    whole = np.sqrt(power) * np.exp(1j * np.angle(mean))
    return Steady(np.where(clear, whole, agreed), np.where(clear[nearest], harmonics, agreed[nearest]))


def steady_parts(sound: Array, layers: Sequence[Layer], speeds: Array, firings: int) -> list[Steady]:
    """From sound as [channel, frame], of an engine with so many firings in a cycle."""
    sums = np.cumsum(sound, axis=1, dtype=float)
    sums -= sound
    return [_steady(_harmonics(sums, layer), layer, speeds, firings) for layer in layers]


def _wave(harmonics: Array, points: int) -> Array:
    return np.asarray(np.fft.irfft(np.insert(harmonics, 0, 0, axis=-1), points) * points)


def spline_waves(harmonics: Array) -> Array:
    """[..., WAVE_POINTS]: the points of the cubic B-splines that go once round with these harmonics."""
    return _wave(harmonics / np.sinc(_HARMONICS / WAVE_POINTS) ** 4, WAVE_POINTS)


def noise_of(sound: Array, layers: Sequence[Layer], removed: Sequence[Array]) -> Array:
    """The sound without each layer's `removed` harmonics, which fade from one cycle's to the next."""
    steady, cover = np.zeros(sound.shape, np.float32), np.full(sound.shape[1], 1e-9, np.float32)
    angle = np.arange(round((1 + OVERHANG) * _FINE_POINTS)) / _FINE_POINTS
    fade = np.minimum(np.minimum(angle, angle[::-1]) / OVERHANG, 1) + 1e-3
    for layer, own in zip(layers, removed, strict=True):
        for cycle, harmonics in enumerate(own):
            waves = np.tile(_wave(harmonics, _FINE_POINTS), 2)[:, : len(angle)] * fade
            place = frame_at(layer.start[cycle], layer.length[cycle], layer.bend[cycle], angle)
            first, stop = math.ceil(place[0]), math.ceil(place[-1])
            frames = np.arange(first, stop)
            cover[first:stop] += np.interp(frames, place, fade)
            for channel, wave in enumerate(waves):
                steady[channel, first:stop] += np.interp(frames, place, wave)
    return np.asarray(sound - steady / cover)
