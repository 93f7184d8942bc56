"""Lining a sound up with a mute video or a log: the reading slides along it until its orders fit."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from dsp.arrays import Array
from dsp.blocks import Rows, padded
from dsp.peaks import peak_near
from dsp.spectra import tapered_spectra
from samplebank.band_levels import band_power, level_db
from samplebank.bank import FASTEST_RPM, RPM_PER_CYCLE_HZ, STALLED_RPM
from samplebank.order_tracking.guided import travel_heard
from samplebank.order_tracking.needle_model import LONGEST_GAP_S, USUAL_LAG_S
from samplebank.order_tracking.order_spectrum import ANY_ENGINE, HARMONICS, comb, peakiness
from samplebank.time_alignment.clock_drift import Sync, agreeing, line_through
from takeio.reading import Reading
from takeio.sound import Sound
from takeio.spool import Spool

_RATE_HZ = 6000
_HOP = 300
_HOP_S = _HOP / _RATE_HZ
_SPECTRUM_FRAMES = 2048
_TEETH = 24
_SPEED_STEP = 0.01  # in log RPM
_GAIN_STEPS = 18
_ANY_GAIN = (0, 0), (2 * _GAIN_STEPS,) * 2
_PIECE_HOPS = 2400
_MOST_PIECES = 6
_RIVAL = 0.5  # of the best fit
_MOST_RIVALS = 6
_ELSEWHERE_S = 0.5
_BROAD_S = 4.0
_AGREE_S = 0.3
_DRIFT_SHOWS_S = 300
_LEAST_HEARD = 0.4  # of travel_heard. A wrong place seldom gets more, and a second of clear revving does
_SILENT_DB, _SWELL_DB = 30, 3  # under the loud parts; and over the usual level
_EFFORT_S = 0.3  # a rising engine is as loud as one that is steady at the speed it will have so much later


@dataclass(frozen=True, eq=False)
class _Path:
    """The reading, for each hop in which it shows a running engine."""

    hops: Array
    steps: Array  # of _SPEED_STEP above its slowest
    speeds: Array  # that the sound must be tried at

    def drawn(self, start: int, stop: int) -> Array:
        """[hop, step]. A long idle would fit any other idle, so each speed has a like say."""
        own = slice(*np.searchsorted(self.hops, (start, stop)))
        picture = np.zeros((stop - start, len(self.speeds) - 2 * _GAIN_STEPS), np.float32)
        visits = ndimage.uniform_filter1d(np.bincount(self.steps[own], minlength=1) + 1.0, 5)
        picture[self.hops[own] - start, self.steps[own]] = 1 / np.sqrt(visits[self.steps[own]])
        return picture


def _path(reading: Reading) -> _Path | None:
    running = (reading.rpm > STALLED_RPM) & (reading.rpm < FASTEST_RPM)
    time_s, rpm = reading.time_s[running], reading.rpm[running]
    parts = np.split(time_s, np.flatnonzero(np.diff(time_s) > LONGEST_GAP_S) + 1)
    spans = [np.arange(*np.ceil(part[[0, -1]] / _HOP_S).astype(int)) for part in parts if len(part) > 1]
    if not any(map(len, spans)):
        return None
    hops = np.concatenate(spans)
    steps = np.rint(np.log(np.interp(hops * _HOP_S, time_s, rpm) / rpm.min()) / _SPEED_STEP).astype(int)
    speeds = rpm.min() * np.exp(np.arange(-_GAIN_STEPS, steps.max() + _GAIN_STEPS + 1) * _SPEED_STEP)
    return _Path(hops, steps, speeds)


def _speed_scores(sound: Sound, speeds: Array) -> Rows:
    """[hop, speed]: how well each speed's orders fit the plain spectrum, beyond how they usually do."""
    slow, scores = sound.mono(_RATE_HZ).samples, Spool(len(speeds), np.float32)
    teeth = np.outer(speeds / RPM_PER_CYCLE_HZ, HARMONICS[:_TEETH]) * _SPECTRUM_FRAMES / _RATE_HZ
    matrix = comb(teeth, ANY_ENGINE[:_TEETH], _SPECTRUM_FRAMES // 2 + 1).toarray().T
    half, count = _SPECTRUM_FRAMES // 2, len(slow) // _HOP + 1
    for hops in np.array_split(np.arange(count), count // _PIECE_HOPS + 1):
        samples = padded(slow, hops[0] * _HOP - half, hops[-1] * _HOP + half)[:, 0]
        spectra = tapered_spectra(sliding_window_view(samples, _SPECTRUM_FRAMES)[::_HOP])
        block = peakiness(np.abs(spectra) ** 2, 25) @ matrix
        scores.append(ndimage.gaussian_filter1d(block - np.median(block, axis=0), 1, axis=1))
    return scores


def _sought_in_reading(scores: Rows, path: _Path, piece: range) -> tuple[Array, Array]:
    """Hops by which the sound's clock is ahead, and how well a piece of the sound fits at each."""
    size, heard = len(piece), scores[piece.start : piece.stop]
    starts = np.unique((path.hops // size)[:, None] - (0, 1)) * size  # a log's pauses cost nothing
    fits = [
        signal.correlate(np.pad(path.drawn(at, at + 2 * size - 1), _ANY_GAIN), heard, "valid", "fft").max(
            axis=1
        )
        for at in starts
    ]
    shifts = piece.start - (starts[:, None] + np.arange(size)).ravel()
    return shifts[::-1], np.concatenate(fits)[::-1]


def _sought_in_sound(scores: Rows, path: _Path, piece: range) -> tuple[Array, Array]:
    """The same for a piece of the reading."""
    size, drawn = len(piece), path.drawn(piece.start, piece.stop)
    fits = [
        signal.correlate(padded(scores, at, at + 2 * size - 1), drawn, "valid", "fft").max(axis=1)
        for at in range(-size, len(scores), size)
    ]
    return np.arange(len(fits) * size) - size - piece.start, np.concatenate(fits)


def _pieces(whole: range, activity: Array) -> list[range]:
    """The stretches to seek. From each part of a long one comes that in which the most happens."""
    size = min(len(whole), _PIECE_HOPS)
    starts = np.linspace(whole.start, whole.stop - size, -(-len(whole) // size)).astype(int)
    busy = np.diff(activity.searchsorted(starts[:, None] + [0, size]))[:, 0]
    parts = np.array_split(np.arange(len(starts)), min(len(starts), _MOST_PIECES))
    return [
        range(start, start + size) for start in starts[[part[busy[part].argmax()] for part in parts]].tolist()
    ]


def _likely_offsets_s(shifts: Array, fit: Array) -> Array:
    fit = fit - ndimage.median_filter(fit, round(_BROAD_S / _HOP_S))  # a hold fits any hold, at any time
    peaks = signal.find_peaks(fit, _RIVAL * fit.max(), distance=_ELSEWHERE_S / _HOP_S)[0]
    peaks = peaks[np.argsort(-fit[peaks])[:_MOST_RIVALS]]
    return np.array([(shifts[peak] + peak_near(fit, peak) - peak) * _HOP_S + USUAL_LAG_S for peak in peaks])


def _swells(values: Array) -> Array:
    """Without what changes slowly."""
    return np.asarray(values - ndimage.uniform_filter1d(values, round(_BROAD_S / _HOP_S)))


def _by_level(swells_db: Array, path: _Path) -> float:
    """The offset at which the sound swells as the reading revs. Quick blips hide the orders, but not that."""
    best, offset_s = -np.inf, 0.0
    for part in np.split(np.arange(len(path.hops)), np.flatnonzero(np.diff(path.hops) > 1) + 1):
        speed = path.steps[part] * _SPEED_STEP
        effort = speed + _EFFORT_S * np.maximum(np.gradient(np.pad(speed, 1, "edge"), _HOP_S)[1:-1], 0)
        fit = signal.correlate(swells_db, _swells(effort), method="fft")
        if fit.max() > best:
            best, offset_s = fit.max(), (fit.argmax() - len(part) + 1 - path.hops[part[0]]) * _HOP_S
    return float(offset_s + USUAL_LAG_S)


def sync_by_orders(recorder: Sound, reading: Reading) -> Sync | None:
    """The likeliest place, found from pieces of the shorter one. Only tracking tells whether it is true.

    None if the speed never changes while both last, since nothing then tells one place from another.
    """
    if (path := _path(reading)) is None:
        return None
    scores = _speed_scores(recorder, path.speeds)
    levels_db = level_db(band_power(recorder, np.arange(len(scores)) * _HOP_S))
    swells_db = _swells(np.maximum(levels_db, np.percentile(levels_db, 90) - _SILENT_DB))
    shown, found = range(path.hops[0], path.hops[-1] + 1), []
    of_sound, by_level_s = len(scores) <= len(shown), _by_level(swells_db, path)
    busy = np.flatnonzero(swells_db > _SWELL_DB) if of_sound else path.hops[1:][np.diff(path.steps) != 0]
    for piece in _pieces(range(len(scores)) if of_sound else shown, busy):
        offsets_s = _likely_offsets_s(
            *(_sought_in_reading if of_sound else _sought_in_sound)(scores, path, piece)
        )
        for offset_s in offsets_s:
            start_s, end_s = np.array([piece.start, piece.stop]) * _HOP_S - (offset_s if of_sound else 0)
            within = slice(*np.searchsorted(reading.time_s, (start_s, end_s)))
            # Plain spectra smear a blip, so a closer listen has the last word.
            worth = travel_heard(recorder, reading.time_s[within] + offset_s, reading.rpm[within])
            if worth is not None and worth > _LEAST_HEARD:
                found.append((worth, (start_s + end_s) / 2, offset_s))
    if not found:
        moves = travel_heard(recorder, reading.time_s + by_level_s, reading.rpm) is not None
        return Sync(by_level_s) if moves else None
    worth, time_s, offsets_s = np.array(sorted(found, reverse=True)).T
    best = agreeing(time_s, offsets_s, _AGREE_S, worth)
    if np.ptp(time_s[best]) < _DRIFT_SHOWS_S:
        return Sync(float(offsets_s[best][0]))
    return line_through(time_s[best], offsets_s[best])
