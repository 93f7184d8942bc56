"""Detecting a take that a bank holds already, even if its file was converted, trimmed or renamed.

A similar track is not enough, since a drive can be repeated. The residuals must match too, by GCC-PHAT.
"""

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from samplebank.bank import Bank, Track
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ, integrate_rpm, split_residual
from takeio.sound import Sound

_MIN_OVERLAP = 0.5  # of the shorter track. Any two tracks fit over a short overlap
_PROBES, _PROBE_S = 20, 0.6  # stretches that are compared: enough for a steady median
_CONTEXT_S = 0.4  # of track on each side of a probe, for the neighbouring cycles that a residual needs
_MAX_LAG_S = 0.15  # the tracks alone align two takes only this well
_BAND_HZ = (300, 3500)  # above the rumble, and under what a codec or a cabin removes
# Unrelated real takes correlate by 0.06, and a copy by nearly 1. Through a simulated cabin a copy keeps
# over 0.25, but a real seat's recording of the same drive has only 0.07, and passes as a new take.
_MIN_CORRELATION = 0.18


def _best_shift(new: Array, old: Array) -> int:
    """Return the steps by which `old` is ahead where the two tracks differ least, a constant ratio aside."""

    def powers(rpm: Array) -> Array:
        speed = np.nan_to_num(np.log(rpm / 3000.0, dtype=float))  # centred, for the precision of the sums
        return np.array([np.isfinite(rpm), speed, speed**2])

    a, b = powers(new), powers(old)

    def sums(i: int, j: int) -> Array:
        return np.asarray(signal.correlate(b[j], a[i], method="fft"))

    count = np.maximum(sums(0, 0), 1e-9)
    variance = (sums(2, 0) + sums(0, 2) - 2 * sums(1, 1)) / count - ((sums(1, 0) - sums(0, 1)) / count) ** 2
    variance[count < _MIN_OVERLAP * min(a[0].sum(), b[0].sum())] = np.inf
    return int(variance.argmin()) - len(new) + 1


def _residual_phases(sound: Sound, track: Track, start_s: float, ahead_s: float) -> Array | None:
    """Return the whitened spectrum of a probe's residual. The sound's clock is `ahead_s` of the track's."""
    span_s = np.array([start_s - _CONTEXT_S, start_s + _PROBE_S + _CONTEXT_S])
    steps = np.arange(*(span_s / track.step_s).astype(int))
    if steps[0] < 0 or steps[-1] >= len(track.rpm) or np.isnan(track.rpm[steps]).any():
        return None
    time_s = start_s + ahead_s + np.arange(round(_PROBE_S * ANALYSIS_RATE_HZ)) / ANALYSIS_RATE_HZ
    probe = split_residual(sound, integrate_rpm(steps * track.step_s + ahead_s, track.rpm[steps]), time_s)[1]
    spectrum = fft.rfft(probe * signal.windows.tukey(len(probe), 0.2), ANALYSIS_RATE_HZ)[slice(*_BAND_HZ)]
    return np.asarray(spectrum / (np.abs(spectrum) + 1e-20))


def _correlate(sound: Sound, track: Track, bank: Bank, stored: Sound, number: int, shift: int) -> float:
    """Return the median peak of GCC-PHAT between the residuals of a new take and of take `number`."""
    old, takes = bank.takes[number].track, np.array([group.take for group in bank.groups])
    cycles = bank.cycles[takes[bank.cycles["group"]] == number]
    shared = np.flatnonzero(np.isfinite(track.rpm)) + shift
    cycles = cycles[np.isin(np.rint(cycles["time_s"] / old.step_s), shared)]
    reach, peaks = round(_MAX_LAG_S * ANALYSIS_RATE_HZ), []
    for start, time_s in cycles[["start", "time_s"]][:: len(cycles) // _PROBES + 1]:
        known = _residual_phases(stored, old, time_s, start / bank.rate_hz - time_s)
        new = _residual_phases(sound, track, time_s - shift * old.step_s, 0)
        if known is not None and new is not None:
            correlation = np.abs(fft.fft(new * known.conj(), ANALYSIS_RATE_HZ)) / len(new)
            peaks.append(np.roll(correlation, reach)[: 2 * reach].max())
    return float(np.median(peaks)) if peaks else 0.0


def find_duplicate(sound: Sound, track: Track, bank: Bank, stored: Sound) -> int | None:
    """Return the number of the bank's take that this one repeats. `stored` is the bank's sound, in mono."""
    for number, old in enumerate(take.track for take in bank.takes):
        if old.step_s == track.step_s and np.isfinite(old.rpm).any():
            # The very same file has no shift, even if it was tracked at another octave.
            shifts = {0, _best_shift(track.rpm, old.rpm)}
            if any(_correlate(sound, track, bank, stored, number, by) > _MIN_CORRELATION for by in shifts):
                return number
    return None
