"""A model of grain selection on a hold: which grains take turns at a speed, and how they sound together.

The selector plays the grain of least cost, and each use adds to a grain's cost. On a hold, the uses fill the
costs up to one level, as in water-filling. The grains under that level are the pool, and each plays as often
as it lies deep. A high level means that few grains take turns, or far ones, so the sound repeats.
"""

import numpy as np
from scipy import fft

from dsp.arrays import Array
from samplebank.pack.layers import Layer, cycle_positions
from samplebank.pack.mixing import mix_matrix
from samplebank.pack.pack import Pack

_SPEED_SCALE = 0.03  # in log RPM: being this far off costs as much as one use, as in the selector
USES = 33.0  # the sum that the selector's counts settle at, since they decay by 3% at each selection
_WINDOW = 512  # frames: under a cycle at 11,000 rpm
_OCTAVES = 2 ** np.arange(1, 9)  # the bands' edges, in bins: from 140 Hz, at 48 kHz
_BATCH_FRAMES = 256 * _WINDOW  # analysed at once, which bounds the memory
_SILENCE = 1.0  # a power that is about that of rounding to 16 bits


def selection_costs(layer: Layer, speeds: Array) -> Array:
    """Return [speed, cycle]: each grain's cost before it has been used."""
    return np.asarray(np.abs(speeds[:, None] - layer.speed) / _SPEED_SCALE + layer.flaw)


def water_levels(costs: Array) -> Array:
    """Return the level at each speed, for costs of [speed, cycle]."""
    filled = USES + np.sort(costs, axis=1).cumsum(axis=1)
    return np.asarray((filled / np.arange(1, costs.shape[1] + 1)).min(axis=1))


def play_shares(costs: Array) -> Array:
    """Return [speed, cycle]: the share of a hold's grains that each one is."""
    return np.asarray(np.maximum(water_levels(costs)[:, None] - costs, 0) / USES)


def grain_powers(pack: Pack) -> Array:
    """Return [cycle, octave band] for the residual of the default mix, layer after layer."""
    matrix, window, bands = mix_matrix(pack.microphones), np.hanning(_WINDOW).astype(np.float32), []
    for first in range(0, pack.residual.shape[1], _BATCH_FRAMES):
        mix = matrix @ pack.residual[:, first : first + _BATCH_FRAMES].astype(np.float32)
        mix = np.pad(mix, ((0, 0), (0, -mix.shape[1] % _WINDOW))).reshape(len(mix), -1, _WINDOW)
        power = np.square(np.abs(fft.rfft(mix * window))).sum(axis=0)
        bands.append(np.add.reduceat(power, _OCTAVES, axis=1)[:, :-1])
    sums = np.pad(np.concatenate(bands), ((1, 0), (0, 0))).cumsum(axis=0, dtype=float)
    start, length, _ = cycle_positions(pack.layers).values()
    edges = [np.interp([start, start + length], _WINDOW * np.arange(len(sums)), band) for band in sums.T]
    return np.asarray(np.diff(edges, axis=1)[:, 0].T / length[:, None] + _SILENCE)
