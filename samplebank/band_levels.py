"""The short-time power of a take in a few wide frequency bands."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.bands import band_sums
from dsp.blocks import overlapping_blocks, padded
from dsp.spectra import hann_spectra
from takeio.sound import Sound

_EDGES_HZ = (80, 250, 700, 2000, 6000)  # lower is mostly rumble, and a codec may drop what is higher
_WINDOW_S = 0.1  # as long as a quick blip
_BLOCK_WINDOWS = 500  # bounds the memory
_FLOOR_SHARE = 1e-7  # of a moment's power: a band that a low sample rate has emptied counts as this loud
_SILENT_SHARE = 1e-6  # of the loudest channel's power. A channel with less is not recording at that moment


def band_power(sound: Sound, time_s: Array, edges_hz: Sequence[float] = _EDGES_HZ) -> Array:
    """Return [time, band]. The times must rise, and be close together.

    The channels of an `analysis_sound` are averaged in decibels, so that a gust on one does not dominate.
    """
    powers = np.array([_channel_power(channel, time_s, edges_hz) for channel in sound.channels()])
    if len(powers) == 1:
        return np.asarray(powers[0])
    totals = powers.sum(axis=2, keepdims=True)
    return np.asarray(np.exp(np.log(powers).mean(axis=0, where=totals >= _SILENT_SHARE * totals.max(axis=0))))


def _channel_power(sound: Sound, time_s: Array, edges_hz: Sequence[float]) -> Array:
    size, edges = round(_WINDOW_S * sound.rate_hz), np.rint(np.multiply(edges_hz, _WINDOW_S)).astype(int)
    parts = []
    for block, _ in overlapping_blocks(len(time_s), _BLOCK_WINDOWS, 0):
        starts = np.rint(time_s[block] * sound.rate_hz).astype(int) - size // 2
        samples = padded(sound.samples, starts[0], starts[-1] + size)[:, 0]
        power = np.abs(hann_spectra(sliding_window_view(samples, size)[starts - starts[0]])) ** 2
        parts.append(band_sums(power, edges))
    power = np.concatenate(parts)
    return np.asarray(power + _FLOOR_SHARE * power.sum(axis=1, keepdims=True) + 1e-20)


def level_db(power: Array) -> Array:
    """Average the bands in decibels, so that one loud order in the bass does not dominate."""
    return np.asarray(10 * np.log10(power).mean(axis=1))
