"""Filters for a set of loudspeakers, from their responses at the listener's ears, and what they achieve.

All is at RATE_HZ. A response is [ear, frame], and all of a set count time from the same moment.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, interpolate_bands
from dsp.loudspeaker_layouts import (
    CROSSOVER_HZ,
    MEASURED_CHANNELS,
    SPEAKERS,
    SUBWOOFER,
    layout_of,
)
from dsp.spectra import greatest_gain
from samplebank.bank import RATE_HZ
from soundlab.loudspeakers.inverse_filters import HZ, METHODS, band_levels_db, held_under, spectrum_of
from takeio.errors import EngineBankError

MOST_BOOST_DB = 24
_LONGEST_S = 0.5  # of a loudspeaker's response that counts
_ARRIVED = 0.05  # of a response's peak
_WHOLE_HZ, _CORNER_HZ, _SUBWOOFER_HZ = (39, 10_100), (62, 10_100), (39, 101)
_POLARITY_HZ = 100, 1500
_ALIKE = 0.02  # the share of a pair's sound that must be left once its cross paths are taken off


@dataclass(frozen=True, eq=False)
class SpeakerResult:
    """At the ear on one loudspeaker's side. The levels are those of the bands that it has to play."""

    name: str
    bands_hz: Array
    before_db: Array
    after_db: Array
    arrival_s: tuple[float, float]  # before and after, from the first of all
    crosstalk_db: tuple[Array, Array] | None  # before and after, for each of BANDS_HZ: the other ear's level


@dataclass(frozen=True, eq=False)
class FilterDesign:
    filters: Array  # float32 [loudspeaker, channel, frame], whose gain is nowhere above 1
    achieved: list[SpeakerResult]
    boost_db: float  # the most at any frequency, over a filter's usual gain
    quieter_db: float
    delay_s: float  # the most
    turned_over: tuple[str, ...] = ()  # those that worked against the first


def onset_frame(taps: Array) -> int:
    """The frame at which a response first reaches 5% of its peak, which is Blommer and Greenberg's rule."""
    return int((np.abs(taps) >= _ARRIVED * np.abs(taps).max()).argmax())


def _within(span_hz: tuple[float, float]) -> Array:
    return (span_hz[0] <= BANDS_HZ) & (span_hz[1] >= BANDS_HZ)


def _bands_of(number: int, count: int) -> Array:
    if MEASURED_CHANNELS[count][number] == SUBWOOFER:
        return _within(_SUBWOOFER_HZ)
    return _within(_CORNER_HZ if count == 5 else _WHOLE_HZ)


def _near_ear(response: Array, number: int) -> Array:
    """Left and right take turns, and a subwoofer is heard by both."""
    return np.asarray(response.mean(axis=0) if number == 4 else response[number % len(response)])


def _usual_gain(spectrum: Array, bands: Array) -> float:
    return float(10 ** (np.median(band_levels_db(spectrum)[bands]) / 20))


def _ceiling(bands: Array, boost_db: float) -> Array:
    """What a loudspeaker cannot play is not forced on it."""
    return np.asarray(10 ** (interpolate_bands(boost_db * bands, HZ) / 20))


def median_levels_db(responses: Sequence[Array]) -> Array:
    spectra = (spectrum_of(_near_ear(each, at)) for at, each in enumerate(responses))
    return 20 * np.log10(
        [_usual_gain(each, _bands_of(at, len(responses))) for at, each in enumerate(spectra)]
    )


def _from_first_arrival(responses: Sequence[Array]) -> Array:
    """[loudspeaker, ear, frame]"""
    first = max(min(onset_frame(ear) for each in responses for ear in each) - RATE_HZ // 200, 0)
    frames = min(max(each.shape[1] for each in responses) - first, round(_LONGEST_S * RATE_HZ))
    return np.array(
        [np.pad(each, ((0, 0), (0, first + frames)))[:, first : first + frames] for each in responses]
    )


def _achieved(responses: Array, filters: Array, like: Array | None = None) -> list[SpeakerResult]:
    """`filters` is [loudspeaker, channel, frame], of the measured ones only."""
    count, before = len(responses), spectrum_of(responses)
    after = np.einsum("sef,scf->cef", before, spectrum_of(filters))
    wanted = np.ones((count, 1, len(HZ))) if like is None else spectrum_of(like)
    arrivals = np.array(
        [
            [onset_frame(_near_ear(each, at)) for at, each in enumerate(taps)]
            for taps in (responses, np.fft.irfft(after))
        ]
    )
    arrivals_s, achieved = (arrivals - arrivals.min(axis=1, keepdims=True)) / RATE_HZ, []
    for at, channel in enumerate(MEASURED_CHANNELS[count]):
        bands, goal_db = _bands_of(at, count), band_levels_db(_near_ear(wanted[at], at))
        near_db = [band_levels_db(_near_ear(each[at], at)) for each in (before, after)]
        far_db = [band_levels_db(_near_ear(each[at], at + 1)) for each in (before, after)]
        crosstalk_db = far_db[0] - near_db[0], far_db[1] - near_db[1]
        achieved.append(
            SpeakerResult(
                SPEAKERS[layout_of(count)][channel],
                BANDS_HZ[bands],
                (near_db[0] - goal_db)[bands],
                (near_db[1] - goal_db)[bands],
                (arrivals_s[0, at], arrivals_s[1, at]),
                crosstalk_db if responses.shape[1] == 2 and channel != SUBWOOFER else None,
            )
        )
    return achieved


def _usual_db(filters: Array) -> float:
    return 20 * float(np.log10(_usual_gain(greatest_gain(spectrum_of(filters[:1])), _within(_WHOLE_HZ))))


def _finished(filters: Array, achieved: list[SpeakerResult], boost_db: float) -> FilterDesign:
    filters = filters / greatest_gain(spectrum_of(filters)).max()
    delay_s = int(np.abs(filters).sum(axis=1).argmax(axis=1).max()) / RATE_HZ
    return FilterDesign(filters.astype(np.float32), achieved, boost_db, -_usual_db(filters), delay_s)


def _against_corners(subwoofer: Array, corners: Array) -> tuple[int, float]:
    """The frames by which a subwoofer is still late where it hands over; and its polarity.

    Its pulse is so slow that its onset says little of that.
    """
    near = np.exp(-((2 * np.log2(np.maximum(HZ, 1) / CROSSOVER_HZ)) ** 2))
    likeness = np.fft.irfft(near * subwoofer * corners.conj())
    lags = np.arange(-RATE_HZ // CROSSOVER_HZ, RATE_HZ // CROSSOVER_HZ)
    late = int(lags[np.abs(likeness[lags]).argmax()])
    return late, float(np.sign(likeness[late]))


def equalise(measured: Sequence[Array], method: str, boost_db: float) -> FilterDesign:
    """Each loudspeaker by itself: level at the ear on its side, and as loud and as soon as the others."""
    responses, count, inverse = _from_first_arrival(measured), len(measured), METHODS[method]
    own, arrivals, boosts = [], [], []
    for at, response in enumerate(responses):
        near, bands = _near_ear(response, at), _bands_of(at, count)
        spectrum, ceiling = spectrum_of(near), _ceiling(bands, boost_db)
        usual = _usual_gain(spectrum, bands)
        taps = held_under(inverse.invert(spectrum / usual, ceiling), ceiling)
        boosts.append(np.abs(spectrum_of(taps)).max())
        own.append(taps / usual)
        arrivals.append(0 if inverse.undoes_delay else onset_frame(signal.fftconvolve(near, taps)))
    heard = np.array(
        [spectrum_of(_near_ear(responses[at], at)) * spectrum_of(own[at]) for at in range(count)]
    )
    heard *= np.exp(2j * np.pi * np.outer(arrivals, HZ) / RATE_HZ)
    signs = np.sign(
        (heard * heard[0].conj())[:, (_POLARITY_HZ[0] < HZ) & (_POLARITY_HZ[1] > HZ)].real.sum(axis=1)
    )
    if count == 5:
        late, signs[-1] = _against_corners(heard[-1], signs[:-1] @ heard[:-1])
        arrivals[-1] += late
    own = [-taps if sign < 0 else taps for taps, sign in zip(own, signs, strict=True)]
    delays = max(arrivals) - np.array(arrivals)
    channels, size = MEASURED_CHANNELS[count], len(SPEAKERS[layout_of(count)])
    filters = np.zeros((size, size, max(map(len, own)) + delays.max()))
    for channel, taps, delay in zip(channels, own, delays, strict=True):
        filters[channel, channel, delay : delay + len(taps)] = taps
    for channel in {*range(size)} - {*channels}:  # what was not measured keeps in step with the front
        filters[channel, channel, np.abs(filters[0, 0]).argmax()] = 10 ** (_usual_db(filters) / 20)
    achieved = _achieved(responses, filters[np.ix_(channels, channels)])
    turned = tuple(each.name for each, sign in zip(achieved, signs, strict=True) if sign < 0)
    return replace(_finished(filters, achieved, 20 * float(np.log10(max(boosts)))), turned_over=turned)


def cancel_crosstalk(
    measured: Sequence[Array], method: str, boost_db: float, like: Sequence[Array] = ()
) -> FilterDesign:
    """Farina's four filters: each ear gets only its own channel, or else what it would in the space `like`.

    The cross paths cancel exactly. All four share one inverse, so its limits colour the sound and no more.
    """
    responses = _from_first_arrival(measured)
    (left_left, left_right), (right_left, right_right) = responses
    swapped = np.array([[right_right, -right_left], [-left_right, left_left]])
    shared = signal.fftconvolve(left_left, right_right) - signal.fftconvolve(left_right, right_left)
    start = max(onset_frame(shared) - RATE_HZ // 200, 0)
    spectrum, bands = spectrum_of(shared) * np.exp(2j * np.pi * HZ * start / RATE_HZ), _within(_WHOLE_HZ)
    strength = greatest_gain(spectrum_of(swapped))
    usual_strength = _usual_gain(strength, bands)
    usual = _usual_gain(spectrum, bands) / usual_strength
    if usual < _ALIKE * usual_strength:
        raise EngineBankError(
            "the two ears hear both loudspeakers alike, so nothing can be cancelled. Give each loudspeaker's "
            "own response, recorded with a microphone at each ear."
        )
    weakest = usual_strength * 10 ** (interpolate_bands(np.where(bands, -20, 0), HZ) / 20)
    ceiling = _ceiling(bands, boost_db) / np.maximum(strength, weakest)
    inverse = held_under(METHODS[method].invert(spectrum / usual, ceiling), ceiling)
    filters = signal.fftconvolve(swapped, inverse[None, None], axes=2)
    boost = 20 * float(np.log10(greatest_gain(spectrum_of(filters)).max()))
    if not like:
        return _finished(filters, _achieved(responses, filters), boost)
    first = max(min(onset_frame(ear) for each in like for ear in each) - RATE_HZ // 1000, 0)
    frames = max(each.shape[1] for each in like)
    space = np.array([np.pad(each, ((0, 0), (0, frames - each.shape[1])))[:, first:] for each in like])
    filters = signal.fftconvolve(filters[:, None], space[None], axes=3).sum(axis=2)
    return _finished(filters, _achieved(responses, filters, space), boost)
