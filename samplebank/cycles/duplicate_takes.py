"""Telling whether a bank holds a take already, though its file was converted, trimmed or renamed.

A like track is not enough, since a drive can be done again. The firings' own noise must match too.
"""

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from samplebank.bank import Bank, Track
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ, apart, integrate
from takeio.sound import Sound

_LEAST_OVERLAP = 0.5  # of the shorter
_PROBES = 20
_PROBE_S, _AROUND_S, _SLACK_S = 0.6, 0.4, 0.15
_BAND_HZ = (300, 3500)
_SAME_NOISE = 0.18  # by chance it is near 0.06, and through a cabin over 0.25


def _best_shift(new: Array, old: Array) -> int:
    """The steps by which `old` is ahead where the two tracks differ least, a constant ratio aside."""

    def powers(rpm: Array) -> Array:
        speed = np.nan_to_num(np.log(rpm / 3000.0, dtype=float))
        return np.array([np.isfinite(rpm), speed, speed**2])

    a, b = powers(new), powers(old)

    def sums(i: int, j: int) -> Array:
        return np.asarray(signal.correlate(b[j], a[i], method="fft"))

    count = np.maximum(sums(0, 0), 1e-9)
    variance = (sums(2, 0) + sums(0, 2) - 2 * sums(1, 1)) / count - ((sums(1, 0) - sums(0, 1)) / count) ** 2
    variance[count < _LEAST_OVERLAP * min(a[0].sum(), b[0].sum())] = np.inf
    return int(variance.argmin()) - len(new) + 1


def _noise(sound: Sound, track: Track, start_s: float, ahead_s: float) -> Array | None:
    """The whitened spectrum of a probe, in a sound whose clock is ahead of the track's."""
    steps = np.arange(
        *(np.array([start_s - _AROUND_S, start_s + _PROBE_S + _AROUND_S]) / track.step_s).astype(int)
    )
    if steps[0] < 0 or steps[-1] >= len(track.rpm) or np.isnan(track.rpm[steps]).any():
        return None
    time_s = start_s + ahead_s + np.arange(round(_PROBE_S * ANALYSIS_RATE_HZ)) / ANALYSIS_RATE_HZ
    rest = apart(sound, integrate(steps * track.step_s + ahead_s, track.rpm[steps]), time_s)[1]
    spectrum = fft.rfft(rest * signal.windows.tukey(len(rest), 0.2), ANALYSIS_RATE_HZ)[slice(*_BAND_HZ)]
    return np.asarray(spectrum / (np.abs(spectrum) + 1e-20))


def _sameness(sound: Sound, track: Track, bank: Bank, stored: Sound, number: int, shift: int) -> float:
    old, takes = bank.takes[number].track, np.array([group.take for group in bank.groups])
    cycles = bank.cycles[takes[bank.cycles["group"]] == number]
    shared = np.flatnonzero(np.isfinite(track.rpm)) + shift
    cycles = cycles[np.isin(np.rint(cycles["time_s"] / old.step_s), shared)]
    reach, found = round(_SLACK_S * ANALYSIS_RATE_HZ), []
    for cycle in cycles[:: len(cycles) // _PROBES + 1]:
        known = _noise(stored, old, cycle["time_s"], cycle["start"] / bank.rate_hz - cycle["time_s"])
        new = _noise(sound, track, cycle["time_s"] - shift * old.step_s, 0)
        if known is not None and new is not None:
            fit = np.abs(fft.fft(new * known.conj(), ANALYSIS_RATE_HZ)) / len(new)
            found.append(np.roll(fit, reach)[: 2 * reach].max())
    return float(np.median(found)) if found else 0.0


def repeated_take(sound: Sound, track: Track, bank: Bank, stored: Sound) -> int | None:
    """The number of the bank's take that this one is. `sound` and `stored`, the bank's, are mono."""
    for number, old in enumerate(take.track for take in bank.takes):
        if old.step_s == track.step_s and np.isfinite(old.rpm).any():
            # The very same file has no shift, even if it was tracked at another octave.
            shifts = {0, _best_shift(track.rpm, old.rpm)}
            if any(_sameness(sound, track, bank, stored, number, shift) > _SAME_NOISE for shift in shifts):
                return number
    return None
