"""Decoding a sound piece by piece, within the limits."""

import math
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from dsp.arrays import Array
from takeio.errors import FileError
from takeio.media import audio_stream, clock_start_s, open_media, video_stream
from takeio.sound.samples import BLOCK_FRAMES, Sound
from takeio.video.probe import LONGEST_S, Chapter, Video

_MAX_CHANNELS = 32
_MIN_RATE_HZ, _MAX_RATE_HZ = 8000, 768_000
_TOO_LONG = "its sound runs for over 4 hours, which is the limit. Trim it to the part that you need."
_PADDING_S = 1.0  # a codec's padding does not take a sound past the limit
_MIN_GAP_S = 0.05  # timestamps that jump by more mean lost packets; less is rounding
_MAX_GAP_S = 600.0


def _require_audio(path: Path, container: InputContainer) -> av.AudioStream:
    if stream := audio_stream(container):
        return stream
    raise FileError(path, "it has no sound. Add a recording of the engine, made during the same drive.")


def _check_format(path: Path, rate_hz: int, channels: int) -> None:
    if channels > _MAX_CHANNELS:
        raise FileError(
            path,
            f"it has {channels} channels, and the limit is {_MAX_CHANNELS}. "
            "Save the one or two that hold the engine.",
        )
    if not _MIN_RATE_HZ <= rate_hz <= _MAX_RATE_HZ:
        raise FileError(
            path, f"its sample rate is {rate_hz} Hz. Record at {_MIN_RATE_HZ} to {_MAX_RATE_HZ} Hz."
        )


def check_limits(path: Path) -> None:
    """From the header alone."""
    with open_media(path) as container:
        stream = _require_audio(path, container)
        length_s = float((stream.duration or 0) * (stream.time_base or 0))
        length_s = length_s or (container.duration or 0) / av.time_base
        codec = stream.codec_context
        if container.format.name == "wav" and codec.bit_rate:  # its header may never have been finished
            length_s = 8 * path.stat().st_size / codec.bit_rate
        if length_s > LONGEST_S + _PADDING_S:
            raise FileError(path, _TOO_LONG)
        if codec.sample_rate:
            _check_format(path, codec.sample_rate, codec.channels)


def is_float_pcm(path: Path) -> bool:
    with open_media(path) as container:
        return _require_audio(path, container).codec_context.name.startswith("pcm_f")


def _decode_frames(container: InputContainer, stream: av.AudioStream) -> Iterator[av.AudioFrame]:
    """Without the frames of damaged packets."""
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                continue
    except av.FFmpegError:
        return  # the file ends early; what came before is good, and callers refuse too little


def _timed_frames(path: Path, at_s: float) -> Iterator[tuple[float | None, Array, int]]:
    """Each frame's time, samples and rate, if the file begins at `at_s`, or a video's first picture does."""
    with open_media(path) as container:
        stream = _require_audio(path, container)
        start_s = clock_start_s(container) if video_stream(container) else None
        # A resampler takes only frames like its first. At their own rate it holds no samples back.
        for (rate_hz, layout, _), alike in groupby(
            _decode_frames(container, stream),
            lambda frame: (frame.sample_rate, frame.layout, frame.format.name),
        ):
            _check_format(path, rate_hz, layout.nb_channels)  # the header's may be untrue
            to_float = av.AudioResampler("flt")  # interleaved: PyAV cannot take more than eight planes
            for frame in alike:
                samples = np.concatenate([each.to_ndarray()[0] for each in to_float.resample(frame)])
                start_s = frame.time if start_s is None else start_s
                time_s = None if frame.time is None or start_s is None else at_s + frame.time - start_s
                yield time_s, samples.reshape(-1, layout.nb_channels), rate_hz


def _prepend_silence(frames: int, piece: Array) -> Iterator[Array]:
    for at in range(0, frames, BLOCK_FRAMES):
        yield np.zeros((min(BLOCK_FRAMES, frames - at), piece.shape[1]), piece.dtype)
    yield piece


def sound_blocks(source: Path | Video) -> Iterator[Sound]:
    """All channels at the file's own rate, piece by piece, and placed by their timestamps."""
    parts = source.chapters if isinstance(source, Video) else (Chapter(source, 0, math.inf),)
    count, heard, shape = 0, 0, None
    for part in parts:
        placed = False
        for time_s, piece, rate_hz in _timed_frames(part.path, part.start_s):
            shape = shape or (rate_hz, piece.shape[1])
            if shape != (rate_hz, piece.shape[1]):
                raise FileError(part.path, "its sound changes format midway. Convert it to WAV.")
            late = 0 if time_s is None else round(time_s * rate_hz) - count
            if not placed and late < 0:
                piece = piece[-late:]
            is_gap = (_MIN_GAP_S * rate_hz if placed else 0) < late < _MAX_GAP_S * rate_hz
            if count > (LONGEST_S + _PADDING_S) * rate_hz:  # its header gave no length, or a wrong one
                raise FileError(part.path, _TOO_LONG)
            if count - heard > heard + _MAX_GAP_S * rate_hz:
                raise FileError(
                    part.path, "most of its sound is missing. Copy the original from the recorder again."
                )
            heard += len(piece)
            for block in _prepend_silence(late if is_gap else 0, piece):
                if part is not parts[-1]:  # an encoder's padding must not push the next chapter back
                    block = block[: max(round(part.end_s * rate_hz) - count, 0)]
                if len(block):
                    placed, count = True, count + len(block)
                    yield Sound(block, rate_hz)
    if not count:
        raise FileError(
            parts[0].path, "none of its sound can be decoded. Copy the original from the recorder again."
        )
