"""The synchronous average, which all cycles of like speed and load share, and the residual that is left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from samplebank.bank import OVERHANG, RPM_PER_CYCLE_HZ
from samplebank.pack.layers import Layer, frame_at, gaussian_weights

WAVE_POINTS = 256  # in a wavetable: over five to a period of the highest harmonic
HARMONICS = np.arange(1, 49)  # of the cycle: up to engine order 24, the fourth harmonic of a V12's firing
HARMONIC_STEP = 1 / 64  # of a 16-bit step. Harmonics are multiples of this, so a pack can hold them exactly
# Above this, the mean of a few cycles is mostly noise, which would repeat with every cycle. In real
# recordings the phases of successive cycles correlate by 0.05 at most there.
MAX_HZ = 3500
_SLICES = 2048  # of a cycle, in angular resampling. With fewer, a high whine aliases among the harmonics
_BATCH_CYCLES = 64  # resampled at once, which bounds the memory
# The average is narrow, so that it follows resonances. It widens where cycles are sparse, to have three.
_MIN_WIDTH, _MIN_CYCLES, _WIDTHS = 0.006, 3, 1.5  # in log RPM; cycles; widths within which they must lie
_SHRINKAGE = 0.5  # of a mean's own variance, taken off its power. More would lose weak orders with the noise
_SUBTRACTION_POINTS = 2048  # in a cycle: enough for linear interpolation of the highest harmonic


@dataclass(frozen=True, eq=False)
class SynchronousAverage:
    """The complex harmonics of one layer."""

    by_speed: Array  # [speed, channel, harmonic]: what is played
    by_cycle: Array  # [cycle, channel, harmonic]: what is subtracted from each cycle to leave its residual


def _cycle_harmonics(sums: Array, layer: Layer) -> Array:
    """Return complex [cycle, channel, harmonic], by angular resampling of each channel's running sum."""
    angle, spectra = np.linspace(0, 1, _SLICES + 1), []
    for first in range(0, len(layer.start), _BATCH_CYCLES):
        batch = np.s_[first : first + _BATCH_CYCLES, None]
        edges = frame_at(layer.start[batch], layer.length[batch], layer.bend[batch], angle)
        at = (edges + 0.5).astype(np.intp)
        fraction = edges + 0.5 - at
        means = np.diff(sums[:, at] * (1 - fraction) + sums[:, at + 1] * fraction) / np.diff(edges)
        spectra.append(np.fft.rfft(means)[..., HARMONICS])
    boxcar_response = _SLICES * np.sinc(HARMONICS / _SLICES) * np.exp(1j * np.pi * HARMONICS / _SLICES)
    return np.asarray(np.concatenate(spectra, axis=1) / boxcar_response).swapaxes(0, 1)


def nearest_rows(layer: Layer, speeds: Array) -> Array:
    """Return, for each cycle, the index of the nearest of `speeds`."""
    return np.asarray(np.rint(np.interp(layer.speed, speeds, np.arange(len(speeds)))), int)


def _average(harmonics: Array, layer: Layer, speeds: Array, firings: int) -> SynchronousAverage:
    nearest = nearest_rows(layer, speeds)
    speeds = np.clip(speeds, layer.speed[0], layer.speed[-1])
    weights = gaussian_weights(layer, speeds, _MIN_WIDTH, _MIN_CYCLES, _WIDTHS)
    mean, power = (np.tensordot(weights, each, 1) for each in (harmonics, np.abs(harmonics) ** 2))
    # Shrink the mean as in spectral subtraction, so that what the cycles disagree on stays in the residual.
    noise_gain, mean_power = (weights**2).sum(axis=1)[:, None, None], np.abs(mean) ** 2
    variance = _SHRINKAGE * (power - mean_power) * noise_gain / np.maximum(1 - noise_gain, 1e-3)
    in_band = np.exp(speeds)[:, None, None] / RPM_PER_CYCLE_HZ * HARMONICS < MAX_HZ
    shrunk = mean * in_band * np.sqrt(np.clip(1 - variance / (mean_power + 1e-9), 0, 1))
    # The firing order is removed whole, and played at its RMS level. In a blip its phase moves from cycle to
    # cycle, and any of it that stayed in the residual could cancel the average.
    is_firing = np.equal(HARMONICS, firings) & in_band
    by_speed = np.where(is_firing, np.sqrt(power) * np.exp(1j * np.angle(mean)), shrunk)
    return SynchronousAverage(by_speed, np.where(is_firing[nearest], harmonics, shrunk[nearest]))


def synchronous_averages(
    sound: Array, layers: Sequence[Layer], speeds: Array, firings: int
) -> list[SynchronousAverage]:
    """Average each layer of a sound [channel, frame], from an engine with so many `firings` in a cycle."""
    sums = np.cumsum(sound, axis=1, dtype=float)
    sums -= sound
    return [_average(_cycle_harmonics(sums, layer), layer, speeds, firings) for layer in layers]


def _waveform(harmonics: Array, points: int) -> Array:
    return np.asarray(np.fft.irfft(np.insert(harmonics, 0, 0, axis=-1), points) * points)


def spline_wavetables(harmonics: Array) -> Array:
    """Return [..., WAVE_POINTS]: the control points of the periodic cubic B-splines with these harmonics."""
    rounded = np.round(harmonics / HARMONIC_STEP) * HARMONIC_STEP
    return _waveform(rounded / np.sinc(HARMONICS / WAVE_POINTS) ** 4, WAVE_POINTS).astype(np.float32)


def wavetable_harmonics(waves: Array) -> Array:
    """Undo `spline_wavetables`."""
    spectra = np.fft.rfft(waves.astype(np.float32), norm="forward")[..., HARMONICS]
    return np.asarray(spectra * np.sinc(HARMONICS / WAVE_POINTS) ** 4)


def subtract_harmonics(sound: Array, layers: Sequence[Layer], by_cycle: Sequence[Array]) -> Array:
    """Subtract each layer's [cycle, channel, harmonic] from the sound, crossfading from cycle to cycle."""
    periodic, window_sum = np.zeros(sound.shape, np.float32), np.full(sound.shape[1], 1e-9, np.float32)
    angle = np.arange(round((1 + OVERHANG) * _SUBTRACTION_POINTS)) / _SUBTRACTION_POINTS
    window = np.minimum(np.minimum(angle, angle[::-1]) / OVERHANG, 1) + 1e-3
    for layer, cycles in zip(layers, by_cycle, strict=True):
        for cycle, harmonics in enumerate(cycles):
            waves = np.tile(_waveform(harmonics, _SUBTRACTION_POINTS), 2)[:, : len(angle)] * window
            position = frame_at(layer.start[cycle], layer.length[cycle], layer.bend[cycle], angle)
            first, stop = math.ceil(position[0]), math.ceil(position[-1])
            frames = np.arange(first, stop)
            window_sum[first:stop] += np.interp(frames, position, window)
            for channel, wave in enumerate(waves):
                periodic[channel, first:stop] += np.interp(frames, position, wave)
    return np.asarray(sound - periodic / window_sum)
