"""Time alignment of a sound with a mute video or a log, by matching the reading to the engine's orders.

The sound becomes an image of comb scores over time and speed, and the reading a line in such an image. Their
two-dimensional cross-correlation gives candidate offsets at any gain, and a quick tracking pass rates each.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from dsp.arrays import Array
from dsp.blocks import Rows, padded
from dsp.peaks import parabolic_peak
from dsp.spectra import hann_spectra
from samplebank.band_levels import band_power, level_db
from samplebank.bank import FASTEST_RPM, RPM_PER_CYCLE_HZ, STALLED_RPM
from samplebank.order_tracking.guided_tracker import alignment_score
from samplebank.order_tracking.needle_model import MAX_GAP_S, TYPICAL_LAG_S
from samplebank.order_tracking.order_spectrum import (
    GENERIC_WEIGHTS,
    HARMONICS,
    comb_matrix,
    combine_spectra,
    whiten_spectrum,
)
from samplebank.time_alignment.clock_drift import MIN_DRIFT_SPAN_S, Sync, find_inliers, fit_drift
from takeio.reading import Reading
from takeio.sound import Sound
from takeio.spool import Spool

_RATE_HZ, _HOP_FRAMES = 6000, 300  # a low rate is quick, and 50 ms is well within the tracker's range of lags
_HOP_S = _HOP_FRAMES / _RATE_HZ
_WINDOW_FRAMES = 2048  # 0.34 s, which resolves the half orders of an idle
_TEETH = 24  # a plain spectrum smears the higher harmonics whenever the speed changes
_SPEED_STEP, _GAIN_STEPS = 0.01, 18  # in log RPM, and in those steps: as far as the tracker corrects a gain
_CHUNK_HOPS, _MAX_CHUNKS = 2400, 6  # drift stays near one hop in two minutes, and six chunks show its line
_CANDIDATE_SHARE, _MAX_CANDIDATES = 0.5, 6  # of the best peak, and in a chunk. Each costs a tracking pass
_PEAK_SPACING_S = 0.5  # nearer peaks are one candidate, because the tracker's search for the lag covers both
_TREND_S = 4.0  # longer than a blip. Slower changes say little about the offset
_OFFSET_SLACK_S = 0.3  # between chunks that agree, since a needle's lag varies
_MIN_SCORE = 0.4  # a second of clear revving. Real takes score over 5, and wrong offsets up to 1
_SILENT_DB, _SWELL_DB = 30, 3  # under the loud parts, where levels are floored; over the trend, in a rev
_LOAD_LEAD_S = 0.3  # a rising engine is as loud as a steady one at the speed that it will have so much later


@dataclass(frozen=True, eq=False)
class _SpeedPath:
    """The reading, for each hop in which it shows a running engine."""

    hops: Array
    steps: Array  # of _SPEED_STEP above its slowest
    speeds: Array  # in RPM, at which the sound must be scored

    def image(self, start: int, stop: int) -> Array:
        """Return [hop, step]. Common speeds weigh less, because a long idle would fit any other idle."""
        own = slice(*np.searchsorted(self.hops, (start, stop)))
        image = np.zeros((stop - start, len(self.speeds) - 2 * _GAIN_STEPS), np.float32)
        visits = ndimage.uniform_filter1d(np.bincount(self.steps[own], minlength=1) + 1.0, 5)
        image[self.hops[own] - start, self.steps[own]] = 1 / np.sqrt(visits[self.steps[own]])
        return image


def _quantise(reading: Reading) -> _SpeedPath | None:
    running = (reading.rpm > STALLED_RPM) & (reading.rpm < FASTEST_RPM)
    time_s, rpm = reading.time_s[running], reading.rpm[running]
    parts = np.split(time_s, np.flatnonzero(np.diff(time_s) > MAX_GAP_S) + 1)
    spans = [np.arange(*np.ceil(part[[0, -1]] / _HOP_S).astype(int)) for part in parts if len(part) > 1]
    if not any(map(len, spans)):
        return None
    hops = np.concatenate(spans)
    steps = np.rint(np.log(np.interp(hops * _HOP_S, time_s, rpm) / rpm.min()) / _SPEED_STEP).astype(int)
    speeds = rpm.min() * np.exp(np.arange(-_GAIN_STEPS, steps.max() + _GAIN_STEPS + 1) * _SPEED_STEP)
    return _SpeedPath(hops, steps, speeds)


def _speed_scores(sound: Sound, speeds: Array) -> Rows:
    """Return [hop, speed]: each speed's comb score on the plain spectrum, less its median over time."""
    samples, scores = sound.at_rate(_RATE_HZ).samples, Spool(len(speeds), np.float32)
    half, count = _WINDOW_FRAMES // 2, len(samples) // _HOP_FRAMES + 1
    teeth = np.outer(speeds / RPM_PER_CYCLE_HZ, HARMONICS[:_TEETH]) * _WINDOW_FRAMES / _RATE_HZ
    comb = comb_matrix(teeth, GENERIC_WEIGHTS[:_TEETH], half + 1).toarray().T
    for hops in np.array_split(np.arange(count), count // _CHUNK_HOPS + 1):
        channels = padded(samples, hops[0] * _HOP_FRAMES - half, hops[-1] * _HOP_FRAMES + half).T
        spectra = (hann_spectra(sliding_window_view(one, _WINDOW_FRAMES)[::_HOP_FRAMES]) for one in channels)
        block = combine_spectra([whiten_spectrum(np.abs(each) ** 2, 25) for each in spectra]) @ comb
        scores.append(ndimage.gaussian_filter1d(block - np.median(block, axis=0), 1, axis=1))
    return scores


def _correlate(image: Array, template: Array) -> Array:
    """Return the correlation at each shift in time, at the best shift in speed."""
    return np.asarray(signal.correlate(image, template, "valid", "fft").max(axis=1))


def _slide_sound(scores: Rows, path: _SpeedPath, chunk: range) -> tuple[Array, Array]:
    """Slide a chunk of sound along the reading. Return the offsets in hops, and the fit at each."""
    size, template, margins = len(chunk), scores[chunk.start : chunk.stop], ((0, 0), (2 * _GAIN_STEPS,) * 2)
    starts = np.unique((path.hops // size)[:, None] - (0, 1)) * size  # a log's pauses cost nothing
    fits = [_correlate(np.pad(path.image(at, at + 2 * size - 1), margins), template) for at in starts]
    shifts = chunk.start - (starts[:, None] + np.arange(size)).ravel()
    return shifts[::-1], np.concatenate(fits)[::-1]


def _slide_reading(scores: Rows, path: _SpeedPath, chunk: range) -> tuple[Array, Array]:
    """Slide a chunk of the reading along the sound, and return the same."""
    size, template = len(chunk), path.image(chunk.start, chunk.stop)
    starts = range(-size, len(scores), size)
    fits = [_correlate(padded(scores, at, at + 2 * size - 1), template) for at in starts]
    return np.arange(len(fits) * size) - size - chunk.start, np.concatenate(fits)


def _busiest_chunks(whole: range, active_hops: Array) -> list[range]:
    """Choose the chunks to search for: from each part of a long take, the one with the most active hops."""
    size = min(len(whole), _CHUNK_HOPS)
    starts = np.linspace(whole.start, whole.stop - size, -(-len(whole) // size)).astype(int)
    activity = np.diff(active_hops.searchsorted(starts[:, None] + [0, size]))[:, 0]
    parts = np.array_split(np.arange(len(starts)), min(len(starts), _MAX_CHUNKS))
    chosen = starts[[part[activity[part].argmax()] for part in parts]]
    return [range(start, start + size) for start in chosen.tolist()]


def _candidate_offsets_s(shifts: Array, fit: Array) -> Array:
    fit = fit - ndimage.median_filter(fit, round(_TREND_S / _HOP_S))  # a hold fits any hold, at any time
    peaks = signal.find_peaks(fit, _CANDIDATE_SHARE * fit.max(), distance=_PEAK_SPACING_S / _HOP_S)[0]
    peaks = peaks[np.argsort(-fit[peaks])[:_MAX_CANDIDATES]]
    return np.array([(shifts[at] + parabolic_peak(fit, at) - at) * _HOP_S + TYPICAL_LAG_S for at in peaks])


def _detrend(values: Array) -> Array:
    return np.asarray(values - ndimage.uniform_filter1d(values, round(_TREND_S / _HOP_S)))


def _offset_by_level_s(swells_db: Array, path: _SpeedPath) -> float:
    """Find where the sound swells as the reading revs. Quick blips hide the orders, but not the level."""
    best, offset_s = -np.inf, 0.0
    for part in np.split(np.arange(len(path.hops)), np.flatnonzero(np.diff(path.hops) > 1) + 1):
        speed = path.steps[part] * _SPEED_STEP
        level = speed + _LOAD_LEAD_S * np.maximum(np.gradient(np.pad(speed, 1, "edge"), _HOP_S)[1:-1], 0)
        fit = signal.correlate(swells_db, _detrend(level), method="fft")
        if fit.max() > best:
            best, offset_s = fit.max(), (fit.argmax() - len(part) + 1 - path.hops[part[0]]) * _HOP_S
    return float(offset_s + TYPICAL_LAG_S)


def align_by_orders(recorder: Sound, reading: Reading) -> Sync | None:
    """Return the likeliest alignment, from chunks of the shorter input. Only tracking can confirm it.

    Return None if the speed never changes while both last, because all offsets then fit alike.
    """
    if (path := _quantise(reading)) is None:
        return None
    scores = _speed_scores(recorder, path.speeds)
    levels_db = level_db(band_power(recorder, np.arange(len(scores)) * _HOP_S))
    swells_db = _detrend(np.maximum(levels_db, np.percentile(levels_db, 90) - _SILENT_DB))
    reading_hops, found = range(path.hops[0], path.hops[-1] + 1), []
    if sound_is_shorter := len(scores) <= len(reading_hops):
        slide, whole, active = _slide_sound, range(len(scores)), np.flatnonzero(swells_db > _SWELL_DB)
    else:
        slide, whole, active = _slide_reading, reading_hops, path.hops[1:][np.diff(path.steps) != 0]
    for chunk in _busiest_chunks(whole, active):
        for offset_s in _candidate_offsets_s(*slide(scores, path, chunk)):
            start_s, end_s = np.array([chunk.start, chunk.stop]) * _HOP_S - offset_s * sound_is_shorter
            within = slice(*np.searchsorted(reading.time_s, (start_s, end_s)))
            # Plain spectra smear a blip, so order spectra decide among the candidates.
            score = alignment_score(recorder, reading.time_s[within] + offset_s, reading.rpm[within])
            if score is not None and score > _MIN_SCORE:
                found.append((score, (start_s + end_s) / 2, offset_s))
    if not found:
        offset_s = _offset_by_level_s(swells_db, path)
        moves = alignment_score(recorder, reading.time_s + offset_s, reading.rpm) is not None
        return Sync(offset_s) if moves else None
    votes, time_s, offsets_s = np.array(sorted(found, reverse=True)).T
    best = find_inliers(time_s, offsets_s, _OFFSET_SLACK_S, votes)
    if np.ptp(time_s[best]) < MIN_DRIFT_SPAN_S:
        return Sync(float(offsets_s[best][0]))
    return fit_drift(time_s[best], offsets_s[best])
