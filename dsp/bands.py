"""Frequency bands: sums and means of a spectrum between edges, thirds of an octave, and triangular bands."""

import numpy as np

from dsp.arrays import Array

BANDS_HZ = 1000 * 2 ** (np.arange(-17, 14) / 3)  # the centres of the thirds of an octave, 20 Hz to 20 kHz
EDGES_HZ = np.r_[BANDS_HZ * 2 ** (-1 / 6), BANDS_HZ[-1] * 2 ** (1 / 6)]  # half a band to each side


def band_sums(values: Array, edges: Array) -> Array:
    """Sum [..., bin] between each two edges. Bin k spans k to k + 1, and an edge within a bin divides it."""
    edges = np.clip(edges, 0, values.shape[-1])
    below = np.minimum(edges.astype(int), values.shape[-1] - 1)
    # Each band is summed by itself: a difference of running sums would lose a faint band after a loud one.
    whole = np.add.reduceat(values, below, axis=-1, dtype=float)[..., :-1] * (np.diff(below) > 0)
    return np.asarray(whole + np.diff(values[..., below] * (edges - below)))


def band_means(values: Array, edges: Array) -> Array:
    """Average [..., bin] between each two edges, as `band_sums` has them. A band with no bins is 0."""
    widths = np.diff(np.clip(edges, 0, values.shape[-1]))
    return np.asarray(band_sums(values, edges) / np.maximum(widths, 1e-9))


def bin_edges(edges_hz: Array, bin_hz: float) -> Array:
    """Convert frequencies to the edges that `band_sums` takes. A bin's own frequency lies at its centre."""
    return np.asarray(edges_hz / bin_hz + 0.5)


def triangular_weights(places: Array, knots: Array) -> Array:
    """Return [knot, place]: each knot's share in a linear interpolation. The end knots reach outwards."""
    return np.array([np.interp(places, knots, own) for own in np.eye(len(knots))])


def interpolate_bands(values: Array, hz: Array) -> Array:
    """Interpolate one value for each third of an octave to the frequencies `hz`, on a logarithmic scale."""
    return np.asarray(np.interp(np.log(np.maximum(hz, 1)), np.log(BANDS_HZ), values))


def erb_number(hz: Array | float) -> Array:
    """Return the number of auditory filters below a frequency: Glasberg and Moore's ERB scale."""
    return np.asarray(21.4 * np.log10(1 + 0.00437 * hz))
