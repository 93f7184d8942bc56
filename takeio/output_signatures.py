"""The signatures by which enginebank recognises the files that it wrote, and may therefore replace."""

import re
import struct
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from takeio.files import first_bytes

SOFTWARE_NAME = "enginebank"
VIDEO_COMMENT = f"Made by {SOFTWARE_NAME}"
PAGE_TAG = f'<meta name="generator" content="{SOFTWARE_NAME}">'
# A WAV file names its software. Editors copy that name to other files, but not as these bytes in this place.
WAV_CHUNK = struct.pack("<4sI8sI12s", b"LIST", 24, b"INFOISFT", 12, SOFTWARE_NAME.encode())
WAV_CHUNK_OFFSET = 36  # just after the format chunk
_WAV_CHUNK_OFFSETS = WAV_CHUNK_OFFSET, 38  # earlier versions gave float files a longer format chunk
_HEAD_BYTES = 4096  # every signature lies within this


def is_our_wav(path: Path) -> bool:
    head = first_bytes(path, _HEAD_BYTES)
    return any(head.startswith(WAV_CHUNK, offset) for offset in _WAV_CHUNK_OFFSETS)


def is_our_page(path: Path) -> bool:
    head = first_bytes(path, _HEAD_BYTES)
    return head.startswith(b"<!doctype html>") and PAGE_TAG.encode() in head


def is_our_video(path: Path) -> bool:
    from takeio.media import open_media  # slow to import, and rendering does without

    with open_media(path) as container:
        return container.metadata.get("comment") == VIDEO_COMMENT


def has_header(header: str, path: Path) -> bool:
    return first_bytes(path, _HEAD_BYTES).splitlines()[0] == header.encode()


def is_our_table(decimals: Mapping[str, int], path: Path) -> bool:
    """Check the header and each column's number of decimals, since people type a drive's header too."""
    row = re.compile(",".join(rf"(-?\d+\.\d{{{count}}})?" for count in decimals.values()).encode() + b"\n")
    if not has_header(",".join(decimals), path):
        return False
    with path.open("rb") as file:
        return all(map(row.fullmatch, islice(file, 1, None)))
