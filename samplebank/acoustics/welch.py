"""Cross-spectra by Welch's method, weighted by how coherent each moment and band is.

Shelley, Murphy and Goodwin weight all frames equally. Here each is weighted by the inverse of the power that
the engine leaves unexplained, which gives the maximum-likelihood estimate when other sounds come and go.
A gain for each frame absorbs the phone's automatic gain control.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.arrays import Array

FRAME, HOP = 2**15, 2**14  # samples. A frame of 0.68 s is far longer than a cabin rings
BINS = FRAME // 2  # without the bin at the Nyquist frequency, so that they make whole cells
_WINDOW = np.hanning(FRAME) / np.linalg.norm(np.hanning(FRAME))
# An estimate is noisiest at the lags where two windows overlap most.
NOISE_PROFILE = fft.irfft(np.abs(fft.rfft(_WINDOW**2)) ** 2)

_CELL_BINS = 32  # bins that share a weight: enough to estimate the noise, and only 47 Hz wide
_ITERATIONS = 3  # the weights and the response depend on each other, so they are fitted in turn
_RESPONSE_SNR, _GAIN_SNR = 4, 30  # in power. Weaker bins are too noisy for the response, or for a gain
_GAIN_RANGE = (0.001, 20)  # from a noise gate that is shut, to automatic gain at its highest
_GATE_RATIO = 3  # a frame that is so many times quieter than usual starts with a lower gain
_RIDGE = 1e-3  # two sources that differ by less than this share of their power count as one
_EPSILON = 1e-12  # avoids dividing by zero. The sounds have an RMS of 1


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """In units of the seat's noise, so that `auto` is the inverse of the estimate's covariance."""

    auto: Array  # [bin, source, source]: G_AA
    cross: Array  # [bin, source]: G_AB
    coherent: Array  # [bin]: the power at the seat that the engine explains
    total: Array  # [bin]: all the power at the seat

    @property
    def diagonal(self) -> Array:
        """[bin, source]: each source's own power."""
        return np.asarray(np.einsum("fii->fi", self.auto).real + _EPSILON)

    def inverse(self, ridge: Array) -> Array:
        """Invert `auto` with a ridge [bin, source] added to its diagonal."""
        return np.linalg.inv(self.auto + ridge[..., None] * np.eye(ridge.shape[1]))

    @cached_property
    def _inverse(self) -> Array:
        return self.inverse(_RIDGE * self.diagonal)

    @property
    def precision(self) -> Array:
        """[bin, source]: how well each path is known, given that the other is unknown too."""
        return np.asarray(1 / np.einsum("fii->fi", self._inverse).real)

    @property
    def rank(self) -> Array:
        """[bin]: how many sources differ, which is the power that `h1` explains of pure noise."""
        return np.asarray(np.einsum("fij,fji->f", self._inverse, self.auto).real)

    @property
    def h1(self) -> Array:
        """[bin, source]: the H1 estimator, G_AB / G_AA, for all sources together."""
        return np.asarray(np.einsum("fij,fj->fi", self._inverse, self.cross))


@dataclass(frozen=True, eq=False)
class FrameWeights:
    cells: Array  # [frame, cell]
    gains: Array  # [frame]
    unexplained: Array  # [frame, bin], in power


def frame_spectra(samples: Array) -> Array:
    """Return [channel, frame, bin] for float32 samples [frame, channel]."""
    frames = sliding_window_view(samples.T, FRAME, axis=1)[:, ::HOP]
    return np.asarray(fft.rfft(frames * _WINDOW.astype(np.float32))[..., :BINS])


def _power(spectra: Array) -> Array:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _cell_sums(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1, _CELL_BINS) @ np.ones(_CELL_BINS, values.dtype))


def _inverse_noise_weights(unexplained: Array, gains: Array) -> FrameWeights:
    return FrameWeights(_CELL_BINS / (_cell_sums(unexplained) + _EPSILON), gains, unexplained)


def average_spectra(engine: Array, seat: Array, weights: FrameWeights, used: Array) -> CrossSpectra:
    """Average the `used` frames of the engine's spectra [source, frame, bin] and one ear's [frame, bin]."""
    bin_weights = (weights.cells * used[:, None]).repeat(_CELL_BINS, axis=1)
    # The noise is estimated again for each bin, because a fan's steady tone is narrower than a cell.
    noise = np.einsum("tf,tf->f", bin_weights, weights.unexplained) / (used.sum() - len(engine)) + _EPSILON
    total = np.einsum("tf,tf->f", bin_weights, _power(seat))
    weighted = engine.conj() * (bin_weights * weights.gains[:, None])
    cross = np.einsum("itf,tf->fi", weighted, seat) / noise[:, None].astype(float)
    weighted *= weights.gains[:, None]
    auto = np.einsum("itf,jtf->fij", weighted, engine) / noise[:, None, None].astype(float)
    return CrossSpectra(auto, cross, np.maximum(total - noise * used.sum(), 0), total)


def fit_weights(engine: Array, seat: Array, used: Array) -> FrameWeights:
    """Weight every frame, by a response that is fitted to the `used` frames alone."""
    # Where a phone's noise reduction has nearly shut, there is little noise, but just as little engine.
    transmission = np.sqrt(_power(seat).sum(axis=1) / (_power(engine).sum(axis=(0, 2)) + _EPSILON))
    gains = np.minimum(_GATE_RATIO * transmission / np.median(transmission[used]), 1)
    weights = _inverse_noise_weights(_power(seat), gains)
    for _ in range(_ITERATIONS):
        spectra = average_spectra(engine, seat, weights, used)
        snr = (_power(spectra.cross) / spectra.diagonal).max(axis=1)
        response = (spectra.h1 * (snr > _RESPONSE_SNR)[:, None]).astype(np.complex64)
        expected = np.einsum("itf,fi->tf", engine, response)
        trusted = expected * (snr > _GAIN_SNR)  # a response's own noise would bias the gains
        fit = (_cell_sums((trusted.conj() * seat).real) * weights.cells).sum(axis=1)
        size = (_cell_sums(_power(trusted)) * weights.cells).sum(axis=1)
        gains = np.clip((fit + _GAIN_SNR) / (size + _GAIN_SNR), *_GAIN_RANGE)
        weights = _inverse_noise_weights(_power(seat - gains[:, None] * expected), gains)
    return weights
