"""Several loudspeakers in one recording, so that their responses share a clock and a start.

They take turns at one sweep, round after round.
"""

import numpy as np

from dsp.arrays import Array
from soundlab.loudspeakers.deconvolution import (
    BEFORE_S,
    CLEAR_PEAK,
    TOO_LITTLE,
    UNHEARD,
    compensate_drift,
    deconvolve,
    estimate_drift,
    matched_filter,
)
from takeio.errors import EngineBankError

_LEAD_S = 0.01


def sequential_sweeps(period: Array, channels: list[int], size: int, rounds: int) -> Array:
    """[frame, channel] of `size` channels."""
    turns = np.zeros((len(channels), len(period), size), period.dtype)
    turns[range(len(channels)), :, channels] = period
    return np.tile(turns.reshape(-1, size), (rounds, 1))


def _heard(period: Array, recorded: Array) -> Array:
    """A peak at the frame where each turn begins."""
    return matched_filter(period, recorded)[len(period) - 1 :]


def _start(heard: Array, size: int, turns: int, before: int) -> int:
    """Of the first turn, a little early. Every turn counts alike, however faint its loudspeaker."""
    if np.abs(heard).max() <= CLEAR_PEAK * heard.std():
        raise EngineBankError(UNHEARD)
    step = before // 4
    peaks = np.log(np.abs(heard[: len(heard) // step * step]).reshape(-1, step).max(axis=1) + 1e-30)
    near = np.max([np.roll(peaks, -shift) for shift in range(3)], axis=0)
    places = np.rint(np.arange(turns) * size / step).astype(int)
    starts = np.arange(len(peaks) - places[-1] - 3)
    if not len(starts):
        raise EngineBankError(TOO_LITTLE)
    scores = near[starts[:, None] + places]
    best = scores.sum(axis=1).argmax()
    return int(best * step)


def measure_responses(period: Array, recorded: Array, rate_hz: int, count: int, rounds: int) -> list[Array]:
    """[ear, frame] for each of `count` loudspeakers. `recorded` is [frame, ear], at the signal's rate."""
    size, before, drift = len(period), round(BEFORE_S * rate_hz), 0.0
    for _ in range(3):
        steady = compensate_drift(recorded, drift, rate_hz)
        heard = _heard(period, steady)
        starts = _start(heard, size, count * rounds, before) + size * np.arange(count * rounds)
        padded = np.pad(heard, before)
        around = np.array([padded[at : at + 2 * before] for at in starts]).reshape(rounds, count, -1)
        peaks = np.abs(around).max(axis=2)
        clearest = int(peaks.min(axis=0).argmax())
        if (peaks.min(axis=0) < 0.3 * np.median(peaks, axis=0)).any():
            raise EngineBankError(TOO_LITTLE)
        drift += estimate_drift(starts[clearest::count], around[:, clearest])
    early = np.pad(steady, ((before, size), (0, 0)))
    periods = np.array([early[at : at + size].T for at in starts], float).reshape(rounds, count, -1, size)
    responses = np.array([deconvolve(period, periods[:, at], rate_hz) for at in range(count)])
    energy = np.cumsum((responses**2).sum(axis=1), axis=1)
    first, last = ((energy > share * energy[:, -1:]).argmax(axis=1) for share in (0.02, 1 - 1e-7))
    return list(responses[..., max(first.min() - round(_LEAD_S * rate_hz), 0) : last.max() + 1])
