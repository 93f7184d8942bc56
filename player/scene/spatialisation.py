"""Placing a source in the horizontal plane: by a head-related transfer function (HRTF), or by panning."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.bands import EDGES_HZ, band_means, bin_edges, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.acoustics.cabin import SOUND_M_S

_HEAD_RADIUS_M = 0.0875  # the customary average for an adult
_AZIMUTHS_DEG = np.arange(0.0, 360, 5)  # close enough for linear interpolation between neighbours
TAPS = 512  # about 10 ms, in which a head's impulse response dies away
LEAD = 24  # frames before a response's onset, which hold the pre-ringing of a fractional delay
_ONSET = 0.2  # of a response's peak: above that pre-ringing, and still on the first rise
_OVERSAMPLING = 16  # times an onset to about 1 µs, finer than any interaural delay that can be heard
_LEVEL_HZ = (200, 2000)  # the band that sets the gain: above a test loudspeaker's roll-off, below the pinna's
_FADE = np.minimum(np.arange(TAPS, 0, -1) / (TAPS / 8), 1)  # tapers the last eighth against truncation ripple
_BASS_HZ = (150, 400)  # a measured HRTF fades in over this band; below it, a head barely changes the level
_TREBLE_HZ = 14_000  # the equaliser is held above this, or it would boost the measurement's roll-off
_POWER_FLOOR = 1e-3  # limits the equaliser's boost to 30 dB


@dataclass(frozen=True, eq=False)
class Spatialiser:
    """Responses by direction. Their delays are kept apart, so that interpolation makes no comb filter."""

    azimuth_deg: Array  # rising, clockwise from straight ahead, within one turn
    delay_s: Array  # [direction, output]
    taps: Array  # [direction, output, frame], with their onsets at LEAD


def direction_weights(spatialiser: Spatialiser, azimuth_deg: Array) -> Array:
    """Return [azimuth, direction]: the weights that interpolate between the two nearest directions."""
    known = np.r_[spatialiser.azimuth_deg, spatialiser.azimuth_deg[0] + 360]
    rows, count = np.arange(len(azimuth_deg)), len(spatialiser.taps)
    index = np.interp((azimuth_deg - known[0]) % 360 + known[0], known, np.arange(len(known)))
    below, weights = index.astype(int), np.zeros((len(rows), count))
    weights[rows, below % count] = 1 - (index - below)
    weights[rows, (below + 1) % count] = index - below
    return weights


def make_hrtf(azimuth_deg: Array, responses: Array, rate_hz: int, delay_s: Array | int = 0) -> Spatialiser:
    """Time-align [direction, ear, frame], with unit gain ahead. `delay_s` was already taken out of them."""
    size = 2 * max(responses.shape[-1], TAPS)
    spectra, hz = np.fft.rfft(responses, size), np.fft.rfftfreq(size, 1 / rate_hz)
    fine = np.abs(np.fft.irfft(spectra, _OVERSAMPLING * size)[..., : _OVERSAMPLING * size // 2])
    onsets = (fine >= _ONSET * fine.max(axis=-1, keepdims=True)).argmax(axis=-1) / _OVERSAMPLING
    taps = np.fft.irfft(spectra * np.exp(2j * np.pi * hz / rate_hz * (onsets[..., None] - LEAD)))[..., :TAPS]
    ahead = np.abs(spectra[np.cos(np.radians(azimuth_deg)).argmax()])
    level = np.sqrt(np.mean(ahead[:, (hz >= _LEVEL_HZ[0]) & (hz <= _LEVEL_HZ[1])] ** 2))
    delays_s = onsets / rate_hz + delay_s
    return Spatialiser(azimuth_deg, delays_s - delays_s.mean(), taps * _FADE / level)


def equalise_diffuse_field(hrtf: Spatialiser, rate_hz: int) -> Spatialiser:
    """Divide out what all directions share: the ear canal, and the loudspeaker of the measurement.

    That loudspeaker has little bass, where an engine has most, so the bass is set to unit gain instead.
    """
    size = 16 * TAPS  # so that the cepstrum does not alias
    power, hz = np.abs(np.fft.rfft(hrtf.taps, size)) ** 2, np.fft.rfftfreq(size, 1 / rate_hz)
    common = np.log(np.maximum(band_means(power.mean(axis=(0, 1)), bin_edges(EDGES_HZ, hz[1])), _POWER_FLOOR))
    common = interpolate_bands(common, hz.clip(0, min(_TREBLE_HZ, rate_hz / 3)))
    own = np.log(power + _POWER_FLOOR**2) - common
    taps = np.roll(minimum_phase(own / 2 * np.interp(hz, _BASS_HZ, (0, 1))), LEAD, axis=-1)
    return replace(hrtf, taps=taps[..., :TAPS] * _FADE)


def spherical_head(rate_hz: int) -> Spatialiser:
    """Return the HRTF of a rigid sphere in a plane wave, by Rayleigh's series."""
    from scipy import special  # slow to import

    hz, order = np.fft.rfftfreq(TAPS, 1 / rate_hz), np.arange(70)[:, None]  # enough terms for 24 kHz
    ka = 2 * np.pi * np.clip(hz, 1, 24_000) * _HEAD_RADIUS_M / SOUND_M_S
    used = np.minimum(order, np.ceil(1.2 * ka + 12).astype(int))  # higher terms are negligible, or overflow
    hankel_slope = special.spherical_jn(used, ka, True) - 1j * special.spherical_yn(used, ka, True)
    terms = np.where(order == used, 1j ** (order - 1) * (2 * order + 1) / (ka**2 * hankel_slope), 0)
    cosines = np.sin(np.radians(_AZIMUTHS_DEG))[:, None, None] * np.array([[-1], [1]])  # to each ear's axis
    spectra = special.eval_legendre(order[:, 0], cosines) @ terms
    taper = np.clip((0.5 - hz / rate_hz) / 0.1, 0, 1)  # towards Nyquist, or a fractional delay would ring
    delay = np.exp(-2j * np.pi * hz * (0.001 + LEAD / rate_hz))  # makes the nearer ear causal
    return make_hrtf(_AZIMUTHS_DEG, np.fft.irfft(spectra * delay * np.sin(np.pi / 2 * taper) ** 2), rate_hz)


def _constant_power_panner(powers: Array) -> Spatialiser:
    taps = np.zeros((*powers.shape, TAPS))
    taps[..., LEAD] = np.sqrt(2 * powers)  # as loud as a mono sound on two loudspeakers
    return Spatialiser(_AZIMUTHS_DEG, np.zeros(powers.shape), taps)


def stereo_panner() -> Spatialiser:
    right = np.sin(np.pi / 4 * (1 + np.sin(np.radians(_AZIMUTHS_DEG)))) ** 2
    return _constant_power_panner(np.c_[1 - right, right])


def quad_panner() -> Spatialiser:
    """Pan pairwise among front left, front right, rear left and rear right."""
    away_deg = np.abs((_AZIMUTHS_DEG[:, None] - np.array([-45, 45, -135, 135]) + 180) % 360 - 180)
    return _constant_power_panner(np.cos(np.radians(np.minimum(away_deg, 90))) ** 2)
