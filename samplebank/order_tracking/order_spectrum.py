"""How well a comb of engine orders fits the sound, at speeds near a guess.

A harmonic here is one of the cycle: half an order.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, sparse

from dsp.arrays import Array
from samplebank.bank import MOST_CYLINDERS, RPM_PER_CYCLE_HZ
from samplebank.order_tracking.angular_resampling import POINTS, by_angle, integrate
from takeio.sound import Sound

HARMONICS = np.arange(1, 65)
ANY_ENGINE = 1 / (1 + HARMONICS / 12)  # the comb's weights before this engine's own are known
_WINDOW_CYCLES = np.array([4, 6, 8, 12, 16, 24])
_PADDING = 3
_TOP_HARMONIC = 84  # the comb's last tooth at its fastest
_BLOCK_FRAMES = 500
_AT_ONCE = 32  # frames, whose spectra then stay in the processor's cache
_MOST_THREADS = 4  # each holds a block
_MARGIN_FRAMES = 50  # over half of the longest window
_KEPT_FRAMES = 1000  # whose spectra take up to 24 MB

_Spectra = tuple[Array, Array, int]


@dataclass(frozen=True, eq=False)
class Guess:
    """A course that the engine in a mono sound may have taken."""

    sound: Sound
    time_s: Array
    rpm: Array
    # By frames and window. A guess is weighed and then scored, and if it is short, on the same spectra.
    kept: dict[tuple[bytes, float], list[_Spectra]] = field(default_factory=dict, init=False)


def peakiness(power: Array, floor_bins: int) -> Array:
    """How far each bin of [frame, bin] stands over its neighbours. For noise: mean 0, deviation near 1."""
    # In place, since this is where tracking spends most of its time.
    height = power + (1e-9 * power.mean(axis=1, keepdims=True) + 1e-30)
    around = np.log(height)
    ndimage.uniform_filter1d(around, floor_bins, axis=1, output=around)
    around += 1
    height /= np.exp(around, out=around)
    height += 1
    np.log(height, out=height)
    height -= ndimage.uniform_filter1d(height, floor_bins, axis=1, output=around)
    height /= 0.37
    return np.asarray(height)


def heard_firings(heights: Array) -> int:
    """In a cycle: the harmonic whose first multiples are the strongest."""
    return max(range(1, MOST_CYLINDERS + 1), key=lambda n: heights[n - 1 :: n][:3].sum())


def comb(teeth_bins: Array, weights: Array, bins: int) -> sparse.csr_array:
    """The [speed, bin] matrix that sums a spectrum at `teeth_bins` [speed, tooth], read between bins."""
    below = np.maximum(teeth_bins, 0).astype(np.int32)
    weights = weights / (np.linalg.norm(weights, axis=-1, keepdims=True) + 1e-9)
    places = np.stack([below, below + 1], axis=-1)
    shares = np.stack([(1 - teeth_bins + below) * weights, (teeth_bins - below) * weights], axis=-1)
    counted = (places < bins) & (shares != 0)
    starts = np.r_[0, np.cumsum(counted.sum(axis=(1, 2)))].astype(np.int32)
    return sparse.csr_array((shares[counted].astype(np.float32), places[counted], starts), (len(below), bins))


def _spectra(guess: Guess, frames: Array, window_s: float) -> Iterator[_Spectra]:
    """Whitened order spectra of one block, by length: which `frames`, [frame, bin], bins to a harmonic."""
    time_s, rpm, longest = guess.time_s, guess.rpm, int(_WINDOW_CYCLES[-1])
    near = slice(max(frames[0] - _MARGIN_FRAMES, 0), frames[-1] + _MARGIN_FRAMES)
    crank = integrate(time_s[near], rpm[near])
    centres = crank.cycles_at(time_s[frames])
    first = int(centres[0]) - longest
    signal = by_angle(guess.sound, crank, first, int(centres[-1]) + longest - first)
    wanted = window_s * rpm[frames] / RPM_PER_CYCLE_HZ
    spans = _WINDOW_CYCLES[np.abs(np.log(wanted[:, None] / _WINDOW_CYCLES)).argmin(axis=1)]
    for span in np.unique(spans).tolist():
        own, resolution = np.flatnonzero(spans == span), span * _PADDING
        taper = np.hanning(span * POINTS).astype(np.float32)
        stretches = sliding_window_view(signal, len(taper))
        windows = np.zeros((_AT_ONCE, resolution * POINTS), np.float32)
        for chosen in np.array_split(own, len(own) // _AT_ONCE + 1):
            starts = np.rint((centres[chosen] - first - span / 2) * POINTS).astype(int)
            np.multiply(stretches[starts], taper, out=windows[: len(chosen), : len(taper)])
            spectrum = fft.rfft(windows[: len(chosen)])[:, : _TOP_HARMONIC * resolution]
            yield chosen, peakiness(np.abs(spectrum) ** 2, 3 * resolution + 1), resolution


def _by_blocks(frames: Array, work: Callable[[Array], None]) -> None:
    """Give `work` each block's places in `frames`, on several cores."""
    blocks = np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames // _BLOCK_FRAMES)) + 1)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        list(pool.map(work, blocks))


def comb_scores(guess: Guess, frames: Array, ratios: Array, weights: Array, window_s: float) -> Array:
    """[frame, ratio]: the evidence that the engine ran at `ratio` times the guess."""
    scores = np.zeros((len(frames), len(ratios)), np.float32)

    @cache
    def teeth(resolution: int) -> sparse.csr_array:
        return comb(np.outer(ratios, HARMONICS) * resolution, weights, _TOP_HARMONIC * resolution)

    def score(block: Array) -> None:
        kept = guess.kept.get((frames[block].tobytes(), window_s))
        for chosen, spectra, resolution in kept or _spectra(guess, frames[block], window_s):
            scores[block[chosen]] = (teeth(resolution) @ spectra.T).T

    _by_blocks(frames, score)
    return scores


def harmonic_heights(guess: Guess, frames: Array, window_s: float) -> Array:
    """[frame, harmonic]: how far each stands out if the engine ran at exactly the guess."""
    heights = np.zeros((len(frames), len(HARMONICS)), np.float32)

    def measure(block: Array) -> None:
        found: Iterable[_Spectra] = _spectra(guess, frames[block], window_s)
        if len(frames) == len(guess.rpm) <= _KEPT_FRAMES:
            found = guess.kept[frames[block].tobytes(), window_s] = list(found)
        for chosen, spectra, resolution in found:
            heights[block[chosen]] = spectra[:, HARMONICS * resolution]

    _by_blocks(frames, measure)
    return heights
