"""Matching a response to the seat's power, in the bands where the H1 estimate falls short of it.

Much of what an engine sends to a seat does not pass its microphone: it comes through the mounts, or from
another side of the engine. The H1 estimate holds none of that, so it sounds dull. But that sound still rises
and falls with the engine, and the road, a fan and the recorder's hiss do not. So each band's power at the
seat is regressed on the sources' power, with a constant for the noise floor.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft, ndimage

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.acoustics.band_extrapolation import third_octave_means
from samplebank.acoustics.welch import BINS, FRAME, bin_hz, bin_power

_ITERATIONS, _OVER_RELAXATION = 30, 1.5  # the steps of the regression are cautious, so each is lengthened
_HUBER = 0.25  # in log power, about 1 dB. A larger error counts only linearly
_FOREIGN = (
    2.0  # about 9 dB. A seat that is so much louder than the fit holds a word or a chime, and counts less
)
_LOUDNESS_BANDS = (BANDS_HZ > 90) & (BANDS_HZ < 9000)  # those in which an engine outweighs wind and hiss
# The shares of the error that the sources must remove: for any power to be added, and for all of it. Road
# noise, music and talk seldom reach the first by chance.
_EVIDENCE = (0.03, 0.08)
_MAX_BOOST = 4.0  # in power, of the measured part. More would mostly amplify its own errors
_SCHROEDER_HZ = (200, 400)  # below this range a cabin has separate modes, and above it a diffuse field
_DECAY_S = 0.009  # the tail's time constant, for the reverberation time of 60 ms that is usual in a car
_TINY = 1e-12  # keeps logarithms finite. The sounds have an RMS of 1


def band_powers(spectra: Array, rate_hz: int) -> Array:
    """Return the mean power in each third of an octave, as [band, ...], for spectra [..., bin]."""
    return third_octave_means(bin_power(spectra[..., :BINS]).T, bin_hz(rate_hz)) + _TINY


def _regress(seat: Array, known: Array, terms: Array, weights: Array) -> tuple[Array, Array]:
    """Fit `seat` [band, frame] as `known` plus `terms` [term, band, frame], each times a positive factor.

    Return the factors [term, band], and each band's mean error. The error is a difference of levels, and
    is minimised by iteratively reweighted multiplicative updates.
    """
    level = np.log(seat)
    factors = np.exp((level - np.log(terms)) @ weights)[..., None] / (len(terms) + 1)
    for _ in range(_ITERATIONS):
        parts = factors * terms
        total = known + parts.sum(axis=0)
        error = level - np.log(total)
        pull = parts * (weights / total / np.maximum(np.abs(error), _HUBER))
        pull /= 1 + (error.clip(0) / _FOREIGN) ** 2
        factors *= np.exp(_OVER_RELAXATION * (pull * error).sum(axis=2) / (pull.sum(axis=2) + _TINY))[
            ..., None
        ]
    return factors[..., 0], np.where(error > 0, _FOREIGN * np.arctan(error / _FOREIGN), -error) @ weights


def _incoherent_gains(
    seat: Array, phone_gains: Array, coherent: Array, sources: Array, weights: Array
) -> Array:
    """Return [source, band]: the gain in power by which each source reaches the seat, beyond `coherent`."""
    # Noise may come before the phone's gain or after it. The second also absorbs that gain's own errors.
    floors = np.ones_like(seat) / [[phone_gains**0], [phone_gains**2]]
    seat = seat / phone_gains**2
    factors, error = _regress(seat, coherent, np.r_[sources, floors], weights)
    without = _regress(seat, coherent, floors, weights)[1]
    evidence = (without - error) / (without + _HUBER)  # a floor that is steady to 1 dB needs no sources
    # A chime or a whistle can spoil one band, or make it look driven, so the neighbours have a vote.
    evidence = ndimage.median_filter(evidence, 3, mode="nearest")
    return np.asarray(factors[: len(sources)] * np.interp(evidence, _EVIDENCE, (0, 1)))


def _smooth_filter(gains: Array, rate_hz: int) -> Array:
    """Return the spectrum of the minimum-phase filter that has a gain in power for each band."""
    gain = interpolate_bands(np.sqrt(gains), fft.rfftfreq(FRAME, 1 / rate_hz))
    return np.asarray(fft.rfft(minimum_phase(np.log(gain + 1e-5 * gain.max() + _TINY))))


@cache
def _decaying_noise(ear: int, source: int, rate_hz: int) -> Array:
    """Return a spectrum with unit power in each band. Each path has its own, as in a diffuse field."""
    noise = np.random.default_rng([ear, source]).standard_normal(FRAME)
    spectrum = fft.rfft(noise * np.exp(-np.arange(FRAME) / (_DECAY_S * rate_hz)))
    return np.asarray(spectrum * _smooth_filter(1 / band_powers(spectrum, rate_hz), rate_hz))


def _equalise(paths: Array, gains: Array, rate_hz: int) -> Array:
    """Apply a gain in power for each band to the spectra [source, bin], and keep their phase."""
    hz = fft.rfftfreq(FRAME, 1 / rate_hz)
    return np.asarray(paths * np.sqrt(interpolate_bands(gains, hz)))


def match_power(
    taps: Array,
    arrivals: Sequence[int],
    ear: int,
    engine: Array,
    sources: Array,
    seat: Array,
    phone_gains: Array,
    rate_hz: int,
) -> Array:
    """Make one ear's `taps` [source, frame] louder where they fall short, and add a diffuse tail to each.

    `engine` is the sources' spectra [source, frame, bin]. `sources` and `seat` are from `band_powers`,
    and `phone_gains` [frame] from `fit_weights`.
    """

    def power_through(paths: Array) -> Array:
        return band_powers((engine * paths[:, None, :BINS].astype(np.complex64)).sum(axis=0), rate_hz)

    coherent = power_through(paths := fft.rfft(taps, FRAME))
    # Frames count by their amplitude, or a long idle would outweigh a rev.
    weights = np.exp(np.log(sources.sum(axis=0)[_LOUDNESS_BANDS]).mean(axis=0) / 2)
    weights /= weights.sum()
    # A band that the source hardly has would need a huge gain, and pass only the recorder's noise.
    loudest = band_powers(paths, rate_hz).sum(axis=1).max()
    gains = np.minimum(_incoherent_gains(seat, phone_gains, coherent, sources, weights), loudest)
    if not gains.any():
        return taps
    missing = np.expm1(np.log1p(np.einsum("ib,ibt->bt", gains, sources) / coherent) @ weights)
    boost = np.minimum(missing, _MAX_BOOST - 1)  # the measured phase is used as far as it goes
    gains *= (1 - boost / (missing + _TINY)) * np.interp(BANDS_HZ, _SCHROEDER_HZ, (0, 1))
    paths = _equalise(paths, 1 + boost, rate_hz)
    for source, arrival in enumerate(arrivals):
        delay = np.exp(-2j * np.pi * arrival * fft.rfftfreq(FRAME))
        paths[source] += (
            delay * _decaying_noise(ear, source, rate_hz) * _smooth_filter(gains[source], rate_hz)
        )
    # The tail may add to the measured part or cancel it, by chance. So measure the sum, and correct it.
    wanted = coherent * (1 + boost[:, None]) + np.einsum("ib,ibt->bt", gains, sources)
    shortfall = np.exp(np.log(wanted / power_through(paths)) @ weights).clip(1 / _MAX_BOOST, _MAX_BOOST)
    return np.asarray(fft.irfft(_equalise(paths, shortfall, rate_hz))[:, : taps.shape[1]])
