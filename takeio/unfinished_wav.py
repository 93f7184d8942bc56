"""Detect a WAV file whose recorder stopped before it could write the true length into the header."""

import struct
from typing import BinaryIO

_MAX_CHUNKS = 100  # before the samples; it ends the search in a damaged file
_TAGS = (b"ID3", b"TAG")  # some taggers put these after the last chunk


def _read_chunk_header(file: BinaryIO, offset: int) -> tuple[bytes, int]:
    file.seek(offset)
    name, size = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
    return name, size


def is_wav(file: BinaryIO) -> bool:
    return _read_chunk_header(file, 0)[0] in (b"RIFF", b"RF64", b"BW64") and file.read(4) == b"WAVE"


def is_unfinished_wav(file: BinaryIO) -> bool:
    """Whether the samples run past the length in the header, or stop short of it."""
    end, offset, long_size = file.seek(0, 2), 12, None
    if not is_wav(file):
        return False
    for _ in range(_MAX_CHUNKS):
        name, size = _read_chunk_header(file, offset)
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        if name == b"data":
            break
        offset += 8 + size + size % 2
    else:
        return False
    offset += 8 + (size if long_size is None else long_size)
    if offset + 8 >= end:
        return offset > end
    following = (_read_chunk_header(file, offset + pad) for pad in (0, 1))  # not every writer pads its chunks
    return not any(
        name[:3] in _TAGS or (name.isascii() and name.decode().isprintable() and offset + size <= end)
        for name, size in following
    )
