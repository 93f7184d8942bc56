"""The take editor's spectrogram. Its cost depends on its size in pixels, and not on the take's length."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.bands import triangular_weights
from dsp.blocks import padded
from dsp.spectra import hann_spectra
from takeio.sound import Sound

ROWS = 512  # about the pixels of the tallest plot
STEP_DB = 0.5  # of a level. The highest level, 255, is a sine at full scale
# Each window serves best at one frequency, and is blended with the next in between. The longest parts the
# half orders of an idle, which are 7 Hz apart. The shortest follows the higher orders through a blip.
_WINDOWS_S, _BEST_HZ = (0.68, 0.34, 0.17, 0.085), (30, 90, 220, 550)
_MIN_HOP_S = 0.01  # an eighth of the shortest window: closer columns would show nothing new
_BATCH = 64  # columns that are transformed at once, which bounds the memory


def _row_weights(bin_hz: float, row_hz: Array) -> Array:
    """Return [bin, row]. A row wider than a bin averages its bins, and a narrower one interpolates."""
    widths = np.maximum(np.gradient(row_hz), bin_hz)
    hz = np.arange(0, row_hz[-1] + widths[-1], bin_hz)
    weights = np.maximum(1 - np.abs(hz[:, None] - row_hz) / widths, 0)
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _stretches(sound: Sound, starts: Array, frames: int) -> Iterator[Array]:
    """Yield batches of [column, channel, frame]. Where the columns overlap, the sound is read only once."""
    for batch in np.array_split(starts, math.ceil(len(starts) / _BATCH)):
        first, stop = int(batch[0]), int(batch[-1]) + frames
        if stop - first > len(batch) * frames:
            yield np.array([padded(sound.samples, start, start + frames).T for start in batch.tolist()])
        else:
            channels = np.ascontiguousarray(padded(sound.samples, first, stop).T)
            yield sliding_window_view(channels, frames, axis=1).swapaxes(0, 1)[batch - first]


def spectrogram(
    sound: Sound, span_s: tuple[float, float], band_hz: tuple[float, float], width: int, detail: float = 1
) -> Array:
    """Return uint8 levels as [column, row], with up to `width` columns and rows that rise in log frequency.

    The columns and the rows divide `span_s` and `band_hz` evenly. A higher `detail` takes the longer
    windows to higher frequencies, which sharpens steady orders and smears quick revs.
    """
    columns = min(width, math.ceil((span_s[1] - span_s[0]) / _MIN_HOP_S))
    centres = np.linspace(*span_s, 2 * columns + 1)[1::2] * sound.rate_hz
    row_hz = np.geomspace(*band_hz, 2 * ROWS + 1)[1::2]
    sizes = [2 ** round(math.log2(seconds * sound.rate_hz)) for seconds in _WINDOWS_S]
    shares = triangular_weights(np.log(row_hz / detail), np.log(_BEST_HZ)).astype(np.float32)
    windows = []
    for size, share in zip(sizes, shares, strict=True):
        rows = np.flatnonzero(share)
        if len(rows) > 1:
            # The factor gives a sine of amplitude 1 the power 1 under a Hann window.
            weights = _row_weights(sound.rate_hz / size, row_hz[rows]) * share[rows] * (4 / size) ** 2
            windows.append((size, rows, weights[: size // 2 + 1]))
    batches = []
    for stretches in _stretches(sound, np.rint(centres).astype(int) - sizes[0] // 2, sizes[0]):
        batches.append(power := np.zeros((len(stretches), ROWS), np.float32))
        for size, rows, weights in windows:
            spectra = hann_spectra(stretches[..., (sizes[0] - size) // 2 :][..., :size])[..., : len(weights)]
            power[:, rows] += (np.abs(spectra) ** 2).mean(axis=1) @ weights
    level_db = 10 * np.log10(np.concatenate(batches) + 1e-20)
    return np.asarray(np.rint(255 + level_db / STEP_DB).clip(0, 255), np.uint8)
