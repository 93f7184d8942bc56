"""How each output hears a sound from each direction round the listener: by a head, or by panning."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.bands import EDGES_HZ, band_means, bin_edges, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.acoustics.cabin import SOUND_M_S

_HEAD_RADIUS_M = 0.0875
TAPS = 512
LEAD = 24  # frames of a response before its onset
_ONSET = 0.2  # of its peak
_FINER = 16
_LEVEL_HZ = (200, 2000)
_FADE = np.minimum(np.arange(TAPS, 0, -1) / (TAPS / 8), 1)
_BASS_HZ, _TREBLE_HZ = (150, 400), 14_000
_FAINTEST = 1e-3  # in power


@dataclass(frozen=True, eq=False)
class Spatialiser:
    """Delays are kept apart from responses, so that mixing two directions makes no comb."""

    azimuth_deg: Array  # rising, clockwise from straight ahead, within one turn
    delay_s: Array  # [direction, output]
    taps: Array  # [direction, output, frame], with their onsets at LEAD


def direction_weights(ears: Spatialiser, azimuth_deg: Array) -> Array:
    """[azimuth, direction]: each is shared by the two directions that it lies between."""
    known, rows = np.r_[ears.azimuth_deg, ears.azimuth_deg[0] + 360], np.arange(len(azimuth_deg))
    place = np.interp((azimuth_deg - known[0]) % 360 + known[0], known, np.arange(len(known)))
    before, shares = place.astype(int), np.zeros((len(rows), len(ears.taps)))
    shares[rows, before % len(ears.taps)] = 1 - (place - before)
    shares[rows, (before + 1) % len(ears.taps)] = place - before
    return shares


def make_hrtf(
    azimuth_deg: Array, responses: Array, rate_hz: int, delay_s: Array | float = 0.0
) -> Spatialiser:
    """From [direction, ear, frame], and any delay that was taken out of those. Ahead, its gain is 1."""
    size = 2 * max(responses.shape[-1], TAPS)
    spectra, hz = np.fft.rfft(responses, size), np.fft.rfftfreq(size, 1 / rate_hz)
    fine = np.abs(np.fft.irfft(spectra, _FINER * size)[..., : _FINER * size // 2])
    onsets = (fine >= _ONSET * fine.max(axis=-1, keepdims=True)).argmax(axis=-1) / _FINER
    taps = np.fft.irfft(spectra * np.exp(2j * np.pi * hz / rate_hz * (onsets[..., None] - LEAD)))[..., :TAPS]
    ahead = np.abs(spectra[np.cos(np.radians(azimuth_deg)).argmax()])
    level = np.sqrt(np.mean(ahead[:, (hz >= _LEVEL_HZ[0]) & (hz <= _LEVEL_HZ[1])] ** 2))
    delays_s = onsets / rate_hz + delay_s
    return Spatialiser(azimuth_deg, delays_s - delays_s.mean(), taps * _FADE / level)


def equalise_diffuse_field(ears: Spatialiser, rate_hz: int) -> Spatialiser:
    """Without what all directions share: the ear canal, and the loudspeaker that it was measured with.

    That has little bass, where an engine has most. A head hardly changes bass, so it passes untouched.
    """
    size = 16 * TAPS
    power, hz = np.abs(np.fft.rfft(ears.taps, size)) ** 2, np.fft.rfftfreq(size, 1 / rate_hz)
    shared = np.log(np.maximum(band_means(power.mean(axis=(0, 1)), bin_edges(EDGES_HZ, hz[1])), _FAINTEST))
    own = np.log(power + _FAINTEST**2) - interpolate_bands(shared, hz.clip(0, min(_TREBLE_HZ, rate_hz / 3)))
    taps = np.roll(minimum_phase(own / 2 * np.interp(hz, _BASS_HZ, (0, 1))), LEAD, axis=-1)
    return replace(ears, taps=taps[..., :TAPS] * _FADE)


def spherical_head(rate_hz: int) -> Spatialiser:
    """A plane wave on a rigid sphere, by Rayleigh's series."""
    from scipy import special  # slow to import

    azimuth_deg, hz = np.arange(0.0, 360, 5), np.fft.rfftfreq(TAPS, 1 / rate_hz)
    heard_hz = np.clip(hz, 1, 24_000)
    size, order = 2 * np.pi * heard_hz * _HEAD_RADIUS_M / SOUND_M_S, np.arange(70)[:, None]
    near = np.minimum(order, np.ceil(1.2 * size + 12).astype(int))  # further terms are nothing, or overflow
    slope = special.spherical_jn(near, size, True) - 1j * special.spherical_yn(near, size, True)
    terms = np.where(order == near, 1j ** (order - 1) * (2 * order + 1) / (size**2 * slope), 0)
    towards = np.sin(np.radians(azimuth_deg))[:, None, None] * np.array([[-1], [1]])  # for each ear
    spectra = special.eval_legendre(order[:, 0], towards) @ terms
    top = np.clip((0.5 - hz / rate_hz) / 0.1, 0, 1)  # else a delay within a frame would ring
    later = np.exp(-2j * np.pi * hz * (0.001 + LEAD / rate_hz))
    return make_hrtf(azimuth_deg, np.fft.irfft(spectra * later * np.sin(np.pi / 2 * top) ** 2), rate_hz)


def _panned(azimuth_deg: Array, shares: Array) -> Spatialiser:
    taps = np.zeros((*shares.shape, TAPS))
    taps[..., LEAD] = np.sqrt(2 * shares)  # as loud as one sound on two loudspeakers
    return Spatialiser(azimuth_deg, np.zeros(shares.shape), taps)


def stereo_panner() -> Spatialiser:
    azimuth_deg = np.arange(0.0, 360, 5)
    right = np.sin(np.pi / 4 * (1 + np.sin(np.radians(azimuth_deg)))) ** 2
    return _panned(azimuth_deg, np.c_[1 - right, right])


def quad_panner() -> Spatialiser:
    """Front left, front right, rear left, rear right. A sound comes from the two that it lies between."""
    azimuth_deg = np.arange(0.0, 360, 5)
    away_deg = np.abs((azimuth_deg[:, None] - np.array([-45, 45, -135, 135]) + 180) % 360 - 180)
    return _panned(azimuth_deg, np.cos(np.radians(np.minimum(away_deg, 90))) ** 2)
