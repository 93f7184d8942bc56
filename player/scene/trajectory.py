"""Where a car is round the listener, and when it sent what the listener hears."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from samplebank.acoustics.cabin import SOUND_M_S

_FASTEST_M_S = 0.6 * SOUND_M_S
_STEP_S = 0.01
_SMOOTHING_S = 0.1
_END_S = 0.5  # the stretch whose speed is kept beyond an end
_MARGIN_S = 0.6


@dataclass(frozen=True, eq=False)
class Trajectory:
    time_s: Array
    place_m: Array  # [x and y, time]

    def at(self, time_s: Array) -> Array:
        return np.array([np.interp(time_s, self.time_s, each) for each in self.place_m])

    def sent_s(self, heard_s: Array) -> Array:
        """Each pass shrinks the error to the car's share of the speed of sound."""
        sent_s = heard_s
        for _ in range(50):
            sent_s, last_s = heard_s - np.hypot(*self.at(sent_s)) / SOUND_M_S, sent_s
            if np.abs(sent_s - last_s).max() < 1e-9:
                break
        return sent_s


def _beyond(rows: Trajectory, end: int, by_s: float) -> Array:
    """The place so long before the first row, or after the last, at the speed that the car has there."""
    end_s, length_s = rows.time_s[end], min(_END_S, rows.time_s[-1] - rows.time_s[0])
    way_m = rows.place_m[:, end] - rows.at(np.array([end_s - np.sign(by_s) * length_s]))[:, 0]
    return np.asarray(
        rows.place_m[:, end] + way_m * abs(by_s) / max(length_s, np.hypot(*way_m) / _FASTEST_M_S)
    )


def smooth_trajectory(time_s: Array, place_m: Array) -> Trajectory:
    """Pitch follows speed, so a corner would be a step in it, and rounded rows a warble.

    It begins early enough for a sound to be on its way at the first row.
    """
    rows = Trajectory(time_s, place_m)
    early_s = _MARGIN_S + float(np.hypot(*place_m[:, 0])) / (SOUND_M_S - _FASTEST_M_S)
    longer = Trajectory(
        np.r_[time_s[0] - early_s, time_s, time_s[-1] + _MARGIN_S],
        np.c_[_beyond(rows, 0, -early_s), place_m, _beyond(rows, -1, _MARGIN_S)],
    )
    even_s, reach = np.arange(longer.time_s[0], longer.time_s[-1], _STEP_S), round(4 * _SMOOTHING_S / _STEP_S)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _STEP_S / _SMOOTHING_S) ** 2)
    smooth_m = [np.convolve(each, bell / bell.sum(), "valid") for each in longer.at(even_s)]
    return Trajectory(even_s[reach:-reach], np.array(smooth_m))
