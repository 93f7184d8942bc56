"""A soft-knee peak limiter, the last stage of the player. The web app has a twin of it."""

import numpy as np

from dsp.arrays import Array

_KNEE, _CEILING = 0.85, 0.99  # a bank peaks at 0.8, and real ones play up to 0.13% of samples over the knee
_RELEASE_S = 0.05  # a faster release would distort the low orders, and a slower one would duck after a pop


class Limiter:
    """Has an instant attack and no look-ahead, so it adds no delay. The release is exponential."""

    def __init__(self, rate_hz: int) -> None:
        self._decay, self._level = 1 / (_RELEASE_S * rate_hz), 0.0

    def process(self, sound: Array) -> Array:
        """Limit [channel, frame]. All channels get the same gain."""
        if self._level <= _KNEE and sound.min() >= -_KNEE and sound.max() <= _KNEE:
            return sound
        decay = self._decay * np.arange(sound.shape[1] + 1)
        peaks = np.log(np.maximum(np.r_[self._level, np.abs(sound).max(axis=0)], _KNEE / 2))
        level = np.exp(np.maximum.accumulate(peaks + decay) - decay)[1:]
        self._level, headroom = float(level[-1]), _CEILING - _KNEE
        allowed = _KNEE + headroom * np.tanh((level - _KNEE) / headroom)
        return np.asarray(sound * np.where(level > _KNEE, allowed / level, 1), np.float32)
