"""A 24-bit WAV file of any length, a block at a time."""

import wave
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from takeio.arrays import Array
from takeio.errors import FileError
from takeio.files import replacing

_MOST_BYTES = 2**32 - 100


def longest_wav_s(channels: int, rate_hz: int) -> float:
    return _MOST_BYTES / (3 * channels * rate_hz)


def check_wav_length(path: Path, seconds: float, channels: int, rate_hz: int) -> None:
    if seconds > (longest_s := longest_wav_s(channels, rate_hz)):
        raise FileError(
            path,
            f"a WAV file of {channels} channels holds only {longest_s // 60:.0f} minutes. Make it shorter.",
        )


def _as_24_bits(block: Array) -> bytes:
    whole = np.rint(block.ravel() * (2**23 - 1)).astype(np.int32)
    packed = np.empty(len(whole), [("low", "<u2"), ("high", "i1")])
    packed["low"], packed["high"] = whole, whole >> 16
    return packed.tobytes()


@contextmanager
def wav_writer(path: Path, channels: int, rate_hz: int) -> Iterator[Callable[[Array], None]]:
    """Yield a function that appends [frame, channel], within -1..1."""
    with replacing(path) as draft, wave.open(str(draft), "wb") as file:
        file.setparams((channels, 3, rate_hz, 0, "NONE", ""))
        yield lambda block: file.writeframesraw(_as_24_bits(block))
