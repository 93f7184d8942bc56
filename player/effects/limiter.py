"""A soft-knee peak limiter, the last stage of the player. runtime/ has a twin of it."""

import numpy as np

from dsp.arrays import Array

KNEE, _CEILING = 0.85, 0.99  # a bank peaks at 0.8, and real ones play up to 0.13% of samples over the knee
_RELEASE_S = 0.05  # a faster release would distort the low orders, and a slower one would duck after a pop


class Limiter:
    """Has an instant attack and no look-ahead, so it adds no delay. The release is exponential."""

    def __init__(self, rate_hz: int) -> None:
        self._decay, self._level = 1 / (_RELEASE_S * rate_hz), 0.0

    def process(self, sound: Array) -> Array:
        """Limit [channel, frame]. All channels get the same gain."""
        if self._level <= KNEE and sound.min() >= -KNEE and sound.max() <= KNEE:
            return sound
        decay = self._decay * np.arange(sound.shape[1] + 1)
        peaks = np.log(np.maximum(np.r_[self._level, np.abs(sound).max(axis=0)], KNEE / 2))
        level = np.exp(np.maximum.accumulate(peaks + decay) - decay)[1:]
        self._level, headroom = float(level[-1]), _CEILING - KNEE
        allowed = KNEE + headroom * np.tanh((level - KNEE) / headroom)
        return np.asarray(sound * np.where(level > KNEE, allowed / level, 1), np.float32)
