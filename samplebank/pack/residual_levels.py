"""Matching the residual's level, in octave bands, between the passes that a layer has through each speed.

Two pulls differ by throttle, gear and road, so a hold that draws grains from both would flutter. A difference
that lasts for several cycles is removed. What a single cycle does, such as a pop, stays.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.bands import triangular_weights
from dsp.fades import sine_window
from samplebank.pack.layers import Layer, cycle_positions, gaussian_weights

_HOP = 256  # frames, of the STFT: 5 ms, so that even a fast cycle gets a gain of its own
_OCTAVES = 2 ** np.arange(2, 9)  # in bins: from 375 Hz, at 48 kHz
# The lowest band holds the strong orders, and is left alone.
_BANDS = triangular_weights(np.arange(_HOP + 1), _OCTAVES)[1:].astype(np.float32)
_MIN_WIDTH, _MIN_CYCLES = 0.04, 8  # of the local mean, in log RPM and cycles: enough to span several passes
_MEDIAN_CYCLES = 5  # a running median of five ignores an event of one or two cycles
_MAX_SPACING = 1.1  # in cycles: a cycle that starts later than this after the last begins another pass
_MAX_DB = 9  # of a correction. On real recordings, 99% are smaller


def _excess_db(level_db: Array, layer: Layer) -> Array:
    """Return how far each level of [cycle, band] lies above the layer's local mean at that speed."""
    speeds = np.arange(layer.speed[0], layer.speed[-1] + _MIN_WIDTH / 2, _MIN_WIDTH / 2)
    means = gaussian_weights(layer, speeds, _MIN_WIDTH, _MIN_CYCLES) @ level_db
    return np.asarray(level_db - np.array([np.interp(layer.speed, speeds, band) for band in means.T]).T)


def _running_median(values: Array, follows: Array) -> Array:
    """Filter over cycles in time, within each pass. `follows` is false for the first cycle of a pass."""
    run = np.cumsum(~follows)[:, None]
    first, stop = (run[:, 0].searchsorted(run, side) for side in ("left", "right"))
    near = np.arange(len(values))[:, None] + np.arange(_MEDIAN_CYCLES) - _MEDIAN_CYCLES // 2
    return np.asarray(np.median(values[near.clip(first, stop - 1)], axis=1))


def _band_gains(power: Array, layers: Sequence[Layer]) -> Array:
    """Return the gains for a spectrogram's power. Both are [window, band]."""
    ends, sums, excess = _HOP * (np.arange(len(power)) + 0.5), np.cumsum(power, axis=0, dtype=float).T, []
    for layer in layers:
        edges = [layer.start, layer.start + layer.length]
        before, after = np.swapaxes([np.interp(edges, ends, each) for each in sums], 0, 1)
        excess.append(_excess_db(10 * np.log10(np.maximum((after - before) / layer.length, 1)).T, layer))
    start, length, _ = cycle_positions(layers).values()
    order = np.argsort(start)
    follows = np.r_[False, np.diff(start[order]) < _MAX_SPACING * length[order][:-1]]
    excess_db = _running_median(np.concatenate(excess)[order], follows).clip(-_MAX_DB, _MAX_DB)
    return np.asarray(10 ** (excess_db / -20), np.float32)[np.maximum(start[order].searchsorted(ends) - 1, 0)]


def match_residual_levels(residual: Array, layers: Sequence[Layer]) -> Array:
    """Equalise a residual of [channel, frame], by weighted overlap-add."""
    (channels, frames), window = residual.shape, sine_window(_HOP)
    padded = np.pad(residual.astype(np.float32), ((0, 0), (_HOP, _HOP + -frames % _HOP)))
    spectra = np.fft.rfft(sliding_window_view(padded, 2 * _HOP, axis=1)[:, ::_HOP] * window)
    spectra *= 1 + (_band_gains((np.abs(spectra) ** 2).sum(axis=0) @ _BANDS.T, layers) - 1) @ _BANDS
    pieces = np.fft.irfft(spectra) * window
    return np.asarray(pieces[:, :-1, _HOP:] + pieces[:, 1:, :_HOP]).reshape(channels, -1)[:, :frames]
