"""The drift between two recorders' clocks, as the one at which their sounds are most coherent.

Between an intake, an exhaust and a seat, the cross-correlation has many peaks of about one height, up to
40 ms apart. A line through the peaks of several windows can then be hundreds of ppm off. Coherence needs no
peak: whatever the acoustic path is, the phase between two microphones is steady once the drift is out.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from dsp.arrays import Array
from samplebank.time_alignment.clock_drift import Sync
from samplebank.time_alignment.phase_transform import FRAME_SIZE, peak_delay_s, phat_frames
from takeio.sound import Sound

MAX_ACOUSTIC_DELAY_S = 0.05  # between two microphones at one car, with its strong echoes

_MAX_FRAMES, _BLOCK_FRAMES = 512, 64  # spread over the take, and transformed at once
_TOP_HZ = 4000  # microphones at a car share nothing higher
_ZERO_PADDING = 8  # of the transform over time, so that its nearest value will do
_SLIP_STEP_S = 2e-5  # between the trial drifts, over the whole take: a twelfth of a period at the top


def _frame_times(reference: Sound, other: Sound, line: Sync) -> Array:
    """Return even times on the clock of `other`, at which both sounds run."""
    ends_s = line.reading_time(np.array([0, reference.duration_s])).clip(0, other.duration_s)
    count = np.clip(2 * np.ptp(ends_s) * other.rate_hz / FRAME_SIZE, 2, _MAX_FRAMES)
    return np.linspace(ends_s[0], ends_s[1], int(count))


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


def refine_by_coherence(reference: Sound, other: Sound, line: Sync) -> Sync:
    """Correct the drift of a rough line between two mono sounds, and then its offset."""
    time_s = _frame_times(reference, other, line)
    slips_s = np.arange(-2 * MAX_ACOUSTIC_DELAY_S, 2 * MAX_ACOUSTIC_DELAY_S, _SLIP_STEP_S)
    scores = _coherence(_cross_spectra(reference, other, line, time_s), other.rate_hz, slips_s)
    change = float(slips_s[scores.argmax()] / np.ptp(time_s))
    line = Sync(line.offset_s - change * float(time_s.mean()), line.drift_ppm + 1e6 * change, exact=True)
    mean = _cross_spectra(reference, other, line, time_s).mean(axis=0)
    return replace(line, offset_s=line.offset_s + peak_delay_s(mean, other.rate_hz, MAX_ACOUSTIC_DELAY_S))
