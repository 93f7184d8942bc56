"""Finding and subtracting tones that stay put while the crank moves: a chime, a beep, a horn, a fan.

A line in the spectrogram is the engine's if it goes on where the crank would take it. A tone does not: it
stays behind when the speed changes, or it stops while the engine runs on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, spatial

from dsp.arrays import Array
from dsp.blocks import overlapping, padded
from samplebank.bank import RPM_PER_CYCLE_HZ, Track
from samplebank.order_tracking.order_spectrum import HARMONICS
from takeio.sound import Sound
from takeio.sound.samples import resampled

_WINDOW_S = 2048 / 24_000  # short enough for a beep, and long enough to part a tone from the orders
_HOPS_A_WINDOW = 4
_HOP_S = _WINDOW_S / _HOPS_A_WINDOW
_BLOCK = 1000  # hops
_LOWEST_HZ, _HIGHEST_HZ = 200, 10_000  # below, an exhaust's own resonances are as narrow as tones
_FLOOR_BINS = 25  # about 300 Hz: far wider than a tone, and narrower than a cabin's colour
_LOBE = 3  # bins on each side that a tone spills into
_LINE_DB, _SHORTEST_HOPS = 7, 7  # how far a line stands out, and for how long
_PURE = 0.93  # the coherence of its phase from one window to the next. A resonance that rings has less
_SAME_HZ = 1.0, 0.0005  # lines of one tone differ by less than this many hertz, and this share
_ON_ORDER = 0.06  # of a harmonic: a line that is so near to a low one is taken for it
_CONTEXT_HOPS = 24  # before and after a line, in which the engine's own would go on
_GONE, _GOES_ON = 0.25, 0.5  # of the line's height in dB, along the crank's path
_ENOUGH_S, _UNMISTAKABLE_DB = 1.0, 20  # evidence: so much time at one frequency, or one line so high
_RECURRING_S, _NEAR_S = 1.5, 2.0  # a tone with so much evidence is also taken out so far around its lines
_CHORD = 4  # lines: two or three orders may fade together by chance
_SPILL = 0.06  # of a tone's amplitude, in the outer bins, as it starts and stops


@dataclass(frozen=True)
class Line:
    """A stretch of time in which one bin stands out."""

    hz: float
    start_s: float
    end_s: float
    height_db: float
    size: float  # its greatest amplitude
    follows: float  # how much of its height is found along the crank's path; NaN if that tells nothing

    @property
    def bin(self) -> int:
        return round(self.hz * _WINDOW_S)


def _spectra(sound: Sound, hops: slice) -> Array:
    """[channel, hop, bin], in which a sine has its amplitude. Hop 0 is centred on the first frame."""
    size = round(_WINDOW_S * sound.rate_hz)
    hop = size // _HOPS_A_WINDOW
    samples = padded(sound.samples, hops.start * hop - size // 2, (hops.stop - 1) * hop + size // 2).T
    return np.asarray(
        fft.rfft(sliding_window_view(samples, size, axis=1)[:, ::hop] * _taper(size)) * (4 / size)
    )


def _taper(size: int) -> Array:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def _floor_db(level_db: Array) -> Array:
    """The noise round each bin. The second mean is taken with the lines cut off."""
    rough = ndimage.uniform_filter1d(level_db, _FLOOR_BINS)
    return np.asarray(ndimage.uniform_filter1d(np.minimum(level_db, rough + 5), _FLOOR_BINS) + 3)


def _frequency(values: Array, at: int) -> float:
    """From how fast the phase of a bin turns from hop to hop."""
    turn = (values[1:] @ values[:-1].conj()) * np.exp(-2j * np.pi * at / _HOPS_A_WINDOW)
    return float(at / _WINDOW_S + np.angle(turn) / (2 * np.pi * _HOP_S))


def _on_an_order(hz: float, rpm: Array) -> bool:
    harmonic = hz * RPM_PER_CYCLE_HZ / rpm.mean()
    return bool(
        harmonic < len(HARMONICS)
        and abs(harmonic - round(harmonic)) < _ON_ORDER
        and np.ptp(rpm) < 0.1 * rpm.mean()
    )


def _follows(heights: Array, rpm: Array, at: int, first: int, stop: int) -> float:
    hops = np.arange(max(first - _CONTEXT_HOPS, 0), min(stop + _CONTEXT_HOPS, len(rpm)))
    bins = at * rpm[hops] / np.median(rpm[first:stop])
    outside = (hops < first - _HOPS_A_WINDOW) | (hops >= stop + _HOPS_A_WINDOW)
    telling = (outside | (np.abs(bins - at) > 2)) & (bins < heights.shape[1] - 1)
    if telling.sum() < _CONTEXT_HOPS / 2:
        return np.nan
    along = heights[hops[telling], np.rint(bins[telling]).astype(int)]
    return float(np.percentile(along, 35) / heights[first:stop, at].mean())


def _lines(sound: Sound, track: Track) -> Iterator[Line]:
    for wide, kept in overlapping(int(sound.duration_s / _HOP_S), _BLOCK, 4 * _CONTEXT_HOPS):
        spectra = _spectra(sound, wide)[0, :, : round(_HIGHEST_HZ * _WINDOW_S)]
        sizes, time_s = np.abs(spectra), np.arange(wide.start, wide.stop) * _HOP_S
        rpm, running = (
            np.interp(time_s, track.time_s, track.bridged_rpm),
            np.interp(time_s, track.time_s, track.rpm) > 0,
        )
        level_db = 20 * np.log10(sizes + 1e-5 * sizes.max() + 1e-12)
        heights = level_db - _floor_db(level_db)
        lasting = ndimage.minimum_filter1d(heights > _LINE_DB, _SHORTEST_HOPS, axis=0, mode="constant")
        lasting = ndimage.maximum_filter1d(lasting, _SHORTEST_HOPS, axis=0)
        lasting[:, : round(_LOWEST_HZ * _WINDOW_S)] = lasting[:, -1] = False
        edges = np.argwhere(np.diff(lasting.T, prepend=False, append=False))
        for at, first, _, stop in edges.reshape(-1, 4).tolist():
            own = spectra[first:stop, at]
            if stop <= kept.start or first >= kept.stop or not running[first:stop].any():
                continue
            if sizes[first:stop, at - 1 : at + 2].sum(axis=0).argmax() != 1:
                continue
            turns, hz = own[_HOPS_A_WINDOW:] * own[:-_HOPS_A_WINDOW].conj(), _frequency(own, at)
            start_s, end_s = (wide.start + np.clip([first, stop], kept.start, kept.stop)) * _HOP_S
            telling = abs(turns.sum()) > _PURE * np.abs(turns).sum() and not _on_an_order(hz, rpm[first:stop])
            follows = _follows(heights, rpm, at, first, stop) if telling else np.nan
            height_db = float(heights[first:stop, at].mean())
            yield Line(hz, start_s, end_s, height_db, float(np.abs(own).max()), follows)


def _in_chords(lines: Sequence[Line]) -> Array:
    """The lines that start and stop together with several others, as a horn's do."""
    spans = np.array([(line.start_s, line.end_s) for line in lines]).reshape(-1, 2)
    others = spatial.KDTree(spans[np.array([line.follows < _GONE for line in lines], bool)])
    return np.asarray(others.query_ball_point(spans, _WINDOW_S, np.inf, return_length=True) >= _CHORD)


def _widened(line: Line, by_s: float) -> Line:
    return replace(line, start_s=line.start_s - by_s, end_s=line.end_s + by_s)


def find_tones(sound: Sound, track: Track) -> list[Line]:
    """The lines of mono sound that are not the engine's."""
    lines = sorted(_lines(sound, track), key=lambda line: line.hz)
    hz, seconds, height_db, follows = (
        np.array([(line.hz, line.end_s - line.start_s, line.height_db, line.follows) for line in lines])
        .reshape(-1, 4)
        .T
    )
    unmistakable = ((height_db > _UNMISTAKABLE_DB) | _in_chords(lines)) & (seconds > _ENOUGH_S / 4)
    votes = (follows < _GONE) * np.maximum(seconds, _ENOUGH_S * unmistakable), (follows > _GOES_ON) * seconds
    totals, slack = np.pad(np.cumsum(votes, axis=1), ((0, 0), (1, 0))), _SAME_HZ[0] + _SAME_HZ[1] * hz
    foreign, own = totals[:, hz.searchsorted(hz + slack)] - totals[:, hz.searchsorted(hz - slack)]
    proven = (foreign >= _ENOUGH_S) & (foreign > own)
    # Two notes may share an overtone, and a codec blurs one. So any line in the bin of a tone that recurs
    # counts too, but only up to that tone's amplitude: it may be an order.
    sizes, recurring = np.zeros((2, round(_HIGHEST_HZ * _WINDOW_S) + 2))
    for line, evidence_s in zip(compress(lines, proven), foreign[proven], strict=True):
        near = slice(line.bin - 1, line.bin + 2)
        sizes[near] = np.maximum(sizes[near], line.size * (line.follows < _GONE))
        recurring[near] = np.maximum(recurring[near], evidence_s > _RECURRING_S)
    return [
        _widened(
            replace(line, size=min(line.size, sizes[line.bin])), _NEAR_S if recurring[line.bin] else _WINDOW_S
        )
        for line, is_tone in zip(lines, proven, strict=True)
        if is_tone or recurring[line.bin]
    ]


def _lobe(line: Line) -> Array:
    """The most that a tone can have in the bins round its own. One channel may have more than their mean."""
    away = line.bin + np.arange(-_LOBE, _LOBE + 1) - line.hz * _WINDOW_S
    hann = np.sinc(away) + (np.sinc(away - 1) + np.sinc(away + 1)) / 2
    return np.asarray(1.3 * line.size * (np.abs(hann) + _SPILL))


def _excess(spectra: Array, most: Array) -> Array:
    """The part of each spectrum that is tone: what stands over the floor, up to the amplitude `most`."""
    sizes = np.abs(spectra) + 1e-12
    floor = 10 ** (_floor_db(20 * np.log10(sizes)) / 20)
    return np.asarray(spectra * (np.clip(sizes - floor, 0, most) / sizes))


def without_tones(sound: Sound, lines: Sequence[Line]) -> Sound:
    """An order that passes through a tone loses no more than the tone's amplitude."""
    if not lines:
        return sound
    size, channels = round(_WINDOW_S * sound.rate_hz), sound.samples.shape[1]
    hop, spans = size // _HOPS_A_WINDOW, np.array([(line.start_s, line.end_s) for line in lines])
    spans = np.rint(spans / _HOP_S).astype(int)

    def blocks() -> Iterator[Array]:
        for own, _ in overlapping(-(-len(sound.samples) // hop), _BLOCK // 4, 0):
            block, hops = sound.samples[own.start * hop : own.stop * hop], slice(own.start - 1, own.stop + 2)
            if not len(near := np.flatnonzero((spans[:, 1] > hops.start) & (spans[:, 0] < hops.stop))):
                yield block
                continue
            most = np.zeros((hops.stop - hops.start, size // 2 + 1), np.float32)
            for number in near.tolist():
                line, (first, stop) = lines[number], np.maximum(spans[number] - hops.start, 0)
                cells = most[first:stop, line.bin - _LOBE : line.bin + _LOBE + 1]
                np.maximum(cells, _lobe(line), out=cells)
            # Overlap-add, in which the squares of Hann's windows sum to 1.5.
            pieces = fft.irfft(_excess(_spectra(sound, hops), most)) * (_taper(size) * (size / 4 / 1.5))
            quarters = pieces.reshape(channels, -1, _HOPS_A_WINDOW, hop)
            tones = sum(np.roll(quarters[:, :, part], part, axis=1)[:, 3:] for part in range(_HOPS_A_WINDOW))
            yield np.ascontiguousarray(block - np.reshape(tones, (channels, -1)).T[: len(block)], np.float32)

    return resampled(blocks(), channels, sound.rate_hz, sound.rate_hz)
