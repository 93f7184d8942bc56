"""Sound through an impulse response, a block at a time and with no delay."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takeio.arrays import Array


class Convolver:
    """Overlap and save. scipy.signal keeps no state between blocks, and is slow to import."""

    def __init__(self, response: Array, channels: int) -> None:
        self._size = 2 ** (3 * len(response)).bit_length()
        self._spectrum = np.fft.rfft(response, self._size)
        self._past = np.zeros((channels, len(response)))

    def process(self, sound: Array) -> Array:
        """Sound is [channel, frame]."""
        (channels, frames), kept = sound.shape, self._past.shape[1]
        hop = self._size - kept
        joined = np.hstack([self._past, sound, np.zeros((channels, -frames % hop))])
        self._past = joined[:, frames : frames + kept]
        pieces = sliding_window_view(joined, self._size, axis=1)[:, ::hop]
        heard = np.fft.irfft(np.fft.rfft(pieces) * self._spectrum)[..., kept:]
        return heard.astype(np.float32).reshape(channels, -1)[:, :frames]
