"""Giving one layer's passes through a speed the same noise, so that a hold on them does not flutter.

Two pulls differ by throttle, gear and road. What lasts for several cycles is evened out; what a single
cycle does, such as a pop, stays.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.bands import triangular_weights
from dsp.fades import sine_window
from samplebank.pack.layers import Layer, bell_weights

_HOP = 256
_WINDOW = sine_window(_HOP)
_OCTAVES = 2 ** np.arange(2, 9)  # in bins: from 375 Hz, at 48 kHz. The lowest, with the orders, is left alone
_BANDS = triangular_weights(np.arange(_HOP + 1), _OCTAVES)[1:].astype(np.float32)
_NARROWEST = 0.04  # in log RPM, of the bell over which levels are averaged
_FEWEST = 8  # cycles within it
_LASTING = 5  # cycles
_MOST_DB = 9


def _excess_db(level_db: Array, layer: Layer) -> Array:
    """[cycle, band]: above the layer's mean at that speed."""
    speeds = np.arange(layer.speed[0], layer.speed[-1] + _NARROWEST / 2, _NARROWEST / 2)
    means = bell_weights(layer, speeds, _NARROWEST, _FEWEST) @ level_db
    return np.asarray(level_db - np.array([np.interp(layer.speed, speeds, band) for band in means.T]).T)


def _lasting(values: Array, follows: Array) -> Array:
    """The median over each cycle's neighbours in time. `follows` is false where there is a gap before it."""
    run = np.cumsum(~follows)[:, None]
    first, stop = (run[:, 0].searchsorted(run, side) for side in ("left", "right"))
    near = np.arange(len(values))[:, None] + np.arange(_LASTING) - _LASTING // 2
    return np.asarray(np.median(values[near.clip(first, stop - 1)], axis=1))


def _gains(power: Array, layers: Sequence[Layer]) -> Array:
    """From power to gain, both as [window, band]."""
    ends, sums, excess = _HOP * (np.arange(len(power)) + 0.5), np.cumsum(power, axis=0, dtype=float).T, []
    for layer in layers:
        before, after = np.swapaxes(
            [np.interp([layer.start, layer.start + layer.length], ends, each) for each in sums], 0, 1
        )
        excess.append(_excess_db(10 * np.log10(np.maximum((after - before) / layer.length, 1)).T, layer))
    start, length = (
        np.concatenate([getattr(layer, name) for layer in layers]) for name in ("start", "length")
    )
    order = np.argsort(start)
    follows = np.r_[False, np.diff(start[order]) < 1.1 * length[order][:-1]]
    excess_db = _lasting(np.concatenate(excess)[order], follows).clip(-_MOST_DB, _MOST_DB)
    return np.asarray(10 ** (excess_db / -20), np.float32)[np.maximum(start[order].searchsorted(ends) - 1, 0)]


def evened(noise: Array, layers: Sequence[Layer]) -> Array:
    """Noise is [channel, frame]."""
    channels, frames = noise.shape
    padded = np.pad(noise.astype(np.float32), ((0, 0), (_HOP, _HOP + -frames % _HOP)))
    spectra = np.fft.rfft(sliding_window_view(padded, 2 * _HOP, axis=1)[:, ::_HOP] * _WINDOW)
    spectra *= 1 + (_gains((np.abs(spectra) ** 2).sum(axis=0) @ _BANDS.T, layers) - 1) @ _BANDS
    pieces = np.fft.irfft(spectra) * _WINDOW
    return np.asarray(pieces[:, :-1, _HOP:] + pieces[:, 1:, :_HOP]).reshape(channels, -1)[:, :frames]
