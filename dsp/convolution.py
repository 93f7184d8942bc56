"""Partitioned convolution with no latency, and switching from one impulse response to another.

scipy.signal keeps no state between blocks, and is slow to import.
"""

import numpy as np

from dsp.arrays import Array
from dsp.spectra import FAST_NORM

# At 48 kHz the input fades over 21 ms, which does not click, and a switch ends after about 0.1 s.
FADE_FRAMES, CHANGE_FRAMES = 1024, 5120
_PART = 4096  # frames in a partition. Longer ones are quicker for files, and slower for short blocks


class Convolver:
    """Uniformly partitioned overlap-save. An unfinished block is computed from the samples so far."""

    def __init__(self, response: Array, size: int = _PART) -> None:
        """`response` is [output, channel, frame]. A smaller `size` of partition suits small blocks."""
        (self._outputs, channels, frames), self._size = response.shape, size
        parts = np.pad(response, ((0, 0), (0, 0), (0, -frames % size))).reshape(
            self._outputs, channels, -1, size
        )
        self._parts = [
            (at, np.fft.rfft(parts[at], 2 * size)) for at in np.ndindex(parts.shape[:3]) if parts[at].any()
        ]
        self._history = np.zeros((channels, parts.shape[2] - 1, size + 1), np.complex64)
        self._open = np.zeros((channels, size), np.float32)  # the last full block, and all since

    def process(self, sound: Array) -> Array:
        """Filter float32 [channel, frame] to [output, frame]."""
        size, kept = self._size, self._history.shape[1]
        begun, end = self._open.shape[1] - size, self._open.shape[1] - size + sound.shape[1]
        joined = np.hstack([self._open, sound, np.zeros((len(sound), -end % size), np.float32)])
        blocks = joined.reshape(len(sound), -1, size)
        latest = np.fft.rfft(np.concatenate([blocks[:, :-1], blocks[:, 1:]], axis=2), norm=FAST_NORM)
        spectra, full = np.hstack([self._history, latest]), end // size
        self._history, self._open = spectra[:, full : full + kept], joined[:, full * size : size + end]
        heard = np.zeros((self._outputs, *latest.shape[1:]), np.complex64)
        for (output, channel, age), part in self._parts:
            heard[output] += spectra[channel, kept - age : spectra.shape[1] - age] * part
        return np.fft.irfft(heard, norm=FAST_NORM)[..., size:].reshape(self._outputs, -1)[:, begun:end]


class SwitchingConvolver:
    """A convolver whose response, which may be None, can be switched without a click.

    The input fades from the old response to the new one, and the old one rings out. A switch waits until the
    previous one has ended.
    """

    def __init__(self, response: Array | None, outputs: int) -> None:
        self._outputs, self._changed = outputs, CHANGE_FRAMES
        self._old: Convolver | None = None
        self.change(response)
        self._new = self._wanted

    def change(self, response: Array | None) -> None:
        self._wanted = None if response is None else Convolver(response)

    def _through(self, convolver: Convolver | None, sound: Array) -> Array:
        heard = convolver.process(sound) if convolver else sound
        if len(heard) > self._outputs:
            return np.asarray(heard.mean(axis=0, keepdims=True))
        return heard if len(heard) == self._outputs else heard.repeat(self._outputs, axis=0)

    def process(self, sound: Array) -> Array:
        """Filter float32 [channel, frame] to [output, frame]."""
        if self._changed == CHANGE_FRAMES:
            if self._wanted is self._new:
                return self._through(self._new, sound)
            self._old, self._new, self._changed = self._new, self._wanted, 0
        now, later = np.hsplit(sound, [CHANGE_FRAMES - self._changed])
        since = np.arange(self._changed, self._changed + now.shape[1], dtype=np.float32)
        rising = np.minimum(since / FADE_FRAMES, 1)
        ringing = np.minimum((CHANGE_FRAMES - since) / (CHANGE_FRAMES - FADE_FRAMES) * 2, 1)
        heard = (
            self._through(self._new, now * rising) + self._through(self._old, now * (1 - rising)) * ringing
        )
        self._changed += now.shape[1]
        return np.hstack([heard, self.process(later)]) if later.size else heard
