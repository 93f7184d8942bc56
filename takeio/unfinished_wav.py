"""A WAV file whose recorder stopped before it could write the true length into the header."""

import struct
from typing import BinaryIO

_MAX_CHUNKS = 100
_TAGS = (b"ID3", b"TAG")  # some taggers put these after the last chunk


def _read_chunk_header(file: BinaryIO, place: int) -> tuple[bytes, int]:
    file.seek(place)
    name, size = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
    return name, size


def is_wav(file: BinaryIO) -> bool:
    return _read_chunk_header(file, 0)[0] in (b"RIFF", b"RF64", b"BW64") and file.read(4) == b"WAVE"


def is_unfinished_wav(file: BinaryIO) -> bool:
    """Whether its sound goes on past the length that it gives, or stops short of that."""
    end, place, long_size = file.seek(0, 2), 12, None
    if not is_wav(file):
        return False
    for _ in range(_MAX_CHUNKS):
        name, size = _read_chunk_header(file, place)
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        if name == b"data":
            break
        place += 8 + size + size % 2
    else:
        return False
    place += 8 + (size if long_size is None else long_size)
    if place + 8 >= end:
        return place > end
    following = (
        _read_chunk_header(file, at) for at in (place, place + 1)
    )  # not every writer pads to an even length
    return not any(
        name[:3] in _TAGS or (name.isascii() and name.decode().isprintable() and place + size <= end)
        for name, size in following
    )
