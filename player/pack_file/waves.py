"""The synchronous averages in a pack, as harmonics: exact, or as rounded magnitudes and phases."""

import numpy as np

from dsp.arrays import Array
from player.pack_file.tables import MAX_INTEGER, integer_table
from samplebank.pack.mixing import channel_slices
from samplebank.pack.pack import Pack
from samplebank.pack.synchronous_average import HARMONIC_STEP, HARMONICS, wavetable_harmonics

_PHASES = 256  # in a turn
# Of the fourth root of the magnitude, up to the strongest order of a quiet wave. That order is then within
# 0.07 dB, and one that is 20 dB weaker is within 0.12 dB.
_STEPS = 250
_QUIET_PERCENTILE = 20  # of the waves, by their strongest order
_FAINT = 1e-3  # of a wave's strongest order. A fainter one lies far under the residual, and is dropped


def _mid_and_side(cycles: Pack, harmonics: Array) -> Array:
    """In this form, an order has the same phase at every load."""
    parts = harmonics.copy()
    for own in channel_slices(cycles.microphones):
        if own.stop - own.start == 2:
            left, right = harmonics[:, :, own.start], harmonics[:, :, own.start + 1]
            parts[:, :, own.start], parts[:, :, own.start + 1] = (left + right) / 2, (left - right) / 2
    return parts


def _magnitudes(sizes: Array, coarseness: float) -> tuple[Array, float]:
    """Return the integers and their step."""
    strongest = sizes.max(axis=(2, 3))
    quiet = max(np.percentile(strongest, _QUIET_PERCENTILE), 1e-3 * strongest.max(), HARMONIC_STEP)
    step = float(quiet**0.25 * coarseness / _STEPS)
    is_heard = sizes > _FAINT * sizes.max(axis=3, keepdims=True)
    return np.rint(np.sqrt(np.sqrt(sizes)) / step) * is_heard, step


def _phases(parts: Array, is_heard: Array, period: int) -> Array:
    """The phase of a silent order is free, so it repeats that of another load, or of the row before."""
    phases = np.rint(np.angle(parts) * (period / (2 * np.pi)))
    strongest = np.take_along_axis(phases, np.abs(parts).argmax(axis=1, keepdims=True), axis=1)
    rows = np.arange(len(parts))[:, None, None, None] * is_heard.any(axis=1, keepdims=True)
    return np.where(is_heard, phases, np.take_along_axis(strongest, np.maximum.accumulate(rows), axis=0))


def encode_waves(cycles: Pack, coarseness: float) -> bytes:
    harmonics = wavetable_harmonics(cycles.waves)
    by_load = harmonics.shape[2] * len(HARMONICS)
    by_row = harmonics.shape[1] * by_load
    if not coarseness:
        steps = (np.rint(part / HARMONIC_STEP) for part in (harmonics.real, harmonics.imag))
        kept = (each.clip(-MAX_INTEGER, MAX_INTEGER) for each in steps)
        return b"\0" + b"".join(integer_table(each, HARMONIC_STEP, 1, [(by_row, 0)]) for each in kept)
    parts = _mid_and_side(cycles, harmonics)
    magnitudes, step = _magnitudes(np.abs(parts), coarseness)
    period = _PHASES // 2 ** int(np.clip(np.log2(coarseness), 0, 3))
    phases = _phases(parts, magnitudes > 0, period)
    return (
        b"\1"
        + integer_table(magnitudes, step, 4, [(by_row, 0), (by_row, by_load)])
        + integer_table(phases, _PHASES / period, 1, [(by_row, by_load)], period)
    )
