"""The exhaust and the cabin as one impulse response. web/impulse-response.js does the same arithmetic.

Both are linear, so one convolution serves, and a change of either is one fade.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from player.effects.exhausts import STAND_IN
from player.loudness import SPECTRUM_FRAMES, sampled_spectra, weights_at
from samplebank.acoustics.cabin import Cabin
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import Bank

_SINC_FRAMES = 16  # on each side, for another sample rate
_LONGEST_RING_S = 1.5
_SMALLEST_SIZE = 8192
_MOST_GAIN = 1000.0  # at any frequency, however little of the engine a cabin lets through

_spectra: WeakKeyDictionary[Bank, Array] = WeakKeyDictionary()


def at_rate(taps: Array, from_hz: int, to_hz: int) -> Array:
    """A response [..., frame] at another sample rate, with the same gain, and room at each end to ring."""
    if from_hz == to_hz:
        return taps
    step = from_hz / to_hz
    width = max(step, 1)
    reach, moved = math.ceil(_SINC_FRAMES * width), np.zeros(1)
    place = np.arange(math.ceil((taps.shape[-1] + 2 * reach) / step)) * step
    spread = np.pad(taps, [*[(0, 0)] * (taps.ndim - 1), (2 * reach, 2 * reach + 1)])
    for near in (place.astype(int) + offset for offset in range(-reach, reach + 1)):
        away = np.clip((place - near) / width, -_SINC_FRAMES, _SINC_FRAMES)
        moved = (
            moved + spread[..., near + reach] * np.sinc(away) * np.cos(np.pi / 2 * away / _SINC_FRAMES) ** 2
        )
    return moved * step / width


def loudness_spectrum(bank: Bank) -> Array:
    """complex64 [channel, channel, bin]: where the bank's loudness lies. It adds up to 1 for a channel."""
    if bank not in _spectra:
        spectra = sampled_spectra(bank.samples)
        weights = weights_at(np.fft.rfftfreq(SPECTRUM_FRAMES, 1 / bank.rate_hz))
        power = (np.einsum("tif,tjf->ijf", spectra, spectra.conj()) + 1e-9) * weights
        _spectra[bank] = (power * len(power) / np.einsum("iif", power).sum().real).astype(np.complex64)
    return _spectra[bank]


def routed(paths: Array, channels: int, outputs: int) -> Array:
    """From [ear, source, ...] to [output, channel, ...]. One path serves each channel by itself."""
    ears, sources = paths.shape[:2]
    if ears == sources == 1:
        paths = np.eye(channels)[..., None] * paths
    elif sources != channels:
        paths = paths.sum(axis=1, keepdims=True).repeat(channels, axis=1) / channels
    return paths.mean(axis=0, keepdims=True) if len(paths) > outputs else paths


def chain_response(
    bank: Bank, cabin: Cabin | None, exhaust: Exhaust | None, rate_hz: int, outputs: int
) -> Array | None:
    """[output, channel, frame] that leaves the bank as loud as it was. None if it would change nothing."""
    if cabin is None and exhaust == bank.exhaust:
        return None
    body = at_rate(cabin.taps, cabin.rate_hz, rate_hz) if cabin else np.ones((1, 1, 1))
    rear = (
        None
        if not cabin or cabin.exhaust_path is None
        else at_rate(cabin.exhaust_path, cabin.rate_hz, rate_hz)
    )
    frames = body.shape[-1]
    if rear is not None or exhaust != bank.exhaust:
        ring_s = (exhaust or STAND_IN).ring_s + (bank.exhaust.ring_s if bank.exhaust else 0)
        frames += math.ceil(min(ring_s, _LONGEST_RING_S) * rate_hz)
    size = max(2 ** (frames - 1).bit_length(), _SMALLEST_SIZE)
    hz = np.arange(size // 2 + 1) * rate_hz / size

    gain = np.fft.rfft(body.astype(float), size) * (exhaust.gain(hz) if exhaust else 1)
    if rear is not None:
        gain += np.fft.rfft(rear.astype(float), size) * (exhaust or STAND_IN).gain(hz)
    gain = routed(gain / (bank.exhaust.gain(hz) if bank.exhaust else 1), bank.samples.shape[1], outputs)

    spectrum = loudness_spectrum(bank)
    nearest = np.floor(hz * SPECTRUM_FRAMES / bank.rate_hz + 0.5).astype(int)
    heard = spectrum[..., nearest[nearest < spectrum.shape[-1]]]
    within = gain[..., : heard.shape[-1]]
    before = np.einsum("iif->f", heard).real.sum(dtype=float) / len(heard)
    after = np.einsum("oif,ijf,ojf->", within, heard, within.conj()).real / len(gain)
    level = math.sqrt(max(after / before, (np.abs(gain).max() / _MOST_GAIN) ** 2, 1e-60))
    return np.asarray(np.fft.irfft(gain / level)[..., :frames], np.float32)
