"""Measuring several loudspeakers in one recording, so that their responses share a clock and a start.

The loudspeakers play the same sweep one after another, for several rounds.
"""

import numpy as np

from dsp.arrays import Array
from soundlab.loudspeakers import deconvolution
from soundlab.loudspeakers.deconvolution import NOT_DETECTED, ONSET_ENERGY, PRE_ROLL_S, TOO_LITTLE
from takeio.errors import EngineBankError

_LEAD_S = 0.01  # kept before the earliest onset, so that the slow rise of a subwoofer is not cut
_END_ENERGY = 1 - 1e-7  # the tail that is cut off is 70 dB down
_MISSING_SWEEP = 0.3  # a peak under this share of its loudspeaker's median (10 dB down) was not recorded


def sequential_sweeps(period: Array, channels: list[int], size: int, rounds: int) -> Array:
    """Return [frame, channel] with `size` channels, in which each of `channels` plays the period in turn."""
    sweeps = np.zeros((len(channels), len(period), size), period.dtype)
    sweeps[range(len(channels)), :, channels] = period
    return np.tile(sweeps.reshape(-1, size), (rounds, 1))


def _first_sweep(correlation: Array, size: int, sweeps: int, pre_roll: int) -> int:
    """Return a frame just before the first sweep, by sliding a comb of the sweeps over the correlation.

    The comb sums logarithms, so a faint loudspeaker counts as much as a loud one. Its teeth are three steps
    wide, because the loudspeakers' delays differ.
    """
    if np.abs(correlation).max() <= deconvolution.DETECTION_THRESHOLD * correlation.std():
        raise EngineBankError(NOT_DETECTED)
    step = pre_roll // 4
    peaks = np.abs(correlation[: len(correlation) // step * step]).reshape(-1, step).max(axis=1)
    widened = np.max([np.roll(np.log(peaks + 1e-30), -shift) for shift in range(3)], axis=0)
    teeth = np.rint(np.arange(sweeps) * size / step).astype(int)
    starts = np.arange(len(peaks) - teeth[-1] - 3)
    if not len(starts):
        raise EngineBankError(TOO_LITTLE)
    return int(widened[starts[:, None] + teeth].sum(axis=1).argmax() * step)


def measure_responses(period: Array, recorded: Array, rate_hz: int, count: int, rounds: int) -> list[Array]:
    """Return [ear, frame] for each of `count` loudspeakers, from [frame, ear] at the signal's rate."""
    size, before, drift = len(period), round(PRE_ROLL_S * rate_hz), 0.0
    for _ in range(3):  # two corrections of the drift, and a last pass that uses them
        aligned = deconvolution.compensate_drift(recorded, drift, rate_hz)
        correlation = deconvolution.matched_filter(period, aligned)[size - 1 :]
        starts = _first_sweep(correlation, size, count * rounds, before) + size * np.arange(count * rounds)
        padded = np.pad(correlation, before)
        pulses = np.array([padded[at : at + 2 * before] for at in starts]).reshape(rounds, count, -1)
        peaks = np.abs(pulses).max(axis=2)
        if (peaks.min(axis=0) < _MISSING_SWEEP * np.median(peaks, axis=0)).any():
            raise EngineBankError(TOO_LITTLE)
        clearest = int(peaks.min(axis=0).argmax())
        drift += deconvolution.estimate_drift(starts[clearest::count], pulses[:, clearest])
    padded = np.pad(aligned, ((before, size), (0, 0)))
    periods = np.array([padded[at : at + size].T for at in starts], float).reshape(rounds, count, -1, size)
    responses = np.array([deconvolution.deconvolve(period, periods[:, at], rate_hz) for at in range(count)])
    energy = np.cumsum((responses**2).sum(axis=1), axis=1)
    first, last = ((energy > share * energy[:, -1:]).argmax(axis=1) for share in (ONSET_ENERGY, _END_ENERGY))
    return list(responses[..., max(first.min() - round(_LEAD_S * rate_hz), 0) : last.max() + 1])
