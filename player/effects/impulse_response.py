"""The exhaust and the cabin as one impulse response. runtime/ has a twin of this module.

Both are linear, so one convolution applies them, and one crossfade changes either.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from player.effects.exhausts import FALLBACK
from player.effects.tilt import tilt_power
from player.loudness import SPECTRUM_FRAMES, k_weighting, sampled_spectra
from samplebank.acoustics.cabin import Cabin
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import Bank

_SINC_FRAMES = 16  # on each side of the resampling kernel: a longer one cuts more sharply, but adds delay
_MAX_RING_S = 1.5  # bounds the cost of the convolution when long pipes ring in series
_MIN_FFT_SIZE = 2 * SPECTRUM_FRAMES  # so that the gain is sampled more finely than the bank's spectrum
_MAX_GAIN = 1000.0  # however little of the engine a cabin passes. Built-in cabins on real banks reach about 4

_spectra: WeakKeyDictionary[Bank, Array] = WeakKeyDictionary()


def resample_response(taps: Array, from_hz: int, to_hz: int) -> Array:
    """Resample a response [..., frame] by a windowed sinc, keeping its gain. Both ends are padded."""
    if from_hz == to_hz:
        return taps
    step = from_hz / to_hz
    width = max(step, 1)
    reach, resampled = math.ceil(_SINC_FRAMES * width), np.zeros(1)
    position = np.arange(math.ceil((taps.shape[-1] + 2 * reach) / step)) * step
    padded = np.pad(taps, [*[(0, 0)] * (taps.ndim - 1), (2 * reach, 2 * reach + 1)])
    for near in (position.astype(int) + offset for offset in range(-reach, reach + 1)):
        lag = np.clip((position - near) / width, -_SINC_FRAMES, _SINC_FRAMES)
        window = np.cos(np.pi / 2 * lag / _SINC_FRAMES) ** 2
        resampled = resampled + padded[..., near + reach] * np.sinc(lag) * window
    return resampled * step / width


def loudness_spectrum(bank: Bank) -> Array:
    """Return the bank's K-weighted cross-spectra [channel, channel, bin], tilted and scaled to unit power."""
    if bank not in _spectra:
        spectra = sampled_spectra(bank.samples)
        hz = np.fft.rfftfreq(SPECTRUM_FRAMES, 1 / bank.rate_hz)
        weights = k_weighting(hz) * tilt_power(bank.settings.tilt_db or 0, hz)
        power = (np.einsum("tif,tjf->ijf", spectra, spectra.conj()) + 1e-9) * weights
        _spectra[bank] = (power * len(power) / np.einsum("iif", power).sum().real).astype(np.complex64)
    return _spectra[bank]


def route_channels(paths: Array, channels: int, outputs: int) -> Array:
    """Map [ear, source, ...] to [output, channel, ...]. A single path filters each channel separately."""
    ears, sources = paths.shape[:2]
    if ears == sources == 1:
        paths = np.eye(channels)[..., None] * paths
    elif sources != channels:
        paths = paths.sum(axis=1, keepdims=True).repeat(channels, axis=1) / channels
    return paths.mean(axis=0, keepdims=True) if len(paths) > outputs else paths


def chain_response(
    bank: Bank, cabin: Cabin | None, exhaust: Exhaust | None, rate_hz: int, outputs: int
) -> Array | None:
    """Return [output, channel, frame], scaled to keep the bank's loudness, or None if it would do nothing."""
    if cabin is None and exhaust == bank.exhaust:
        return None
    body = resample_response(cabin.taps, cabin.rate_hz, rate_hz) if cabin else np.ones((1, 1, 1))
    tailpipe, frames = None, body.shape[-1]
    if cabin and cabin.exhaust_path is not None:
        tailpipe = resample_response(cabin.exhaust_path, cabin.rate_hz, rate_hz)
    if tailpipe is not None or exhaust != bank.exhaust:
        ring_s = (exhaust or FALLBACK).ring_s + (bank.exhaust.ring_s if bank.exhaust else 0)
        frames += math.ceil(min(ring_s, _MAX_RING_S) * rate_hz)
    size = max(2 ** (frames - 1).bit_length(), _MIN_FFT_SIZE)
    hz = np.arange(size // 2 + 1) * rate_hz / size

    gain = np.fft.rfft(body.astype(float), size) * (exhaust.gain(hz) if exhaust else 1)
    if tailpipe is not None:
        gain += np.fft.rfft(tailpipe.astype(float), size) * (exhaust or FALLBACK).gain(hz)
    # The recording already holds the bank's own exhaust, so divide that out.
    gain = route_channels(
        gain / (bank.exhaust.gain(hz) if bank.exhaust else 1), bank.samples.shape[1], outputs
    )

    spectrum = loudness_spectrum(bank)
    nearest = np.floor(hz * SPECTRUM_FRAMES / bank.rate_hz + 0.5).astype(int)
    source = spectrum[..., nearest[nearest < spectrum.shape[-1]]]
    within = gain[..., : source.shape[-1]]
    before = np.einsum("iif->f", source).real.sum(dtype=float) / len(source)
    after = np.einsum("oif,ijf,ojf->", within, source, within.conj()).real / len(gain)
    level = math.sqrt(max(after / before, (np.abs(gain).max() / _MAX_GAIN) ** 2, 1e-60))
    return np.asarray(np.fft.irfft(gain / level)[..., :frames], np.float32)
