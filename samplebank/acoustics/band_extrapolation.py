"""Telling the bands that a pair of recordings measured from those that it did not, and filling these."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, EDGES_HZ, band_means, interpolate_bands
from dsp.minimum_phase import minimum_phase
from samplebank.acoustics.welch import Averages

_CLEAR, _BY_CHANCE = 1.5, 6.0  # over what noise gives; the second falls with the root of a band's bins
_BAND_WIDTH = 0.23  # of a third of an octave, over its middle
_FALL = 2.0  # beyond the last measured band, power falls by 6 dB an octave
_CODEC_HZ = 11_000  # silence above this may be the phone's doing, and not the cabin's
_MOST_LOST = 4.0  # in power
_FAINTEST = 1e-4  # a fill is never quite nothing, for its logarithm's sake


@dataclass(frozen=True, eq=False)
class Colour:
    """A response's smooth shape, as [bin, source]."""

    power: Array
    measured: Array  # 1 where it was, 0 where `power` is a guess


def third_octave_means(values: Array, hz: Array) -> Array:
    """[band, ...] of values [bin, ...]."""
    return band_means(values.T, np.r_[hz.searchsorted(EDGES_HZ[:-1]), len(hz)]).T


def over_bins(values: Array, hz: Array) -> Array:
    """[bin, source] of values [band, source]."""
    return np.column_stack([interpolate_bands(column, hz) for column in values.T])


def _bridged(log_power: Array, measured: Array) -> Array:
    octaves = np.log(BANDS_HZ)
    if not measured.any():
        return np.full(len(octaves), -np.inf)
    beyond = np.abs(octaves - octaves.clip(*octaves[measured][[0, -1]]))
    return np.asarray(np.interp(octaves, octaves[measured], log_power[measured]) - _FALL * beyond)


def colour_of(averages: Averages, hz: Array) -> Colour:
    """A band is measured if the seat's sound is more coherent with a source than noise would be."""
    known = third_octave_means(averages.own, hz)
    over_noise = third_octave_means(np.abs(averages.cross) ** 2 / averages.own, hz)
    needed = (_CLEAR + _BY_CHANCE / np.sqrt(_BAND_WIDTH * BANDS_HZ / hz[1]))[:, None]
    measured = over_noise > needed
    log_power = np.log(np.maximum(over_noise - 1, 1e-9) / known)
    bridged = np.column_stack([_bridged(*each) for each in zip(log_power.T, measured.T, strict=True)])
    # Where the engine was loud and nothing came through, the cabin is quiet, not unknown.
    log_power = np.where(measured, log_power, np.minimum(bridged, np.log((needed - 1) / known)))
    for band in np.flatnonzero(BANDS_HZ > _CODEC_HZ):
        log_power[band] = np.where(measured[band], log_power[band], log_power[band - 1] - 1)
    # Each source alone takes the credit for all that the two have in common.
    alike = np.abs(averages.auto) / np.sqrt(averages.own[:, None] * averages.own[..., None])
    log_power -= 2 * np.log(np.maximum(third_octave_means(alike.sum(axis=2), hz), 1))
    return Colour(np.exp(over_bins(np.maximum(log_power, -100), hz)), over_bins(measured, hz))


def lost_gain(paths: Array, averages: Averages, colour: Colour, hz: Array) -> Array:
    """[bin]: what gives paths [bin, source] back the power that went with their noisy tails."""
    explained = np.einsum("fi,fi->f", averages.cross.conj(), averages.plain).real - averages.rank
    kept = np.einsum("fi,fij,fj->f", paths.conj(), averages.auto, paths).real
    ratio = np.clip(
        third_octave_means(explained, hz) / (third_octave_means(kept, hz) + 1e-9), 1 / _MOST_LOST, _MOST_LOST
    )
    return np.asarray(over_bins(ratio[:, None], hz)[:, 0] ** (colour.measured.max(axis=1) / 2))


def fill(colour: Colour) -> Array:
    """[source, frame]: the quickest response that has the colour's power where that is a guess."""
    log_gain = np.log(colour.power * np.maximum(1 - colour.measured, _FAINTEST) ** 2).T / 2
    return minimum_phase(np.pad(log_gain, ((0, 0), (0, 1)), "edge"))
