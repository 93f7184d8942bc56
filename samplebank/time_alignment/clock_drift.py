"""Two clocks, and the line between them through moments that were found on both."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from dsp.arrays import Array

MOST_DRIFT = 500e-6


@dataclass(frozen=True)
class Sync:
    offset_s: float  # the sound file's time at the video's first frame, or at the log's first row
    drift_ppm: float = 0.0
    exact: bool = False  # if not, a late needle and an early recorder look the same

    def sound_time(self, reading_time_s: Array) -> Array:
        return self.offset_s + reading_time_s * (1 + self.drift_ppm / 1e6)

    def reading_time(self, sound_time_s: Array) -> Array:
        return (sound_time_s - self.offset_s) / (1 + self.drift_ppm / 1e6)


def agreeing(time_s: Array, offsets_s: Array, slack_s: float, votes: Array) -> Array:
    """The moments with the most votes whose offsets fit one drift, as a mask."""
    agree = np.abs(offsets_s[:, None] - offsets_s) < slack_s + MOST_DRIFT * np.abs(time_s[:, None] - time_s)
    return np.asarray(agree[(agree @ votes).argmax()])


def line_through(time_s: Array, offsets_s: Array) -> Sync:
    drift = np.clip(stats.theilslopes(offsets_s, time_s)[0], -MOST_DRIFT, MOST_DRIFT)
    return Sync(float(np.median(offsets_s - drift * time_s)), float(drift * 1e6))
