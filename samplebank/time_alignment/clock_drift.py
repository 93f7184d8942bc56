"""The offset and drift between two clocks: a Theil-Sen line through moments that were found on both."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from dsp.arrays import Array

_MAX_DRIFT = 500e-6  # several times the tolerance of a cheap quartz clock


@dataclass(frozen=True)
class Sync:
    """The linear map between a reading's clock and a sound's."""

    offset_s: float  # the sound file's time at the video's first frame, or at the log's first row
    drift_ppm: float = 0.0
    exact: bool = False  # if not, a late needle and an early recorder look the same

    def sound_time(self, reading_time_s: Array) -> Array:
        return self.offset_s + reading_time_s * (1 + self.drift_ppm / 1e6)

    def reading_time(self, sound_time_s: Array) -> Array:
        return (sound_time_s - self.offset_s) / (1 + self.drift_ppm / 1e6)


def find_inliers(time_s: Array, offsets_s: Array, slack_s: float, votes: Array) -> Array:
    """Mark the set of moments with the most votes whose offsets differ by no more than drift explains."""
    agree = np.abs(offsets_s[:, None] - offsets_s) < slack_s + _MAX_DRIFT * np.abs(time_s[:, None] - time_s)
    return np.asarray(agree[(agree @ votes).argmax()])


def fit_drift(time_s: Array, offsets_s: Array) -> Sync:
    drift = np.clip(stats.theilslopes(offsets_s, time_s)[0], -_MAX_DRIFT, _MAX_DRIFT)
    return Sync(float(np.median(offsets_s - drift * time_s)), float(drift * 1e6))
