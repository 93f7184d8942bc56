"""Encode and decode small JPEG pictures with PyAV, for the stages that must not load OpenCV."""

import struct
from fractions import Fraction

import av

from dsp.arrays import Array

_MAX_PIXELS = 2048**2  # bounds the memory that a stranger's bank can claim
_START, _COMMENT = b"\xff\xd8", b"\xff\xfe"


def decode_jpeg(content: bytes) -> Array | None:
    """Return uint8 [y, x, RGB], or None if the content is not a JPEG picture or is too large."""
    codec = av.CodecContext.create("mjpeg", "r")
    codec.options = {"max_pixels": str(_MAX_PIXELS)}
    try:
        frames = codec.decode(av.Packet(content)) if content.startswith(_START) else []
        return frames[0].to_ndarray(format="rgb24") if frames else None
    except av.FFmpegError:
        return None


def _comment_header(comment: bytes) -> bytes:
    return _START + _COMMENT + struct.pack(">H", len(comment) + 2) + comment


def encode_jpeg(picture: Array, comment: bytes) -> bytes:
    frame = av.VideoFrame.from_ndarray(picture, format="rgb24").reformat(format="yuvj444p")
    codec = av.CodecContext.create("mjpeg", "w")
    codec.width, codec.height, codec.pix_fmt = frame.width, frame.height, frame.format.name
    codec.time_base, codec.options = Fraction(1), {"qmin": "2", "qmax": "2"}  # a fine quantiser
    content = b"".join(map(bytes, [*codec.encode(frame), *codec.encode()]))
    return _comment_header(comment) + content[len(_START) :]


def has_comment(content: bytes, comment: bytes) -> bool:
    return content.startswith(_comment_header(comment))
