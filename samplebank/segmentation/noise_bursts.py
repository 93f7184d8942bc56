"""Detecting bursts that are plainly not the engine's: a door or a knock at idle, and wind on the microphone.

A real engine is full of bursts: blips, pops and shifts. They all come with a change of speed or on the
overrun, so a burst counts only where the engine gives no cause for one.
"""

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, close_gaps, runs
from samplebank.band_levels import band_power
from samplebank.bank import RPM_PER_CYCLE_HZ, Track
from takeio.sound import Sound

_EDGES_HZ = (20, 200, 700, 2000, 6000)  # wind lies in the lowest band
_BASELINE_S = 6.0  # the baseline is a running median, which must be far longer than a gust
_BEFORE_S, _AFTER_S = 1.5, 0.7  # a change of speed this near to a burst explains it
_STEADY_RANGE = 0.12  # log RPM. A smaller change, such as an idle's hunting, explains no burst
_OVERRUN_SHARE = 0.95  # of the recent top speed. Below this the engine is on the overrun, where it burbles
_NEAR_IDLE = 1.2  # times the idle, with room for it to hunt
# A burst's rise over the baseline, in the residual and in the sound. The residual of a steady real idle
# seldom rises by over 8 dB, but elsewhere in a take it rises by up to 27 dB.
_RESIDUAL_RISE_DB, _SOUND_RISE_DB = 12, 3
_MIN_POWER_SHARE = 0.25  # of all the sound at that moment. A fainter burst does no harm
_MAX_CHANGE_PER_CYCLE = 0.05  # log RPM. Beyond this, the engine's own cycles do not repeat
_BLIP_SLOPE = 1.2  # log RPM a second, which an engine reaches only out of gear
_MIN_GUST_S = 0.5  # longer than a pop
_BASS_EXCESS_DB = 10  # over the treble's rise. Wind is all bass, but a harder-working engine is brighter too
_RELEASE_DB = 4  # over the baseline. A burst lasts until it has decayed to this
_MARGIN_S = 0.1  # left out on both sides, since the band levels are no finer in time


def _smoothed_power(sound: Sound, track: Track) -> Array:
    """Return [step, band], averaged over the slowest cycle so that single firings are not bursts."""
    steps = int(RPM_PER_CYCLE_HZ / np.nanpercentile(track.rpm, 2) / track.step_s) | 1
    power = band_power(sound, track.time_s, _EDGES_HZ)
    return np.asarray(ndimage.uniform_filter1d(power, steps, axis=0).clip(1e-30))


def _rise_db(power: Array, step_s: float) -> Array:
    baseline = [ndimage.median_filter(band, round(_BASELINE_S / step_s) | 1) for band in power.T]
    return np.asarray(10 * np.log10(power / np.transpose(baseline)))


def _speed_range(track: Track, after_s: float) -> list[Array]:
    """Return the lowest and the highest RPM from _BEFORE_S before each step until `after_s` after it."""
    before, after = round(_BEFORE_S / track.step_s), round(after_s / track.step_s)
    filters = ndimage.minimum_filter1d, ndimage.maximum_filter1d
    return [each(track.bridged_rpm, before + after + 1, origin=(before - after) // 2) for each in filters]


def _grow_regions(seeds: Array, candidates: Array, step_s: float) -> Array:
    """Mark the runs of `candidates` that hold a seed, with a margin."""
    grown = close_gaps(candidates | seeds, 2 * _MARGIN_S / step_s)
    for first, stop in runs(grown):
        grown[first:stop] = seeds[first:stop].any()
    return np.asarray(ndimage.maximum_filter1d(grown, 2 * round(_MARGIN_S / step_s) + 1))


def find_bursts(sound: Sound, residual: Sound, track: Track, idle_rpm: float | None) -> tuple[Array, Array]:
    """Mark the steps of mono sound that hold a foreign burst, and those that hold a doubtful one.

    A doubtful burst may be the engine's own: it comes at a steady speed, or is a long one in a pull.
    """
    step_s, rpm, running = track.step_s, track.bridged_rpm, np.isfinite(track.rpm)[:, None]
    power, residual_power = _smoothed_power(sound, track), _smoothed_power(residual, track)
    rise_db, audible = _rise_db(residual_power, step_s), _MIN_POWER_SHARE * power.sum(axis=1, keepdims=True)
    bursts = (rise_db > _RESIDUAL_RISE_DB) & (residual_power > audible) & running
    # Next to a silence the residual rises too, because a neighbouring cycle is missing. The sound does not.
    bursts &= _rise_db(power, step_s) > _SOUND_RISE_DB
    overrun = rpm < _OVERRUN_SHARE * _speed_range(track, 0)[1]
    steepness = np.abs(np.gradient(np.log(rpm), step_s))
    near_blip = ndimage.maximum_filter1d(steepness, round(2 * _BEFORE_S / step_s)) > _BLIP_SLOPE
    calm = ~overrun & ~near_blip & (steepness * RPM_PER_CYCLE_HZ / rpm < _MAX_CHANGE_PER_CYCLE)
    rumble = bursts[:, 0] & (rise_db[:, 0] - rise_db[:, -2:].max(axis=1) > _BASS_EXCESS_DB)
    gusts, long_bursts = (
        ndimage.binary_opening(
            close_gaps(each, _MARGIN_S / step_s) & calm, np.ones(round(_MIN_GUST_S / step_s))
        )
        for each in (rumble, bursts.any(axis=1))
    )
    lowest, highest = _speed_range(track, _AFTER_S)
    unexplained = bursts.any(axis=1) & (np.log(highest / lowest) < _STEADY_RANGE)
    idling = track.rpm < _NEAR_IDLE * (idle_rpm or 0)
    foreign = _grow_regions(gusts | (unexplained & idling), rise_db.max(axis=1) > _RELEASE_DB, step_s)
    return foreign, (unexplained | long_bursts) & ~foreign
