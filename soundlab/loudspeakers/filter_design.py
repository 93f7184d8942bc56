"""Equalisation and crosstalk cancellation for a set of loudspeakers, from their responses at the ears.

The equaliser follows Blommer and Greenberg, and the canceller Farina and Ugolotti. Everything is at RATE_HZ.
A response is [ear, frame], and all the responses of a set share one time origin.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, interpolate_bands
from dsp.loudspeaker_layouts import CROSSOVER_HZ, MEASURED_CHANNELS, SPEAKERS, SUBWOOFER, layout_of
from dsp.spectra import greatest_gain
from samplebank.bank import RATE_HZ
from soundlab.loudspeakers.inverse_filters import (
    BINS_HZ,
    METHODS,
    band_levels_db,
    limited_inverse,
    spectrum_of,
)
from takeio.errors import EngineBankError

_LONGEST_FRAMES = RATE_HZ // 2  # of a response; the filters are too short to correct a later tail
_LEAD_FRAMES = RATE_HZ // 200  # 5 ms are kept before an onset, so that the rise to it is not cut
_ONSET = 0.05  # of a response's peak: Blommer and Greenberg's rule
# The bands that a loudspeaker must play. A rig's corners and subwoofer overlap round the crossover.
_FULL_RANGE = (BANDS_HZ >= 39) & (BANDS_HZ <= 10_100)
_CORNER_RANGE, _SUBWOOFER_RANGE = _FULL_RANGE & (BANDS_HZ >= 62), _FULL_RANGE & (BANDS_HZ <= 101)
_POLARITY_BINS = (BINS_HZ > 100) & (BINS_HZ < 1500)  # higher, a small error of delay would reverse the phase
_SINGULAR = 0.02  # a determinant this small against the responses (34 dB down) leaves nothing to invert


@dataclass(frozen=True, eq=False)
class SpeakerResult:
    """One loudspeaker at its ipsilateral ear, without the filters and with them, in the bands it plays."""

    name: str
    bands_hz: Array
    before_db: Array
    after_db: Array
    arrival_s: tuple[float, float]  # before and after, counted from the earliest loudspeaker
    crosstalk_db: tuple[Array, Array] | None  # before and after: the other ear's level in each of BANDS_HZ


@dataclass(frozen=True, eq=False)
class FilterDesign:
    filters: Array  # float32 [loudspeaker, channel, frame], with no gain above 1
    results: list[SpeakerResult]
    boost_db: float  # the greatest gain at any frequency, over that filter's median gain
    attenuation_db: float  # the headroom that the boost costs
    delay_s: float  # of the slowest filter
    inverted: tuple[str, ...] = ()  # the loudspeakers whose polarity was opposite to the first one's


def onset_frame(taps: Array) -> int:
    return int((np.abs(taps) >= _ONSET * np.abs(taps).max()).argmax())


def _passband(speaker: int, count: int) -> Array:
    if MEASURED_CHANNELS[count][speaker] == SUBWOOFER:
        return _SUBWOOFER_RANGE
    return _CORNER_RANGE if count == 5 else _FULL_RANGE


def _near_ear(response: Array, speaker: int) -> Array:
    """Loudspeakers alternate between left and right. The fifth is the subwoofer, which both ears hear."""
    return np.asarray(response.mean(axis=0) if speaker == 4 else response[speaker % len(response)])


def _median_gain(spectrum: Array, bands: Array) -> float:
    return float(10 ** (np.median(band_levels_db(spectrum)[bands]) / 20))


def _gain_curve(levels_db: Array) -> Array:
    return np.asarray(10 ** (interpolate_bands(levels_db, BINS_HZ) / 20))


def median_levels_db(responses: Sequence[Array]) -> Array:
    spectra = enumerate(spectrum_of(_near_ear(each, at)) for at, each in enumerate(responses))
    return 20 * np.log10([_median_gain(each, _passband(at, len(responses))) for at, each in spectra])


def _remove_common_delay(responses: Sequence[Array], lead: int) -> Array:
    """Stack responses as [loudspeaker, ear, frame], from `lead` frames before the earliest onset."""
    first = max(min(onset_frame(ear) for each in responses for ear in each) - lead, 0)
    frames = max(each.shape[1] for each in responses)
    return np.array([np.pad(each, ((0, 0), (0, frames - each.shape[1])))[:, first:] for each in responses])


def _evaluate(responses: Array, filters: Array, target: Array | None = None) -> list[SpeakerResult]:
    """`filters` is [loudspeaker, channel, frame], for the measured loudspeakers only."""
    count, before, results = len(responses), spectrum_of(responses), []
    after = np.einsum("sef,scf->cef", before, spectrum_of(filters))
    wanted = np.ones((count, 1, len(BINS_HZ))) if target is None else spectrum_of(target)
    both = responses, np.fft.irfft(after)
    onsets = np.array([[onset_frame(_near_ear(each, at)) for at, each in enumerate(taps)] for taps in both])
    onsets_s = (onsets - onsets.min(axis=1, keepdims=True)) / RATE_HZ
    for at, channel in enumerate(MEASURED_CHANNELS[count]):
        name, bands = SPEAKERS[layout_of(count)][channel], _passband(at, count)
        near_db = np.array([band_levels_db(_near_ear(each[at], at)) for each in (before, after)])
        far_db = np.array([band_levels_db(_near_ear(each[at], at + 1)) for each in (before, after)])
        before_db, after_db = (near_db - band_levels_db(_near_ear(wanted[at], at)))[:, bands]
        crosstalk_db = tuple(far_db - near_db) if responses.shape[1] == 2 and channel != SUBWOOFER else None
        arrival_s = onsets_s[0, at], onsets_s[1, at]
        results.append(SpeakerResult(name, BANDS_HZ[bands], before_db, after_db, arrival_s, crosstalk_db))
    return results


def _front_gain_db(filters: Array) -> float:
    return 20 * float(np.log10(_median_gain(greatest_gain(spectrum_of(filters[:1])), _FULL_RANGE)))


def _normalise(filters: Array, results: list[SpeakerResult], boost_db: float) -> FilterDesign:
    filters = filters / greatest_gain(spectrum_of(filters)).max()
    delay_s = int(np.abs(filters).sum(axis=1).argmax(axis=1).max()) / RATE_HZ
    return FilterDesign(filters.astype(np.float32), results, boost_db, -_front_gain_db(filters), delay_s)


def _align_subwoofer(subwoofer: Array, corners: Array) -> tuple[int, float]:
    """Return a subwoofer's lag in frames and its polarity, by cross-correlation round the crossover.

    A subwoofer's impulse rises so slowly that its onset says little about its phase there.
    """
    window = np.exp(-((2 * np.log2(np.maximum(BINS_HZ, 1) / CROSSOVER_HZ)) ** 2))  # about an octave wide
    correlation = np.fft.irfft(window * subwoofer * corners.conj())
    lags = np.arange(-RATE_HZ // CROSSOVER_HZ, RATE_HZ // CROSSOVER_HZ)
    lag = int(lags[np.abs(correlation[lags]).argmax()])
    return lag, float(np.sign(correlation[lag]))


def equalise(measured: Sequence[Array], method: str, boost_db: float) -> FilterDesign:
    """Flatten each loudspeaker at its ipsilateral ear, and match them all in level, delay and polarity."""
    responses, count = _remove_common_delay(measured, _LEAD_FRAMES)[..., :_LONGEST_FRAMES], len(measured)
    inverses, onsets, boosts, spectra = [], [], [], []
    for at, response in enumerate(responses):
        near, bands = _near_ear(response, at), _passband(at, count)
        gain = _median_gain(spectrum := spectrum_of(near), bands)
        taps = limited_inverse(method, spectrum / gain, _gain_curve(boost_db * bands))  # no boost out of band
        boosts.append(np.abs(spectrum_of(taps)).max())
        inverses.append(taps / gain)
        spectra.append(spectrum * spectrum_of(taps / gain))
        onsets.append(0 if METHODS[method].undoes_delay else onset_frame(signal.fftconvolve(near, taps)))
    aligned = np.array(spectra) * np.exp(2j * np.pi * np.outer(onsets, BINS_HZ) / RATE_HZ)
    signs = np.sign((aligned * aligned[0].conj())[:, _POLARITY_BINS].real.sum(axis=1))
    if count == 5:
        lag, signs[-1] = _align_subwoofer(aligned[-1], signs[:-1] @ aligned[:-1])
        onsets[-1] += lag
    delays = max(onsets) - np.array(onsets)
    channels, size = MEASURED_CHANNELS[count], len(SPEAKERS[layout_of(count)])
    filters = np.zeros((size, size, max(map(len, inverses)) + delays.max()))
    for channel, taps, delay, sign in zip(channels, inverses, delays, signs, strict=True):
        filters[channel, channel, delay : delay + len(taps)] = -taps if sign < 0 else taps
    for channel in {*range(size)} - {*channels}:  # an unmeasured channel gets the front's delay and gain
        filters[channel, channel, np.abs(filters[0, 0]).argmax()] = 10 ** (_front_gain_db(filters) / 20)
    results = _evaluate(responses, filters[np.ix_(channels, channels)])
    inverted = tuple(each.name for each, sign in zip(results, signs, strict=True) if sign < 0)
    return replace(_normalise(filters, results, 20 * float(np.log10(max(boosts)))), inverted=inverted)


def cancel_crosstalk(
    measured: Sequence[Array], method: str, boost_db: float, like: Sequence[Array] = ()
) -> FilterDesign:
    """Design four filters that give each ear only its own channel, or what it would hear in the room `like`.

    The filters are the adjugate of the matrix of responses, times one inverse of its determinant. The cross
    paths therefore cancel exactly, and the ceiling on that inverse only colours the sound.
    """
    responses = _remove_common_delay(measured, _LEAD_FRAMES)[..., :_LONGEST_FRAMES]
    (left_left, left_right), (right_left, right_right) = responses
    adjugate = np.array([[right_right, -right_left], [-left_right, left_left]])
    determinant = signal.fftconvolve(left_left, right_right) - signal.fftconvolve(left_right, right_left)
    start = max(onset_frame(determinant) - _LEAD_FRAMES, 0)
    spectrum = spectrum_of(determinant) * np.exp(2j * np.pi * BINS_HZ * start / RATE_HZ)
    norm = greatest_gain(spectrum_of(adjugate))
    median_norm = _median_gain(norm, _FULL_RANGE)
    gain = _median_gain(spectrum, _FULL_RANGE) / median_norm
    if gain < _SINGULAR * median_norm:
        raise EngineBankError(
            "the two ears hear both loudspeakers alike, so no crosstalk can be cancelled. Give each "
            "loudspeaker's own response, recorded with a microphone at each ear."
        )
    # The floor keeps the inverse from filling a null of the adjugate by over 20 dB, or at all out of band.
    floor = median_norm * _gain_curve(np.where(_FULL_RANGE, -20, 0))
    ceiling = _gain_curve(boost_db * _FULL_RANGE) / np.maximum(norm, floor)
    inverse = limited_inverse(method, spectrum / gain, ceiling)
    filters = signal.fftconvolve(adjugate, inverse[None, None], axes=2)
    boost = 20 * float(np.log10(greatest_gain(spectrum_of(filters)).max()))
    target = _remove_common_delay(like, RATE_HZ // 1000) if like else None  # a short lead, as it adds latency
    if target is not None:
        filters = signal.fftconvolve(filters[:, None], target[None], axes=3).sum(axis=2)
    return _normalise(filters, _evaluate(responses, filters, target), boost)
