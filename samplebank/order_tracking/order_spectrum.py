"""Whitened order spectra, and the score of a harmonic comb on them at speeds near an estimate.

A harmonic here is one of the cycle, so it is half an engine order. A line's prominence is how far it stands
out of a whitened spectrum, in standard deviations of noise.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, sparse

from dsp.arrays import Array
from samplebank.bank import MAX_CYLINDERS, RPM_PER_CYCLE_HZ
from samplebank.order_tracking.angular_resampling import SAMPLES_PER_CYCLE, integrate_rpm, resample_channels
from takeio.sound import Sound

HARMONICS = np.arange(1, 65)  # four multiples of the firing frequency, even with 16 cylinders
GENERIC_WEIGHTS = 1 / (1 + HARMONICS / 12)  # until an engine's own are known. An error blurs low teeth least
_WINDOW_CYCLES = np.array([4, 6, 8, 12, 16, 24])  # a Hann window needs four cycles to resolve the harmonics
_ZERO_PADDING = 3  # so that a line can be read between bins
_TOP_HARMONIC = 84  # of the spectra: beyond the comb's last tooth at its fastest
_NOISE_DEVIATION = 0.37  # of the compressed spectrum of noise
# A microphone's weight is the variance that lines add to that of whitened noise, within bounds. A real engine
# mostly adds more than the upper bound, so a louder horn or voice counts for no more than the engine does.
_NOISE_VARIANCE, _MIN_WEIGHT, _MAX_WEIGHT = 0.8, 0.05, 1.0
_BLOCK_FRAMES, _MAX_THREADS = 500, 4  # each thread holds one block in memory
_BATCH_FRAMES = 32  # whose spectra then stay in the processor's cache
_MARGIN_FRAMES = 50  # over half of the longest window
_MAX_CACHED_FRAMES = 1000  # whose spectra take up to 24 MB

_Spectra = tuple[Array, Array, int]  # indices into the frames, [frame, bin], and the bins in one harmonic


@dataclass(frozen=True, eq=False)
class SpeedGuess:
    """An estimate of the speed over time of the engine in a mono sound, or in an `analysis_sound`."""

    sound: Sound
    time_s: Array
    rpm: Array
    # A short estimate's spectra, by frames and window. They serve to fit the weights and then to score.
    spectra: dict[tuple[bytes, float], list[_Spectra]] = field(default_factory=dict, init=False)


def whiten_spectrum(power: Array, floor_bins: int) -> Array:
    """Return the prominence of each bin of [frame, bin]. Noise has a mean of 0 and a deviation near 1.

    Each bin is divided by the geometric mean of its neighbours, and compressed so that no one line dominates.
    """
    # This works in place, because tracking spends most of its time here.
    whitened = power + (1e-9 * power.mean(axis=1, keepdims=True) + 1e-30)
    floor = np.log(whitened)
    ndimage.uniform_filter1d(floor, floor_bins, axis=1, output=floor)
    floor += 1
    whitened /= np.exp(floor, out=floor)
    whitened += 1
    np.log(whitened, out=whitened)
    whitened -= ndimage.uniform_filter1d(whitened, floor_bins, axis=1, output=floor)
    whitened /= _NOISE_DEVIATION
    return np.asarray(whitened)


def combine_spectra(whitened: Sequence[Array]) -> Array:
    """Average the whitened [frame, bin] of several microphones, by how many lines each has in that frame.

    So a microphone that hears only wind for a moment hardly dilutes the others. The weights add up to 1,
    because microphones may share their noise, which a plain sum would then pass off as lines.
    """
    if len(whitened) == 1:
        return whitened[0]
    variances = np.array([each.var(axis=1, keepdims=True) for each in whitened])
    weights = np.clip(variances - _NOISE_VARIANCE, _MIN_WEIGHT, _MAX_WEIGHT)
    weights /= weights.sum(axis=0)
    return np.asarray(sum(each * weight for each, weight in zip(whitened, weights, strict=True)))


def estimate_firings(prominences: Array) -> int:
    """Return the number of firings in a cycle: the harmonic whose first three multiples are the strongest."""
    return max(range(1, MAX_CYLINDERS + 1), key=lambda n: prominences[n - 1 :: n][:3].sum())


def comb_matrix(teeth_bins: Array, weights: Array, bins: int) -> sparse.csr_array:
    """Return the [speed, bin] matrix that sums a spectrum at the fractional `teeth_bins` [speed, tooth]."""
    below = np.maximum(teeth_bins, 0).astype(np.int32)
    weights = weights / (np.linalg.norm(weights, axis=-1, keepdims=True) + 1e-9)
    columns = np.stack([below, below + 1], axis=-1)
    values = np.stack([(1 - teeth_bins + below) * weights, (teeth_bins - below) * weights], axis=-1)
    used = (columns < bins) & (values != 0)
    starts = np.r_[0, np.cumsum(used.sum(axis=(1, 2)))].astype(np.int32)
    return sparse.csr_array((values[used].astype(np.float32), columns[used], starts), (len(below), bins))


def _order_spectra(guess: SpeedGuess, frames: Array, window_s: float) -> Iterator[_Spectra]:
    """Yield the whitened order spectra of one block, in batches whose windows span equally many cycles."""
    time_s, rpm, longest = guess.time_s, guess.rpm, int(_WINDOW_CYCLES[-1])
    near = slice(max(frames[0] - _MARGIN_FRAMES, 0), frames[-1] + _MARGIN_FRAMES)
    crank = integrate_rpm(time_s[near], rpm[near])
    centres = crank.cycles_at(time_s[frames])
    first = int(centres[0]) - longest
    signals = resample_channels(guess.sound, crank, first, int(centres[-1]) + longest - first)
    wanted = window_s * rpm[frames] / RPM_PER_CYCLE_HZ
    spans = _WINDOW_CYCLES[np.abs(np.log(wanted[:, None] / _WINDOW_CYCLES)).argmin(axis=1)]
    for span in np.unique(spans).tolist():
        indices, resolution = np.flatnonzero(spans == span), span * _ZERO_PADDING
        taper = np.hanning(span * SAMPLES_PER_CYCLE).astype(np.float32)
        stretches = [sliding_window_view(signal, len(taper)) for signal in signals]
        windows = np.zeros((_BATCH_FRAMES, resolution * SAMPLES_PER_CYCLE), np.float32)
        for batch in np.array_split(indices, len(indices) // _BATCH_FRAMES + 1):
            starts = np.rint((centres[batch] - first - span / 2) * SAMPLES_PER_CYCLE).astype(int)
            whitened = []
            for own in stretches:
                np.multiply(own[starts], taper, out=windows[: len(batch), : len(taper)])
                spectrum = fft.rfft(windows[: len(batch)])[:, : _TOP_HARMONIC * resolution]
                whitened.append(whiten_spectrum(np.abs(spectrum) ** 2, 3 * resolution + 1))
            yield batch, combine_spectra(whitened), resolution


def _for_each_block(frames: Array, work: Callable[[Array], None]) -> None:
    """Call `work` with each block's indices into `frames`, on several cores."""
    blocks = np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames // _BLOCK_FRAMES)) + 1)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        list(pool.map(work, blocks))


def comb_scores(guess: SpeedGuess, frames: Array, ratios: Array, weights: Array, window_s: float) -> Array:
    """Return [frame, ratio]: the evidence that the engine ran at each ratio times the estimate."""
    scores = np.zeros((len(frames), len(ratios)), np.float32)

    @cache
    def comb(resolution: int) -> sparse.csr_array:
        return comb_matrix(np.outer(ratios, HARMONICS) * resolution, weights, _TOP_HARMONIC * resolution)

    def score(block: Array) -> None:
        cached = guess.spectra.get((frames[block].tobytes(), window_s))
        for batch, spectra, resolution in cached or _order_spectra(guess, frames[block], window_s):
            scores[block[batch]] = (comb(resolution) @ spectra.T).T

    _for_each_block(frames, score)
    return scores


def harmonic_prominences(guess: SpeedGuess, frames: Array, window_s: float) -> Array:
    """Return [frame, harmonic]: each one's prominence if the engine ran at exactly the estimate."""
    prominences = np.zeros((len(frames), len(HARMONICS)), np.float32)

    def measure(block: Array) -> None:
        found: Iterable[_Spectra] = _order_spectra(guess, frames[block], window_s)
        if len(frames) == len(guess.rpm) <= _MAX_CACHED_FRAMES:
            found = guess.spectra[frames[block].tobytes(), window_s] = list(found)
        for batch, spectra, resolution in found:
            prominences[block[batch]] = spectra[:, HARMONICS * resolution]

    _for_each_block(frames, measure)
    return prominences
