"""Finding the bands that a pair of recordings did not measure, and filling them at minimum phase."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, EDGES_HZ, band_means, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.acoustics.welch import CrossSpectra

# A band's power over what noise gives must exceed the first, plus the second over the root of its bins.
_MIN_SNR, _CHANCE_SNR = 1.5, 6.0
_RELATIVE_BANDWIDTH = 0.23  # a third of an octave, over its centre frequency
_ROLL_OFF = 2.0  # the exponent of frequency: beyond the last measured band, power falls by 6 dB an octave
_CODEC_HZ = 11_000  # silence above this may be due to the phone's codec, and not to the cabin
_MAX_MAKEUP = 4.0  # in power, either way. A larger correction would mostly amplify noise
_MIN_FILL = 1e-4  # keeps the logarithm of the fill's gain finite


@dataclass(frozen=True, eq=False)
class SpectralEnvelope:
    """A response's smooth magnitude, as [bin, source]."""

    power: Array
    measured: Array  # 1 where the band was measured, 0 where `power` is a guess


def third_octave_means(values: Array, hz: Array) -> Array:
    """Average [bin, ...] into [band, ...]."""
    return band_means(values.T, np.r_[hz.searchsorted(EDGES_HZ[:-1]), len(hz)]).T


def bands_to_bins(values: Array, hz: Array) -> Array:
    """Interpolate [band, source] to [bin, source]."""
    return np.column_stack([interpolate_bands(column, hz) for column in values.T])


def _interpolate_gaps(log_power: Array, measured: Array) -> Array:
    log_hz = np.log(BANDS_HZ)
    if not measured.any():
        return np.full(len(log_hz), -np.inf)
    beyond = np.abs(log_hz - log_hz.clip(*log_hz[measured][[0, -1]]))
    return np.asarray(np.interp(log_hz, log_hz[measured], log_power[measured]) - _ROLL_OFF * beyond)


def estimate_envelope(spectra: CrossSpectra, hz: Array) -> SpectralEnvelope:
    """A band is measured if the seat's sound is more coherent with a source than noise would be."""
    source_power = third_octave_means(spectra.diagonal, hz)
    snr = third_octave_means(np.abs(spectra.cross) ** 2 / spectra.diagonal, hz)
    needed = (_MIN_SNR + _CHANCE_SNR / np.sqrt(_RELATIVE_BANDWIDTH * BANDS_HZ / hz[1]))[:, None]
    measured = snr > needed
    log_power = np.log(np.maximum(snr - 1, 1e-9) / source_power)
    bridged = np.column_stack(list(map(_interpolate_gaps, log_power.T, measured.T)))
    # Where the engine was loud and nothing came through, the cabin is quiet, not unknown.
    log_power = np.where(measured, log_power, np.minimum(bridged, np.log((needed - 1) / source_power)))
    for band in np.flatnonzero(BANDS_HZ > _CODEC_HZ):
        log_power[band] = np.where(measured[band], log_power[band], log_power[band - 1] - 1)
    # Each source alone takes the credit for all that the two have in common.
    coherence = np.abs(spectra.auto) / np.sqrt(spectra.diagonal[:, None] * spectra.diagonal[..., None])
    log_power -= 2 * np.log(np.maximum(third_octave_means(coherence.sum(axis=2), hz), 1))
    power = np.exp(bands_to_bins(np.maximum(log_power, -100), hz))
    return SpectralEnvelope(power, bands_to_bins(measured, hz))


def makeup_gain(paths: Array, spectra: CrossSpectra, envelope: SpectralEnvelope, hz: Array) -> Array:
    """Return the gain [bin] that restores the power which `paths` [bin, source] lost with their tails."""
    explained = np.einsum("fi,fi->f", spectra.cross.conj(), spectra.h1).real - spectra.rank
    kept = np.einsum("fi,fij,fj->f", paths.conj(), spectra.auto, paths).real
    ratio = third_octave_means(explained, hz) / (third_octave_means(kept, hz) + 1e-9)
    ratio = np.clip(ratio, 1 / _MAX_MAKEUP, _MAX_MAKEUP)
    return np.asarray(bands_to_bins(ratio[:, None], hz)[:, 0] ** (envelope.measured.max(axis=1) / 2))


def fill_response(envelope: SpectralEnvelope) -> Array:
    """Return [source, frame]: a minimum-phase response with the envelope's power in the unmeasured bands."""
    log_gain = np.log(envelope.power * np.maximum(1 - envelope.measured, _MIN_FILL) ** 2).T / 2
    return minimum_phase(np.pad(log_gain, ((0, 0), (0, 1)), "edge"))
