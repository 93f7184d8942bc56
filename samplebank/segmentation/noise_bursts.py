"""Finding noises that are plainly not the engine's: a door or a knock at idle, and wind on the microphone.

A real engine is full of bursts: blips, pops, shifts. They all come with a change of speed or on the
overrun, so a burst counts only where the engine gives no cause for one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, closed, runs
from samplebank.band_levels import band_power
from samplebank.bank import RPM_PER_CYCLE_HZ, Track
from takeio.sound import Sound

_EDGES_HZ = (20, 200, 700, 2000, 6000)
_USUAL_S = 6.0  # the usual level is its median over so long
_BEFORE_S, _AFTER_S = 1.5, 0.7  # around a burst, in which a change of speed explains it
_STEADY = 0.12  # in log RPM
_FALLEN = 0.95  # of the highest speed in the time before
_NEAR_IDLE = 1.2
_BURST_DB, _LOUDER_DB = 12, 3  # over the usual level: in the residual, and in the sound
_SHARE = 0.25  # of all the sound in that moment: a fainter burst does no harm
_HASTE = 0.05  # a change of log RPM in one cycle, beyond which the engine itself does not repeat
_BLIP = 1.2  # log RPM a second
_GUST_S = 0.5  # longer than a pop
_BASS_DB = 10  # over the treble's rise: wind is all bass, and an engine that works harder is brighter too
_FADED_DB = 4  # over the usual level: a burst lasts until it has fallen to this
_MARGIN_S = 0.1


@dataclass(frozen=True, eq=False)
class Noises:
    """Masks of a track's steps."""

    foreign: Array
    doubtful: Array  # bursts that may be the engine's: at a steady speed, or long ones in a pull


def _over_a_cycle(power: Array, track: Track) -> Array:
    """So that the beats of a slow engine are no bursts."""
    slowest_s = RPM_PER_CYCLE_HZ / np.nanpercentile(track.rpm, 2)
    return np.asarray(ndimage.uniform_filter1d(power, int(slowest_s / track.step_s) | 1, axis=0).clip(1e-30))


def _over_usual_db(power: Array, step_s: float) -> Array:
    usual = [ndimage.median_filter(band, round(_USUAL_S / step_s) | 1) for band in power.T]
    return np.asarray(10 * np.log10(power / np.transpose(usual)))


def _extreme(of: Callable[..., Array], track: Track, after_s: float) -> Array:
    """The highest or the lowest speed from _BEFORE_S before each step until `after_s` after it."""
    before, after = round(_BEFORE_S / track.step_s), round(after_s / track.step_s)
    return of(track.bridged_rpm, before + after + 1, origin=(before - after) // 2)


def _grown(seeds: Array, around: Array, step_s: float) -> Array:
    """The runs of `around` that hold a seed, with a margin."""
    grown = closed(around | seeds, 2 * _MARGIN_S / step_s)
    for first, stop in runs(grown):
        grown[first:stop] = seeds[first:stop].any()
    return np.asarray(ndimage.maximum_filter1d(grown, 2 * round(_MARGIN_S / step_s) + 1))


def find_noises(sound: Sound, residual: Sound, track: Track, idle_rpm: float | None) -> Noises:
    """In mono sound, given its residual: what is left of it without the part that repeats in each cycle."""
    step_s, running = track.step_s, np.isfinite(track.rpm)
    whole, rest = (
        _over_a_cycle(band_power(each, track.time_s, _EDGES_HZ), track) for each in (sound, residual)
    )
    over_db = _over_usual_db(rest, step_s)
    bursts = (over_db > _BURST_DB) & (rest > _SHARE * whole.sum(axis=1, keepdims=True)) & running[:, None]
    # Next to a silence the residual swells too, because a neighbour is missing, but the sound does not.
    bursts &= _over_usual_db(whole, step_s) > _LOUDER_DB
    rpm, lasting = track.bridged_rpm, np.ones(round(_GUST_S / step_s), bool)
    overrun = rpm < _FALLEN * _extreme(ndimage.maximum_filter1d, track, 0)  # an exhaust burbles there
    pace = np.abs(np.gradient(np.log(rpm), step_s))
    blipped = ndimage.maximum_filter1d(pace, round(2 * _BEFORE_S / step_s)) > _BLIP
    calm = ~overrun & ~blipped & (pace * RPM_PER_CYCLE_HZ / rpm < _HASTE)
    rumble = bursts[:, 0] & (over_db[:, 0] - over_db[:, -2:].max(axis=1) > _BASS_DB)
    gusts, long_bursts = (
        ndimage.binary_opening(closed(each, _MARGIN_S / step_s) & calm, lasting)
        for each in (rumble, bursts.any(axis=1))
    )
    highest, lowest = (
        _extreme(of, track, _AFTER_S) for of in (ndimage.maximum_filter1d, ndimage.minimum_filter1d)
    )
    unexplained = bursts.any(axis=1) & (np.log(highest / lowest) < _STEADY)
    idling = track.rpm < _NEAR_IDLE * (idle_rpm or 0)
    foreign = _grown(gusts | (unexplained & idling), over_db.max(axis=1) > _FADED_DB, step_s)
    return Noises(foreign, (unexplained | long_bursts) & ~foreign)
