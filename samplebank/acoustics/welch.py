"""Welch's averages of a dual-FFT estimate, weighted by how coherent each moment and band is.

Shelley, Murphy and Goodwin give all frames the same say. Here each counts by the inverse of what the engine
leaves unexplained in it, which is the most likely estimate when other sounds come and go. A gain for each
frame takes up the phone's gain control.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.arrays import Array

FRAME, HOP = 2**15, 2**14
BINS = FRAME // 2  # without the last, so that they make whole cells
_WINDOW = np.hanning(FRAME) / np.linalg.norm(np.hanning(FRAME))
# An estimate is noisiest at the lags where two windows overlap most.
NOISE_SHAPE = fft.irfft(np.abs(fft.rfft(_WINDOW**2)) ** 2)

_CELL = 32  # bins that share a weight
_ROUNDS = 3
_ABOVE_NOISE, _SURE = 4, 30  # a bin's coherent power, over what noise gives
_GAINS = (0.001, 20)
_SHUT = 3  # times quieter than usual
_ALIKE = 1e-3  # two sources that differ by less than this share of their power count as one
_TINY = 1e-12  # of a sound whose level is 1


@dataclass(frozen=True, eq=False)
class Averages:
    """In units of the seat's noise, so that `auto` is the inverse of the estimate's covariance."""

    auto: Array  # [bin, source, source]
    cross: Array  # [bin, source]
    coherent: Array  # [bin]: the power at the seat that the engine explains
    heard: Array  # [bin]: all of it

    @property
    def own(self) -> Array:
        """[bin, source]: the diagonal of `auto`."""
        return np.asarray(np.einsum("fii->fi", self.auto).real + _TINY)

    def inverse(self, ridge: Array) -> Array:
        """Of `auto`, with a ridge [bin, source] on its diagonal."""
        return np.linalg.inv(self.auto + ridge[..., None] * np.eye(ridge.shape[1]))

    @cached_property
    def _inverse(self) -> Array:
        return self.inverse(_ALIKE * self.own)

    @property
    def apart(self) -> Array:
        """[bin, source]: how well each path is known, given that the other is unknown too."""
        return np.asarray(1 / np.einsum("fii->fi", self._inverse).real)

    @property
    def rank(self) -> Array:
        """[bin]: how many sources differ, which is the power that `plain` explains of mere noise."""
        return np.asarray(np.einsum("fij,fji->f", self._inverse, self.auto).real)

    @property
    def plain(self) -> Array:
        """[bin, source]: H = G_AB / G_AA, for all sources together."""
        return np.asarray(np.einsum("fij,fj->fi", self._inverse, self.cross))


@dataclass(frozen=True, eq=False)
class Weights:
    cells: Array  # [frame, cell]
    gains: Array  # [frame]
    unexplained: Array  # [frame, bin], in power


def frame_spectra(samples: Array) -> Array:
    """[channel, frame, bin], of float32 samples [frame, channel]."""
    frames = sliding_window_view(samples.T, FRAME, axis=1)[:, ::HOP]
    return np.asarray(fft.rfft(frames * _WINDOW.astype(np.float32))[..., :BINS])


def _power(spectra: Array) -> Array:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _in_cells(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1, _CELL) @ np.ones(_CELL, values.dtype))


def _weights(unexplained: Array, gains: Array) -> Weights:
    return Weights(_CELL / (_in_cells(unexplained) + _TINY), gains, unexplained)


def average(engine: Array, seat: Array, weights: Weights, used: Array) -> Averages:
    """Over the `used` frames of the engine's spectra [source, frame, bin] and one ear's [frame, bin]."""
    each = (weights.cells * used[:, None]).repeat(_CELL, axis=1)
    # A fan's steady tone is narrower than a cell, and shows here.
    noise = np.einsum("tf,tf->f", each, weights.unexplained) / (used.sum() - len(engine)) + _TINY
    heard = np.einsum("tf,tf->f", each, _power(seat))
    weighted = engine.conj() * (each * weights.gains[:, None])
    cross = np.einsum("itf,tf->fi", weighted, seat) / noise[:, None].astype(float)
    weighted *= weights.gains[:, None]
    auto = np.einsum("itf,jtf->fij", weighted, engine) / noise[:, None, None].astype(float)
    return Averages(auto, cross, np.maximum(heard - noise * used.sum(), 0), heard)


def weigh(engine: Array, seat: Array, used: Array) -> Weights:
    """Weights for all frames, by a response that is fitted to the `used` ones alone."""
    # Where a phone's noise reduction has all but shut, there is little noise, but as little engine.
    passed = np.sqrt(_power(seat).sum(axis=1) / (_power(engine).sum(axis=(0, 2)) + _TINY))
    weights = _weights(_power(seat), np.minimum(_SHUT * passed / np.median(passed[used]), 1))
    for _ in range(_ROUNDS):
        averages = average(engine, seat, weights, used)
        sure = (_power(averages.cross) / averages.own).max(axis=1)
        response = (averages.plain * (sure > _ABOVE_NOISE)[:, None]).astype(np.complex64)
        expected = np.einsum("itf,fi->tf", engine, response)
        trusted = expected * (sure > _SURE)  # a response's own noise would bend the gains
        fit, size = (
            (_in_cells(product) * weights.cells).sum(axis=1)
            for product in ((trusted.conj() * seat).real, _power(trusted))
        )
        gains = np.clip((fit + _SURE) / (size + _SURE), *_GAINS)
        weights = _weights(_power(seat - gains[:, None] * expected), gains)
    return weights
