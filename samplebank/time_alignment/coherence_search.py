"""The drift between two recorders' clocks, as the one at which their sounds are most coherent.

Between an intake, an exhaust and a seat, the cross-correlation has many peaks of about one height, up to
40 ms apart. A line through the peaks of several windows can then be hundreds of ppm off. Coherence needs no
peak: whatever the acoustic path is, the phase between two microphones is steady once the drift is out.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from dsp.arrays import Array
from samplebank.time_alignment.clock_drift import Span, Sync
from samplebank.time_alignment.phase_transform import FRAME_SIZE, peak_delay_s, phat_frames
from takeio.sound import Sound

MAX_ACOUSTIC_DELAY_S = 0.05  # between two microphones at one car, with its strong echoes

_MAX_FRAMES, _BLOCK_FRAMES = 512, 64  # spread over the take, and transformed at once
_TOP_HZ = 4000  # microphones at a car share nothing higher
_ZERO_PADDING = 8  # of the transform over time, so that its nearest value will do
_COPY_PEAK = 0.7  # of GCC-PHAT, which is 1 for a copy. Two microphones at a real car have 0.1 or less
_SEGMENTS, _LEVEL_S = 8, 0.1  # parts of a take that are judged, and the time that gives a frame's level
_RUNNING_LEVEL = 0.5  # of the mean level. A quieter part counts for less, as the engine may be off
_MIN_SEGMENT_SCORE = 3.0  # in standard deviations of chance
_SLIP_STEP_S = 2e-5  # between the trial drifts, over the whole take: a twelfth of a period at the top


def _frame_times(reference: Sound, other: Sound, line: Sync, span_s: Span = (0, math.inf)) -> Array:
    """Return even times on the clock of `other`, at which both sounds run."""
    ends_s = line.reading_time(np.array([0, reference.duration_s])).clip(0, other.duration_s).clip(*span_s)
    count = np.clip(2 * np.ptp(ends_s) * other.rate_hz / FRAME_SIZE, 2, _MAX_FRAMES)
    return np.linspace(ends_s[0], ends_s[1], int(count))


def _piece_times(reference: Sound, other: Sound, sync: Sync) -> list[tuple[Sync, Array]]:
    return [(line, _frame_times(reference, other, line, span_s)) for line, span_s in sync.pieces()]


def _cross_spectra(reference: Sound, other: Sound, line: Sync, time_s: Array) -> Array:
    bins = _TOP_HZ * FRAME_SIZE // other.rate_hz
    blocks = np.array_split(time_s, len(time_s) // _BLOCK_FRAMES + 1)
    return np.concatenate([phat_frames(reference, other, line, block)[:, :bins] for block in blocks])


def _coherence(cross: Array, rate_hz: int, slips_s: Array) -> Array:
    """Score each slip of the clocks from the first frame to the last. It turns each bin at its own rate."""
    size, bins = _ZERO_PADDING * len(cross), np.arange(cross.shape[1])
    power = np.abs(fft.fft(cross, size, axis=0)) ** 2 / len(cross)
    turns = np.outer(-slips_s / (len(cross) - 1), bins * rate_hz / FRAME_SIZE)
    return np.asarray(power[np.rint(turns * size).astype(int) % size, bins].sum(axis=1))


def _level(sound: Sound, time_s: Array) -> float:
    return sum(float(sound.between(at_s, at_s + _LEVEL_S).std()) for at_s in time_s)


def is_copy(reference: Sound, other: Sound, sync: Sync) -> bool:
    """Whether two aligned mono sounds are one recording, though one may have been converted or cut."""
    pieces = _piece_times(reference, other, sync)
    return any(np.abs(_cross_spectra(reference, other, *piece).mean()) > _COPY_PEAK for piece in pieces)


def coherent_share(reference: Sound, other: Sound, sync: Sync) -> float:
    """Return the share of two aligned mono sounds in which they keep one phase in each bin.

    Two edited takes may match in one stretch, where an editor has pasted the same idle into both.
    """
    pieces, means, levels = _piece_times(reference, other, sync), [], []
    total_s = sum(np.ptp(time_s) for _, time_s in pieces) + 1e-9
    for line, time_s in pieces:
        count = np.clip(round(_SEGMENTS * np.ptp(time_s) / total_s), 1, len(time_s))
        for own_s in np.array_split(time_s, count):
            means.append(_cross_spectra(reference, other, line, own_s).mean(axis=0))
            levels.append([_level(reference, line.sound_time(own_s)), _level(other, own_s)])
    rest = np.sum(means, axis=0) - means
    products = np.array(means) * rest.conj()
    scores = products.real.sum(axis=1) / (np.linalg.norm(products, axis=1) / np.sqrt(2) + 1e-20)
    loudness = np.min(levels / (np.mean(levels, axis=0) + 1e-20), axis=1).clip(max=_RUNNING_LEVEL)
    return float(np.average(scores > _MIN_SEGMENT_SCORE, weights=loudness + 1e-20))


def refine_by_coherence(reference: Sound, other: Sound, line: Sync) -> Sync:
    """Correct the drift of a rough line between two mono sounds, and then its offset."""
    time_s = _frame_times(reference, other, line)
    slips_s = np.arange(-2 * MAX_ACOUSTIC_DELAY_S, 2 * MAX_ACOUSTIC_DELAY_S, _SLIP_STEP_S)
    scores = _coherence(_cross_spectra(reference, other, line, time_s), other.rate_hz, slips_s)
    change = float(slips_s[scores.argmax()] / np.ptp(time_s))
    line = Sync(line.offset_s - change * float(time_s.mean()), line.drift_ppm + 1e6 * change, exact=True)
    mean = _cross_spectra(reference, other, line, time_s).mean(axis=0)
    return replace(line, offset_s=line.offset_s + peak_delay_s(mean, other.rate_hz, MAX_ACOUSTIC_DELAY_S))
