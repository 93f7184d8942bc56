"""Cross-spectra by Welch's method, weighted by how coherent each moment and band is.

Shelley, Murphy and Goodwin weight all frames equally. Here each is weighted by the inverse of the power that
the engine leaves unexplained, which gives the maximum-likelihood estimate when other sounds come and go.
Unexplained power that rises with the engine's own does not count, or an idle would outweigh every rev.
A gain for each frame absorbs the phone's automatic gain control.
"""

from dataclasses import dataclass, replace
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
_LEVEL_PRIOR = 0.1  # a variance of log power: a level that moves by less, about 1.4 dB, shows no trend
_RIDGE = 1e-3  # two sources that differ by less than this share of their power count as one
_EPSILON = 1e-12  # avoids dividing by zero. The sounds have an RMS of 1


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """In units of the seat's noise, so that `auto` is the inverse of the estimate's covariance."""

    auto: Array  # [bin, source, source]: G_AA
    cross: Array  # [bin, source]: G_AB
    coherent: Array  # [bin]: the power at the seat that the engine explains
    total: Array  # [bin]: all the power at the seat

    def padded(self) -> "CrossSpectra":
        """Extend the spectra to all `BINS`, with nothing measured in the new ones."""
        parts = self.auto, self.cross, self.coherent, self.total
        after = BINS - len(self.total)
        return CrossSpectra(*(np.pad(each, [(0, after)] + [(0, 0)] * (each.ndim - 1)) for each in parts))

    @property
    def diagonal(self) -> Array:
        """[bin, source]: each source's own power."""
        return np.asarray(np.einsum("fii->fi", self.auto).real + _EPSILON)

    def inverse(self, ridge: Array) -> Array:
        """Invert `auto` with a ridge [bin, source] added to its diagonal."""
        ridged = self.auto + ridge[..., None] * np.eye(ridge.shape[1])
        return np.asarray(1 / ridged if ridge.shape[1] == 1 else np.linalg.inv(ridged))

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
    inflation: Array | float = 1  # [bin]: the estimate's variance, over what the mean noise would give


def bin_hz(rate_hz: int) -> Array:
    return np.arange(BINS) * rate_hz / FRAME


def frame_spectra(samples: Array) -> Array:
    """Return [channel, frame, bin] for float32 samples [frame, channel]."""
    frames = sliding_window_view(samples.T, FRAME, axis=1)[:, ::HOP]
    return np.asarray(fft.rfft(frames * _WINDOW.astype(np.float32))[..., :BINS])


def bin_power(spectra: Array) -> Array:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _cell_sums(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1, _CELL_BINS) @ np.ones(_CELL_BINS, values.dtype))


def _inverse_noise_weights(unexplained: Array, gains: Array) -> FrameWeights:
    return FrameWeights(_CELL_BINS / (_cell_sums(unexplained) + _EPSILON), gains, unexplained)


def _without_engine_trend(weights: FrameWeights, engine_power: Array) -> FrameWeights:
    """Give frames back the weight that they lost only because the engine, as [frame, cell], was loud."""
    level = np.log(engine_power.sum(axis=1) + _EPSILON)
    level -= level.mean()
    slopes = -level @ np.log(weights.cells) / (level @ level + _LEVEL_PRIOR * len(level))
    # A slope under 0 is gain control. One over 2 is another sound that came with the loudest frames.
    factors = np.exp(np.outer(level, slopes.clip(0, 2)))
    cells = weights.cells * factors
    # The loud frames now bring more than their share of noise: the sandwich estimator of the variance.
    inflation = np.average(factors, axis=0, weights=cells * engine_power + _EPSILON) / factors.mean(axis=0)
    return replace(weights, cells=cells, inflation=inflation.repeat(_CELL_BINS))


def average_spectra(engine: Array, seat: Array, weights: FrameWeights) -> CrossSpectra:
    """Average the frames of the engine's spectra [source, frame, bin] and one ear's [frame, bin]."""
    bin_weights = weights.cells.repeat(_CELL_BINS, axis=1)
    # The noise is estimated again for each bin, because a fan's steady tone is narrower than a cell.
    noise = np.einsum("tf,tf->f", bin_weights, weights.unexplained) / (len(seat) - len(engine)) + _EPSILON
    total = np.einsum("tf,tf->f", bin_weights, bin_power(seat))
    variance = (noise * weights.inflation).astype(float)
    weighted = engine.conj() * (bin_weights * weights.gains[:, None])
    cross = np.einsum("itf,tf->fi", weighted, seat) / variance[:, None]
    weighted *= weights.gains[:, None]
    auto = np.einsum("itf,jtf->fij", weighted, engine) / variance[:, None, None]
    return CrossSpectra(auto, cross, np.maximum(total - noise * len(seat), 0), total)


def fit_weights(engine: Array, seat: Array) -> FrameWeights:
    """Fit the weights and a response in turn. The spectra are those of `average_spectra`."""
    engine_power = _cell_sums(bin_power(engine).sum(axis=0))
    # Where a phone's noise reduction has nearly shut, there is little noise, but just as little engine.
    transmission = np.sqrt(bin_power(seat).sum(axis=1) / (engine_power.sum(axis=1) + _EPSILON))
    gains = np.minimum(_GATE_RATIO * transmission / np.median(transmission), 1)
    weights = _inverse_noise_weights(bin_power(seat), gains)
    for _ in range(_ITERATIONS):
        spectra = average_spectra(engine, seat, weights)
        snr = (bin_power(spectra.cross) / spectra.diagonal).max(axis=1)
        response = (spectra.h1 * (snr > _RESPONSE_SNR)[:, None]).astype(np.complex64)
        expected = np.einsum("itf,fi->tf", engine, response)
        trusted = expected * (snr > _GAIN_SNR)  # a response's own noise would bias the gains
        fit = (_cell_sums((trusted.conj() * seat).real) * weights.cells).sum(axis=1)
        size = (_cell_sums(bin_power(trusted)) * weights.cells).sum(axis=1)
        gains = np.clip((fit + _GAIN_SNR) / (size + _GAIN_SNR), *_GAIN_RANGE)
        weights = _inverse_noise_weights(bin_power(seat - gains[:, None] * expected), gains)
    return _without_engine_trend(weights, engine_power)
