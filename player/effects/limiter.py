"""The last stage, which keeps the sound from clipping. web/synth.js does the same arithmetic."""

import numpy as np

from dsp.arrays import Array

_KNEE, _CEILING = 0.85, 0.99  # a bank's own peak is 0.8, so most sound passes untouched
_RELEASE_S = 0.05


class Limiter:
    """Turns a peak down along a soft curve at once, with no delay, and lets go slowly."""

    def __init__(self, rate_hz: int) -> None:
        self._fall, self._level = 1 / (_RELEASE_S * rate_hz), 0.0

    def process(self, sound: Array) -> Array:
        """Sound is [channel, frame]. All channels get the same gain."""
        if self._level <= _KNEE and sound.min() >= -_KNEE and sound.max() <= _KNEE:
            return sound
        fallen = self._fall * np.arange(sound.shape[1] + 1)
        peaks = np.log(np.maximum(np.r_[self._level, np.abs(sound).max(axis=0)], _KNEE / 2))
        level = np.exp(np.maximum.accumulate(peaks + fallen) - fallen)[1:]
        self._level, room = float(level[-1]), _CEILING - _KNEE
        allowed = _KNEE + room * np.tanh((level - _KNEE) / room)
        return np.asarray(sound * np.where(level > _KNEE, allowed / level, 1), np.float32)
