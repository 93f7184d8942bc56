"""Cutting the noise off a measured response. Bass rings longer than treble, so each octave has its end."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from dsp.arrays import Array
from dsp.bands import triangular_weights

_OCTAVES_HZ = 80 * 2.0 ** np.arange(9)
_CELL_GROWTH = 1.25
_MARGIN, _CLEAR = 1.3, 5.0  # a cell counts if it is over this much noise, by so many deviations
_GAP_CELLS, _STRONG = 3, 30
_FAINT = 1e-4  # of an octave's energy: a tail below this is cut, however clean


@dataclass(frozen=True, eq=False)
class Gate:
    """How much of a response to keep, by octave and by time."""

    octaves: Array  # [octave, bin]; their squares add up to 1
    windows: Array  # [octave, frame], round a circle

    def apply(self, spectrum: Array) -> Array:
        parts = fft.irfft(spectrum.astype(np.complex64) * self.octaves, self.windows.shape[1])
        return np.asarray((fft.rfft(parts * self.windows)[:, : len(spectrum)] * self.octaves).sum(axis=0))


def _side(energy: Array, noise: float, total: float, step: float) -> Array:
    """The window for one side of a peak, going away from it. `step` frames hold one independent value."""
    cells = np.log1p(len(energy) * (_CELL_GROWTH - 1) / (4 * step)) / np.log(_CELL_GROWTH)
    edges = (4 * step * (_CELL_GROWTH ** np.arange(cells) - 1) / (_CELL_GROWTH - 1)).astype(int)
    sizes = np.diff(edges, append=len(energy))
    means = np.add.reduceat(energy, edges) / sizes
    clear = means > noise * (_MARGIN + _CLEAR * np.sqrt(2 * step / sizes))
    # After a long gap only a strong echo counts: one chance cell would keep all the noise before it.
    gaps = np.convolve(~clear, np.ones(_GAP_CELLS))[: len(clear)] == _GAP_CELLS
    clear &= ~np.logical_or.accumulate(gaps) | (means > _STRONG * noise)
    left = np.cumsum((np.where(clear, means - noise, 0) * sizes)[::-1])[::-1]
    gains = np.maximum.accumulate(np.where(clear & (left > _FAINT * total), 1 - noise / means, 0)[::-1])[::-1]
    # A cell keeps its gain to its end, and the fade takes the next one.
    return np.interp(np.arange(len(energy)), np.r_[edges[1:], len(energy)], np.r_[gains[:-1], 0])


def gate_for(spectrum: Array, noise_shape: Array, rate_hz: int, before: int, after: int) -> Gate:
    """The response may lie from `before` frames ahead of time 0 to `after`, round a circle of frames.

    `noise_shape` is how the noise's power goes over that circle. Its level is measured ahead of the response,
    and should be about the same in each bin as in its neighbours.
    """
    size = len(noise_shape)
    place = np.log(np.maximum(np.arange(len(spectrum)) * rate_hz / size, 1))
    octaves = np.sin(np.pi / 2 * triangular_weights(place, np.log(_OCTAVES_HZ)).astype(np.float32))
    energies = np.roll(fft.irfft(spectrum * octaves, size) ** 2 / noise_shape, before, axis=1) + 1e-60
    windows = np.zeros(energies.shape, np.float32)
    for window, energy, middle_hz in zip(windows, energies, _OCTAVES_HZ, strict=True):
        # The median, because a loudspeaker's distortion lands here too.
        noise = float(np.median(energy[-7 * (size // 40) :].reshape(7, -1).mean(axis=1)))
        energy, step = energy[: before + after], max(rate_hz / middle_hz, 4)
        peak = 1 + int(uniform_filter1d(energy, round(4 * step))[1 : 2 * before].argmax())
        total = float(energy.sum())
        later, earlier = (_side(side, noise, total, step) for side in (energy[peak:], energy[peak - 1 :: -1]))
        top = max(later[0], earlier[0])
        window[: len(energy)] = np.r_[earlier[::-1], later]
        near = np.clip(2 - np.abs(np.arange(len(energy)) - peak) / (2 * step), 0, 1)
        window[: len(energy)] = np.maximum(window[: len(energy)], top * near)
    return Gate(octaves, np.roll(windows, -before, axis=1))
