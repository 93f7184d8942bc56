"""Decoding a sound piece by piece, within the limits."""

import math
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from takeio.errors import FileError
from takeio.media import clock_start_s, open_media, picture_stream, sound_stream
from takeio.sound.samples import Sound
from takeio.video.opening import LONGEST_S, Chapter, Video

_MOST_CHANNELS = 32
_LOWEST_RATE_HZ = 8000
_TOO_LONG = "its sound runs for over 4 hours, which is the limit. Trim it to the part that you need."
_ROUNDING_S = 1.0  # a codec's padding does not take a sound past the limit
_GAP_S = 0.05  # timestamps that jump by more mean lost packets; less is rounding
_LONGEST_GAP_S = 600.0


def _stream(path: Path, container: InputContainer) -> av.AudioStream:
    if stream := sound_stream(container):
        return stream
    raise FileError(path, "it has no sound. Add a recording of the engine, made during the same drive.")


def check_limits(path: Path) -> None:
    """From the header alone."""
    with open_media(path) as container:
        stream = _stream(path, container)
        length_s = float((stream.duration or 0) * (stream.time_base or 0))
        length_s = length_s or (container.duration or 0) / av.time_base
        if container.format.name == "wav" and stream.bit_rate:  # its header may never have been finished
            length_s = 8 * path.stat().st_size / stream.bit_rate
        if length_s > LONGEST_S + _ROUNDING_S:
            raise FileError(path, _TOO_LONG)
        if stream.channels > _MOST_CHANNELS:
            raise FileError(
                path,
                f"it has {stream.channels} channels, and the limit is {_MOST_CHANNELS}. "
                "Save the one or two that hold the engine.",
            )
        if 0 < stream.rate < _LOWEST_RATE_HZ:
            raise FileError(
                path, f"its sample rate is {stream.rate} Hz. Record at {_LOWEST_RATE_HZ} Hz or more."
            )


def may_pass_full_scale(path: Path) -> bool:
    with open_media(path) as container:
        return _stream(path, container).codec_context.name.startswith("pcm_f")


def _decoded(container: InputContainer, stream: av.AudioStream) -> Iterator[av.AudioFrame]:
    """Without the frames of damaged packets."""
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                continue
    except av.FFmpegError:
        return  # the file ends early; what came before is good, and callers refuse too little


def _timed_frames(path: Path, at_s: float) -> Iterator[tuple[float | None, av.AudioFrame]]:
    """Each frame with its time, if the file begins at `at_s`. A video begins with its first picture."""
    with open_media(path) as container:
        stream = _stream(path, container)
        start_s = clock_start_s(container) if picture_stream(container) else None
        for frame in _decoded(container, stream):
            if frame.time is None:
                yield None, frame
            else:
                start_s = frame.time if start_s is None else start_s
                yield at_s + frame.time - start_s, frame


def sound_blocks(source: Path | Video) -> Iterator[Sound]:
    """All channels at the file's own rate, piece by piece, and placed by their timestamps."""
    parts = source.chapters if isinstance(source, Video) else (Chapter(source, 0, math.inf),)
    # Interleaved, because PyAV cannot take more than eight planes.
    to_float, count, shape = av.AudioResampler("flt"), 0, None
    for part in parts:
        placed = False
        for time_s, frame in _timed_frames(part.path, part.start_s):
            shape = shape or (frame.sample_rate, frame.layout.nb_channels, frame.format.name)
            rate_hz, channels, _ = shape
            if shape != (frame.sample_rate, frame.layout.nb_channels, frame.format.name):
                raise FileError(part.path, "its sound changes format midway. Convert it to WAV.")
            piece = np.concatenate([each.to_ndarray()[0] for each in to_float.resample(frame)])
            piece = piece.reshape(-1, channels)
            late = 0 if time_s is None else round(time_s * rate_hz) - count
            if not placed and late < 0:
                piece = piece[-late:]
            elif (not placed or late > _GAP_S * rate_hz) and late < _LONGEST_GAP_S * rate_hz:
                piece = np.pad(piece, ((late, 0), (0, 0)))
            if part is not parts[-1]:  # an encoder's padding must not push the next chapter back
                piece = piece[: max(round(part.end_s * rate_hz) - count, 0)]
            if count > (LONGEST_S + _ROUNDING_S) * rate_hz:  # its header gave no length, or a wrong one
                raise FileError(part.path, _TOO_LONG)
            if len(piece):
                placed, count = True, count + len(piece)
                yield Sound(piece, rate_hz)
    if not count:
        raise FileError(
            parts[0].path, "none of its sound can be decoded. Copy the original from the recorder again."
        )
