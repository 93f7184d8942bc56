"""Write WAV files with enginebank's signature: short ones whole, and long 24-bit ones a block at a time."""

import io
import struct
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dsp.arrays import Array
from takeio.atomic_write import replace_atomically
from takeio.errors import FileError
from takeio.output_signatures import WAV_CHUNK, WAV_CHUNK_OFFSET

_HEADER = struct.Struct(f"<4sI8sIHHIIHH{len(WAV_CHUNK)}s4sI")
_MAX_DATA_BYTES = 2**32 - 100  # a WAV file's size is a 32-bit number, which includes the header


def max_wav_duration_s(channels: int, rate_hz: int) -> float:
    return _MAX_DATA_BYTES / (3 * channels * rate_hz)


def check_wav_length(path: Path, seconds: float, channels: int, rate_hz: int) -> None:
    if seconds > (max_s := max_wav_duration_s(channels, rate_hz)):
        raise FileError(
            path, f"a WAV file of {channels} channels holds only {max_s // 60:.0f} minutes. Make it shorter."
        )


def _pack_24_bits(block: Array) -> bytes:
    integers = np.rint(block.ravel() * (2**23 - 1)).astype(np.int32)
    packed = np.empty(len(integers), [("low", "<u2"), ("high", "i1")])
    packed["low"], packed["high"] = integers, integers >> 16
    return packed.tobytes()


def write_block(file: BinaryIO, first: int, block: Array, rate_hz: int) -> None:
    """End the sound with `block`, [frame, channel] within -1..1, from frame `first`. A gap is silence.

    The file is valid after each block. soundfile would complete the header only when the file is closed.
    """
    channels, width = block.shape[1], 3 * block.shape[1]
    size, fmt = (first + len(block)) * width, (1, channels, rate_hz, rate_hz * width, width, 24)
    file.seek(_HEADER.size + first * width)
    file.write(_pack_24_bits(block))
    file.seek(0)
    file.write(
        _HEADER.pack(b"RIFF", _HEADER.size - 8 + size, b"WAVEfmt ", 16, *fmt, WAV_CHUNK, b"data", size)
    )
    file.flush()


def write_blocks(
    path: Path, blocks: Iterable[Array], rate_hz: int, on_frames: Callable[[int], None] = lambda _: None
) -> None:
    frames = 0
    with replace_atomically(path) as draft, draft.open("wb") as file:
        for block in blocks:
            write_block(file, frames, block, rate_hz)
            on_frames(frames := frames + len(block))


def wav_bytes(samples: Array, rate_hz: int) -> bytes:
    """Encode a short [frame, channel] in its own sample format, which is float32 or int16."""
    import soundfile  # playing and rendering do without it

    subtype = "PCM_16" if samples.dtype == np.int16 else "FLOAT"
    soundfile.write(content := io.BytesIO(), samples, rate_hz, subtype, format="WAV")
    return content.getvalue()


def write_wav(path: Path, samples: Array, rate_hz: int) -> None:
    plain = wav_bytes(samples, rate_hz)
    signed = plain[8:WAV_CHUNK_OFFSET] + WAV_CHUNK + plain[WAV_CHUNK_OFFSET:]
    with replace_atomically(path) as draft:
        draft.write_bytes(b"RIFF" + struct.pack("<I", len(signed)) + signed)
