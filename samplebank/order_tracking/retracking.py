"""Tracking part of a take again, between known speeds or outwards from a speed that the user has pinned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, close_gaps, runs
from samplebank.band_levels import band_power, level_db
from samplebank.bank import FASTEST_RPM, STALLED_RPM, Track
from samplebank.order_tracking.octave_errors import speed_prior
from samplebank.order_tracking.order_spectrum import (
    GENERIC_WEIGHTS,
    SpeedGuess,
    comb_scores,
    estimate_firings,
    harmonic_prominences,
)
from samplebank.order_tracking.refinement import FAINT, STEP_S, refine, smooth_rpm
from samplebank.order_tracking.speed_search import search_speeds, speed_grid
from takeio.sound import Sound

SAME_SPEED = 0.03  # in log RPM: two tracks this near follow the same orders
_ANCHOR_STEPS = 15  # of known track on each side of a search: as long as an analysis window
_ANCHOR_COST = 50  # of leaving a known speed, for each hop. It is twice that of a jump, so nothing outbids it
_GUIDE_ERROR = 0.1  # in log RPM, of a needle or a log
_RANGE = 1.3  # a search reaches this factor beyond the speeds that are expected
_SAMPLED_STEPS, _WINDOW_S = 100, 0.3  # for the comb's weights
# In log RPM within so many steps. Only the quickest real blips pass the first, and an octave is 0.69.
_JUMP, _SURE_JUMP, _JUMP_STEPS = 0.35, 0.55, 5
_RATIOS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 2, 2, 3, 4])  # at which a comb still meets the orders
_RATIO_ERROR = 0.06  # in log RPM: how far a pin may be from such a multiple of the track
_SLIP_SLOPE = 0.7  # in log RPM a second. A track that slides to another octave does so faster
_SLIP_WINDOW_S = 0.15  # short enough to lie within such a slide
# From a pin, the orders are followed for this many steps at a time. In so short a search, another octave
# cannot earn the cost of a jump, so the path stays in the pin's.
_STRIDE_STEPS, _LOOKAHEAD_STEPS = 150, 25


def fit_weights(sound: Sound, rpm: Array) -> Array:
    """Return the comb weights of the engine that a track with gaps follows."""
    if not len(known := np.flatnonzero(np.isfinite(rpm))):
        return GENERIC_WEIGHTS
    track = Track(STEP_S, rpm)
    guess = SpeedGuess(sound, track.time_s, track.bridged_rpm)
    prominences = harmonic_prominences(guess, known[:: len(known) // _SAMPLED_STEPS + 1], _WINDOW_S)
    return np.asarray(np.maximum(prominences.mean(axis=0), 0) + 0.2 * GENERIC_WEIGHTS)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A take's sound for analysis, and a track from which the weights of its engine's comb are learnt."""

    sound: Sound
    rpm: Array

    @cached_property
    def weights(self) -> Array:
        return fit_weights(self.sound, self.rpm)

    @cached_property
    def has_sound(self) -> Array:
        return np.asarray(self.sound.power(STEP_S, len(self.rpm)) > 0)

    @cached_property
    def levels_db(self) -> Array:
        return level_db(band_power(self.sound, np.arange(len(self.rpm)) * STEP_S))

    def search(self, part: slice, known: Array, guide: Array) -> tuple[Array, Array]:
        """Return RPM and clarity for some steps. `known` and `guide` have a value or NaN for each of them."""
        expected = np.r_[self.rpm, known, guide]
        low_rpm, high_rpm = np.nanmin(expected) / _RANGE, np.nanmax(expected) * _RANGE
        speeds = speed_grid(max(low_rpm, STALLED_RPM), np.clip(high_rpm, 2 * STALLED_RPM, FASTEST_RPM))
        time_s = np.arange(part.start, part.stop) * STEP_S
        by_ear = speed_prior(speeds, self.levels_db, np.full(len(self.rpm), np.nan))

        def prior(steps: Array) -> Array:
            off, from_guide = (np.nan_to_num(np.log(speeds / each[steps, None])) for each in (known, guide))
            costs = _ANCHOR_COST * (np.abs(off) > SAME_SPEED) + np.log1p((from_guide / _GUIDE_ERROR) ** 2)
            return np.asarray(by_ear(part.start + steps) - costs[:, None])

        found = search_speeds(self.sound, time_s, speeds, self.weights, estimate_firings(self.weights), prior)
        return refine(SpeedGuess(self.sound, time_s, smooth_rpm(found)), self.weights)

    def scores(self, rpm: Array, steps: Array) -> Array:
        """Return how clearly the orders are heard along a track, at some of its steps."""
        track = Track(STEP_S, rpm)
        guess = SpeedGuess(self.sound, track.time_s, track.bridged_rpm)
        return np.asarray(comb_scores(guess, steps, np.ones(1), self.weights, _SLIP_WINDOW_S)[:, 0])


def find_jumps(rpm: Array, least: float = _JUMP) -> Array:
    """Mark the steps at which a track changes so fast that it may have left the engine."""
    change = np.abs(np.log(rpm[_JUMP_STEPS:] / rpm[:-_JUMP_STEPS])) > least
    centred = np.pad(change, (_JUMP_STEPS // 2, _JUMP_STEPS - _JUMP_STEPS // 2))
    return np.asarray(ndimage.maximum_filter1d(centred, _JUMP_STEPS))


def _around(first: int, stop: int, by: int, count: int) -> slice:
    return slice(max(first - by, 0), min(stop + by, count))


def bridge(evidence: Evidence, rpm: Array, gaps: Array, guide: Array | None = None) -> Array:
    """Return the track with its `gaps` tracked from the speeds on each side, and near a reading's `guide`."""
    rpm, guide = np.where(gaps, np.nan, rpm), np.full(len(rpm), np.nan) if guide is None else guide
    for first, stop in runs(gaps):
        part = _around(first, stop, _ANCHOR_STEPS, len(rpm))
        found = evidence.search(part, rpm[part], guide[part])[0]
        rpm[first:stop] = found[first - part.start : stop - part.start]
    return rpm


def _find_doubts(evidence: Evidence, scaled: Array, steps: Array) -> Array:
    """Mark where a track may have changed its octave: it jumps, or moves quickly along no orders."""
    steep = np.abs(np.gradient(np.log(scaled), STEP_S)) > _SLIP_SLOPE
    doubts = np.zeros(len(scaled), bool)
    if len(steep_steps := steps[steep[steps]]):
        doubts[steep_steps] = evidence.scores(scaled, steep_steps) < FAINT
    doubts = ndimage.binary_opening(doubts, np.ones(_JUMP_STEPS)) | find_jumps(scaled)
    return close_gaps(ndimage.binary_dilation(doubts, iterations=_JUMP_STEPS), _ANCHOR_STEPS)


def _scale_around(sound: Sound, rpm: Array, step: int, ratio: float, reach: slice) -> Array:
    """Scale a track both ways from a step, up to where the sound shows that it had changed its octave."""
    steps, scaled, new = np.arange(len(rpm)), ratio * rpm, rpm.copy()
    near = np.abs(steps - step) < _STRIDE_STEPS
    evidence, new[reach] = Evidence(sound, np.where(near, scaled, np.nan)), scaled[reach]
    doubts = [
        run for run in runs(_find_doubts(evidence, scaled, steps[reach])) if not run[0] <= step < run[1]
    ]
    jumps = find_jumps(scaled, _SURE_JUMP)
    later = [run for run in doubts if step < run[0] < reach.stop]
    for outwards in (later, [run for run in doubts[::-1] if reach.start < run[1] <= step]):
        for first, stop in outwards:
            beyond = steps >= first if first > step else steps < stop
            doubt = (steps >= first) & (steps < stop) & np.isfinite(rpm)
            ended = bridge(evidence, np.where(beyond, rpm, new), doubt)
            heard = (np.arcsinh(evidence.scores(each, steps[first:stop])).sum() for each in (ended, new))
            if jumps[first:stop].any() or np.greater(*heard):
                new = ended
                break
    return new


def _first_run(mask: Array, length: int) -> int:
    """Return where the first run of this length starts, or else the mask's length."""
    return next((first for first, stop in runs(mask) if stop - first >= length), len(mask))


def _follow_orders(evidence: Evidence, rpm: Array, step: int, pin_rpm: float, reach: slice) -> Array:
    """Follow the orders both ways from a pin, until they fade or join the track in any octave."""
    new = rpm.copy()
    new[step] = pin_rpm
    for way, end in ((1, reach.stop), (-1, reach.start - 1)):
        at = step
        while len(steps := np.arange(at + way, end, way)[:_STRIDE_STEPS]):
            first, last = sorted((at - way * _ANCHOR_STEPS, steps[-1] + way * _LOOKAHEAD_STEPS))
            part = _around(first, last + 1, 0, len(rpm))
            known, no_guide = np.full((2, part.stop - part.start), np.nan)
            known[max(at - part.start - 1, 0) : at - part.start + 1] = new[at]  # it sees every other step
            found, clarity = (each[steps - part.start] for each in evidence.search(part, known, no_guide))
            off = np.abs(np.log(found / rpm[steps] / np.r_[1, _RATIOS][:, None])).min(axis=0)
            joined = _first_run(off < SAME_SPEED / 3, _ANCHOR_STEPS)
            count = min(joined, _first_run(clarity < FAINT, 2 * _ANCHOR_STEPS))
            new[steps[:count]], at = found[:count], steps[-1]
            if count < len(steps):
                break
    return new


def follow_pin(evidence: Evidence, rpm: Array, step: int, pin_rpm: float, reach: slice) -> Array:
    """Return a track that comes near a pin, and is changed only within `reach`."""
    off = np.abs(np.log(pin_rpm / rpm[step] / _RATIOS))
    if off.min() < _RATIO_ERROR:  # the track has the right shape, in the wrong octave
        return _scale_around(evidence.sound, rpm, step, float(_RATIOS[off.argmin()]), reach)
    return _follow_orders(evidence, rpm, step, pin_rpm, reach)
