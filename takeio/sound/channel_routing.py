"""Decide what each of a track's channels is: a microphone, a copy of one, timecode, or nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Array
from dsp.spectra import hann_spectra
from takeio.sound.channel_statistics import ChannelStats
from takeio.sound.safety_track import clipping_offset, safety_gain
from takeio.sound.timecode import find_timecode

_DEAD_CHANNEL = 0.01  # of the loudest channel's RMS. The weaker side of real stereo has 0.46 or more
_UNUSED_INPUT = 0.001  # of the timecode's RMS. Timecode is often loud, so a far quieter channel may be live
_ANTIPHASE = -0.5  # a correlation below this means reversed polarity. Real stereo has 0.34 or more
_MIN_COPY_CORRELATION = 0.5  # over the whole track. Even a square wave has 0.8 with the sound it was cut from
_MIN_OWN_SHARE = 0.05  # of the power of a channel that crosstalk dominates. With less, it holds nothing else
_MIN_EQUAL_CORRELATION = 0.995  # of the whole track. A lossy copy has 0.996 or more, real stereo 0.99 at most
# Each band is judged, because the bass of real stereo can be equal. Higher up, a codec may put noise.
_EQUAL_BANDS_HZ = (20, 250, 1000, 3000)
# The share of a band's power in which equal channels may differ. A lossy codec that codes each side by itself
# leaves up to -16 dB, and the narrowest real stereo has -8 dB.
_MAX_DIFFERENCE, _MAX_LOSSY_DIFFERENCE = 10 ** (-30 / 10), 10 ** (-13 / 10)
_QUIET_SHARE = 0.01  # of the mean power. A quieter band or moment is judged as if it had this, for its dither
_SAFETY_LEVEL = 0.6  # of the main channel's RMS. An equal channel that is louder is no safety track
_SAME_LEVEL = 0.95  # of the louder channel's RMS: half a decibel, which nobody hears as panning
_FRAME_S = 0.04  # resolves the lowest band
_MOMENT_FRAMES = 6  # a syllable. Channels that differ by one word stay apart, so that the word can be found


@dataclass(frozen=True)
class Microphone:
    """The channels of one microphone, counted from 0."""

    main: int
    safety: int | None = None
    safety_gain: float = 1.0  # from the main channel
    main_offset: float = 0.0  # from the safety track, once both have the same level and no DC


@dataclass(frozen=True)
class Routing:
    microphones: tuple[Microphone, ...]  # the two loudest. There are none if all is timecode and silence
    polarities: tuple[int, ...]  # which put them in phase
    timecode: int | None
    unused: tuple[int, ...] = ()  # live channels beyond those two microphones


def _correlation(stats: ChannelStats, first: int, second: int) -> float:
    return float(stats.covariance[first, second] / (stats.rms[first] * stats.rms[second] + 1e-30))


def _levels_without_timecode(stats: ChannelStats) -> tuple[Array, int | None]:
    """Return each channel's RMS, less any timecode in it, and the channel that the timecode was fed to."""
    coded = np.flatnonzero(find_timecode(stats.excerpts, stats.rate_hz))
    if not len(coded):
        return stats.rms, None
    source = int(coded[stats.rms[coded].argmax()])
    own = np.array([max(1 - _correlation(stats, source, each) ** 2, 0) for each in range(len(stats.rms))])
    own[coded] *= own[coded] > _MIN_OWN_SHARE
    return stats.rms * np.sqrt(own), source


def _are_equal(stats: ChannelStats, first: int, second: int, lossy: bool) -> bool:
    """Return whether two channels differ only by a gain, which may be negative, and by a codec's noise."""
    if abs(_correlation(stats, first, second)) < _MIN_EQUAL_CORRELATION:
        return False
    size, gain = round(_FRAME_S * stats.rate_hz), stats.covariance[first, second] / stats.rms[second] ** 2
    pair = np.concatenate([excerpt[:, [first, second]] for excerpt in stats.excerpts])
    frames = np.pad(pair @ [[1, 1], [0, -gain]], ((0, -len(pair) % size), (0, 0))).T.reshape(2, -1, size)
    spectra = np.abs(hann_spectra(frames)) ** 2
    bands = pairwise(round(hertz * _FRAME_S) for hertz in _EQUAL_BANDS_HZ)
    power = np.stack([spectra[..., low:high].sum(axis=2) for low, high in bands], axis=2)
    by_moment = np.add.reduceat(power.sum(axis=2), range(0, power.shape[1], _MOMENT_FRAMES), axis=1)
    share = _MAX_LOSSY_DIFFERENCE if lossy else _MAX_DIFFERENCE
    return all(
        (difference <= share * np.maximum(whole, _QUIET_SHARE * whole.mean())).all()
        for whole, difference in (power.sum(axis=1), by_moment)
    )


def _copies_of(stats: ChannelStats, main: int, quieter: Sequence[int]) -> list[Microphone]:
    """Pair a channel with each of the quieter ones that is a safety track of it."""
    copies = []
    for other in quieter:
        if abs(_correlation(stats, main, other)) > _MIN_COPY_CORRELATION:
            pairs = [excerpt[:, [main, other]] for excerpt in stats.excerpts]
            if gain := safety_gain(pairs, stats.peak[main], stats.rate_hz):
                copies.append(Microphone(main, other, gain, clipping_offset(pairs, gain)))
    return copies


def route_channels(stats: ChannelStats, channels: Sequence[int], lossy: bool, keep_panning: bool) -> Routing:
    """Find the two loudest microphones among `channels`. Equal channels count as one.

    With `keep_panning`, they must have the same level too.
    """
    level, timecode = _levels_without_timecode(stats)
    hiss = 0 if timecode is None else _UNUSED_INPUT * stats.rms[timecode]
    least = max(_DEAD_CHANNEL * level[list(channels)].max(), hiss)
    live = sorted(
        (each for each in set(channels) if level[each] >= least), key=lambda each: (-level[each], each)
    )
    found: list[Microphone] = []
    taken: set[int | None] = set()
    for rank, main in enumerate(live):
        if main not in taken and len(found) < 2:
            near = (x for x in live[rank + 1 :] if not keep_panning or level[x] > _SAME_LEVEL * level[main])
            equal = [each for each in near if _are_equal(stats, main, each, lossy)]
            twins = [each for each in equal if level[each] > _SAFETY_LEVEL * level[main]]
            copies = _copies_of(stats, main, [each for each in live[rank + 1 :] if each not in twins])
            found.append(copies[-1] if copies else Microphone(min([main, *twins])))
            taken.update([main, *equal], (copy.safety for copy in copies))
    found.sort(key=lambda microphone: microphone.main)
    polarities = [-1 if _correlation(stats, found[0].main, each.main) < _ANTIPHASE else 1 for each in found]
    unused = sorted(each for each in live if each not in taken)
    return Routing(tuple(found), tuple(polarities), timecode, tuple(unused))
