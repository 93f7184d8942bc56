"""Truncating an impulse response at its noise floor, by octave, since bass rings longer than treble."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from dsp.arrays import Array
from dsp.bands import triangular_weights

_OCTAVES_HZ = 80 * 2.0 ** np.arange(9)  # their centres, up to 20 kHz
_CELL_GROWTH = 1.25  # each cell of time is so much longer than the last, as a fainter tail needs more samples
_MIN_SNR, _DEVIATIONS = 1.3, 5.0  # a cell must exceed this ratio by so many deviations, which noise does not
_GAP_CELLS, _ECHO_SNR = 3, 30  # after so many cells of noise, only an echo with this power over it counts
_MIN_TAIL_SHARE = 1e-4  # of an octave's energy. A tail under -40 dB is cut, however clean


@dataclass(frozen=True, eq=False)
class Gate:
    """How much of a response to keep, by octave and by time."""

    octaves: Array  # [octave, bin]; their squares add up to 1
    windows: Array  # [octave, frame], circular in time

    def apply(self, spectrum: Array) -> Array:
        parts = fft.irfft(spectrum.astype(np.complex64) * self.octaves, self.windows.shape[1])
        return np.asarray((fft.rfft(parts * self.windows)[:, : len(spectrum)] * self.octaves).sum(axis=0))


def _decay_window(energy: Array, noise: float, total: float, step: float) -> Array:
    """Return Wiener gains for one side of a peak, going outwards. Values `step` apart are independent."""
    cells = np.log1p(len(energy) * (_CELL_GROWTH - 1) / (4 * step)) / np.log(_CELL_GROWTH)
    edges = (4 * step * (_CELL_GROWTH ** np.arange(cells) - 1) / (_CELL_GROWTH - 1)).astype(int)
    sizes = np.diff(edges, append=len(energy))
    means = np.add.reduceat(energy, edges) / sizes
    clear = means > noise * (_MIN_SNR + _DEVIATIONS * np.sqrt(2 * step / sizes))
    # After a long gap only a strong echo counts: one chance cell would keep all the noise before it.
    gaps = np.convolve(~clear, np.ones(_GAP_CELLS))[: len(clear)] == _GAP_CELLS
    clear &= ~np.logical_or.accumulate(gaps) | (means > _ECHO_SNR * noise)
    remaining = np.cumsum((np.where(clear, means - noise, 0) * sizes)[::-1])[::-1]
    gains = np.where(clear & (remaining > _MIN_TAIL_SHARE * total), 1 - noise / means, 0)
    gains = np.maximum.accumulate(gains[::-1])[::-1]
    # A cell keeps its gain to its end, and the fade takes the next one.
    return np.interp(np.arange(len(energy)), np.r_[edges[1:], len(energy)], np.r_[gains[:-1], 0])


def design_tail_gate(spectrum: Array, noise_profile: Array, rate_hz: int, before: int, after: int) -> Gate:
    """Design a gate for a response that lies from `before` frames ahead of time 0 to `after`, circularly.

    `noise_profile` is the noise's relative power at each frame. Its level is measured ahead of the response,
    and should be about the same in each bin as in its neighbours.
    """
    size = len(noise_profile)
    log_hz = np.log(np.maximum(np.arange(len(spectrum)) * rate_hz / size, 1))
    octaves = np.sin(np.pi / 2 * triangular_weights(log_hz, np.log(_OCTAVES_HZ)).astype(np.float32))
    energies = np.roll(fft.irfft(spectrum * octaves, size) ** 2 / noise_profile, before, axis=1) + 1e-60
    windows = np.zeros(energies.shape, np.float32)
    for window, energy, middle_hz in zip(windows, energies, _OCTAVES_HZ, strict=True):
        # A median of seven parts is used, because a loudspeaker's distortion lands here too.
        noise = float(np.median(energy[-7 * (size // 40) :].reshape(7, -1).mean(axis=1)))
        energy, step = energy[: before + after], max(rate_hz / middle_hz, 4)
        smooth = uniform_filter1d(energy, round(4 * step))
        peak = 1 + int(smooth[1 : 2 * before].argmax())
        total = float(energy.sum())
        later = _decay_window(energy[peak:], noise, total, step)
        earlier = _decay_window(energy[peak - 1 :: -1], noise, total, step)
        # The peak always passes. In the bass, a real cabin's may be too short to stand clear of the noise.
        top = max(later[0], earlier[0], 1 - noise / smooth[peak])
        window[: len(energy)] = np.r_[earlier[::-1], later]
        near = np.clip(2 - np.abs(np.arange(len(energy)) - peak) / (2 * step), 0, 1)
        window[: len(energy)] = np.maximum(window[: len(energy)], top * near)
    return Gate(octaves, np.roll(windows, -before, axis=1))
