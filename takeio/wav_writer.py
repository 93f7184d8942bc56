"""WAV files: 24-bit ones of any length, a block at a time, and short ones whole."""

import io
import struct
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dsp.arrays import Array
from takeio.atomic_write import replacing
from takeio.errors import FileError
from takeio.signatures import WAV_CHUNK

_HEADER = struct.Struct(f"<4sI8sIHHIIHH{len(WAV_CHUNK)}s4sI")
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


def write_block(file: BinaryIO, first: int, block: Array, rate_hz: int) -> None:
    """[frame, channel] within -1..1, as the end of the sound. Before frame `first`, a gap is silence.

    The file is whole after each block.
    """
    channels, width = block.shape[1], 3 * block.shape[1]
    size, form = (first + len(block)) * width, (1, channels, rate_hz, rate_hz * width, width, 24)
    file.seek(_HEADER.size + first * width)
    file.write(_as_24_bits(block))
    file.seek(0)
    file.write(
        _HEADER.pack(b"RIFF", _HEADER.size - 8 + size, b"WAVEfmt ", 16, *form, WAV_CHUNK, b"data", size)
    )
    file.flush()


def write_blocks(
    path: Path, blocks: Iterable[Array], rate_hz: int, on_frames: Callable[[int], None] = lambda _: None
) -> None:
    frames = 0
    with replacing(path) as draft, draft.open("wb") as file:
        for block in blocks:
            write_block(file, frames, block, rate_hz)
            on_frames(frames := frames + len(block))


def wav_bytes(samples: Array, rate_hz: int) -> bytes:
    """A short [frame, channel] as it is: float32 or int16."""
    from scipy.io import wavfile  # slow to import, and rendering does without

    wavfile.write(content := io.BytesIO(), rate_hz, samples)
    return content.getvalue()


def write_wav(path: Path, samples: Array, rate_hz: int) -> None:
    chunks = wav_bytes(samples, rate_hz)[12:]  # the format comes first, and the mark goes after it
    end = 8 + int.from_bytes(chunks[4:8], "little")
    marked = b"WAVE" + chunks[:end] + WAV_CHUNK + chunks[end:]
    with replacing(path) as draft:
        draft.write_bytes(b"RIFF" + struct.pack("<I", len(marked)) + marked)
