"""Decode sound block by block with PyAV, and enforce the limits on its format and length."""

import math
from collections.abc import Iterator, Sequence
from itertools import dropwhile, groupby, zip_longest
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from dsp.arrays import Array
from takeio.errors import FileError
from takeio.media import audio_streams, clock_start_s, is_mpeg_stream, open_media, video_stream
from takeio.sound.packet_loss import TimedFrame, mark_losses
from takeio.sound.samples import BLOCK_FRAMES, Sound
from takeio.sound.sources import AudioSource, SplitRecording
from takeio.video.probe import MAX_DURATION_S, TOO_LONG, Chapter, Video

_MAX_CHANNELS = 32  # bounds the memory of a block, and the size of the channels' covariance
_MIN_RATE_HZ, _MAX_RATE_HZ = 8000, 768_000  # from a telephone's rate to the fastest converters'
_PADDING_S = 1.0  # a codec's padding does not take a sound past the limit
_SEEK_MARGIN_S = 10.0  # a header's length may be too long, and a decoder needs a moment to settle
_MIN_GAP_S = 0.05  # sound that falls so far behind its timestamps is put back in its place
_MAX_GAP_S = 600.0  # a longer jump is a damaged timestamp, and is not filled with silence


def _require_audio(path: Path, container: InputContainer, track: int) -> av.AudioStream:
    if track < len(streams := audio_streams(container)):
        return streams[track]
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


def stated_length_s(path: Path, container: InputContainer, stream: av.AudioStream) -> float:
    """Return the length that the header gives, or 0 if it gives none that can be trusted."""
    if is_mpeg_stream(container) and video_stream(container):  # it may be several clips, each with its clock
        return 0.0
    if container.format.name == "wav" and (bit_rate := stream.codec_context.bit_rate):
        return 8 * path.stat().st_size / bit_rate  # its header may never have been finished
    return float((stream.duration or 0) * (stream.time_base or 0)) or (container.duration or 0) / av.time_base


def require_channels(path: Path, channels: Sequence[int], count: int) -> None:
    """Refuse chosen `channels`, from 0, that are not among a track's `count`."""
    if missing := [channel for channel in channels if not 0 <= channel < count]:
        choice = f"Choose from 1 to {count}." if count > 1 else "It has only channel 1."
        raise FileError(path, f"it has no channel {missing[-1] + 1}. {choice}")


def check_limits(path: Path, track: int = 0, channels: Sequence[int] = ()) -> None:
    """Check the length, the format and any chosen channels from the header alone, without decoding."""
    with open_media(path) as container:
        stream = _require_audio(path, container, track)
        codec = stream.codec_context
        if stated_length_s(path, container, stream) > MAX_DURATION_S + _PADDING_S:
            raise FileError(path, f"its sound {TOO_LONG}")
        if codec.sample_rate:
            _check_format(path, codec.sample_rate, codec.channels)
            require_channels(path, channels, codec.channels)


def is_float_pcm(path: Path, track: int = 0) -> bool:
    with open_media(path) as container:
        return _require_audio(path, container, track).codec_context.name.startswith("pcm_f")


def is_lossy(path: Path, track: int = 0) -> bool:
    with open_media(path) as container:
        return not _require_audio(path, container, track).codec_context.codec.lossless


def _decode_frames(
    container: InputContainer, stream: av.AudioStream, from_byte: int
) -> Iterator[av.AudioFrame]:
    """Yield the frames, skipping damaged packets."""
    try:
        for packet in dropwhile(lambda packet: (packet.pos or 0) < from_byte, container.demux(stream)):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                continue
    except av.FFmpegError:
        return  # the file ends early; what came before is good, and callers refuse too little


def _cut_padding(samples: Array, frame: av.AudioFrame, end_s: float) -> Array:
    """Cut the frame that holds the end of an M4A file. FFmpeg leaves the encoder's padding in it."""
    left = round((end_s - (frame.time or 0)) * frame.sample_rate)
    return samples[:left] if left > 0 else samples


def timed_frames(part: Chapter, track: int, last_s: float = math.inf) -> Iterator[TimedFrame]:
    """Yield each frame's time, samples and rate. The file, or a video's first picture, is at `start_s`.

    With `last_s`, begin at least that long before the end. The times then count from there.
    """
    path, at_s = part.path, part.start_s
    with open_media(path, part.part) as container:
        stream = _require_audio(path, container, track)
        start_s = clock_start_s(container) if video_stream(container) else None
        length_s = stated_length_s(path, container, stream)
        is_m4a = start_s is None and "m4a" in container.format.name
        if length_s > last_s + _SEEK_MARGIN_S:
            container.seek(round((length_s - last_s - _SEEK_MARGIN_S) * av.time_base))
        # A resampler takes only frames like its first. At their own rate it holds no samples back.
        for (rate_hz, layout, _), alike in groupby(
            _decode_frames(container, stream, part.part.sound_offset if part.part else 0),
            lambda frame: (frame.sample_rate, frame.layout, frame.format.name),
        ):
            _check_format(path, rate_hz, layout.nb_channels)  # the header's may be untrue
            to_float = av.AudioResampler("flt")  # interleaved: PyAV cannot take more than eight planes
            for frame in alike:
                samples = np.concatenate([each.to_ndarray()[0] for each in to_float.resample(frame)])
                start_s = frame.time if start_s is None else start_s
                time_s = None if frame.time is None or start_s is None else at_s + frame.time - start_s
                samples = samples.reshape(-1, layout.nb_channels)
                yield time_s, _cut_padding(samples, frame, length_s) if is_m4a else samples, rate_hz


def _prepend_silence(frames: int, piece: Array) -> Iterator[Array]:
    for at in range(0, frames, BLOCK_FRAMES):
        yield np.zeros((min(BLOCK_FRAMES, frames - at), piece.shape[1]), piece.dtype)
    yield piece


def _handover_s(part: Chapter, following: Chapter, track: int) -> float:
    """Return when a chapter's sound ends: with its picture, or later if the next one's sound begins later."""
    first_s = next((time_s for time_s, _, _ in timed_frames(following, track)), None)
    return max(part.end_s, first_s or 0)


def sound_blocks(source: AudioSource, track: int = 0) -> Iterator[Sound]:
    """Yield a track's channels at the file's own rate, placed by their timestamps. Gaps are silent."""
    if isinstance(source, SplitRecording):
        for path in source.paths:
            yield from sound_blocks(path, track)
        return
    parts = source.chapters if isinstance(source, Video) else (Chapter(source, 0, math.inf),)
    count, decoded, shape = 0, 0, None
    for part, following in zip_longest(parts, parts[1:]):
        has_started, end_s = False, _handover_s(part, following, track) if following else math.inf
        for (time_s, piece, rate_hz), lost in mark_losses(timed_frames(part, track), part.path, track):
            shape = shape or (rate_hz, piece.shape[1])
            if shape != (rate_hz, piece.shape[1]):
                raise FileError(part.path, "its sound changes format midway. Convert it to WAV.")
            gap = 0 if time_s is None else round(time_s * rate_hz) - count
            if part.part and _MIN_GAP_S < -gap / rate_hz < _PADDING_S:
                has_started = False  # clips on one running clock, whose padding has added up
            if not has_started and gap < 0:
                piece = piece[-gap:]
            gap, least = (lost, 0) if lost and has_started else (gap, _MIN_GAP_S * rate_hz * has_started)
            is_gap = least < gap < _MAX_GAP_S * rate_hz
            if count > (MAX_DURATION_S + _PADDING_S) * rate_hz:  # its header gave no length, or a wrong one
                raise FileError(part.path, f"its sound {TOO_LONG}")
            if count - decoded > decoded + _MAX_GAP_S * rate_hz:
                raise FileError(
                    part.path, "most of its sound is missing. Copy the original from the recorder again."
                )
            decoded += len(piece)
            for block in _prepend_silence(gap if is_gap else 0, piece):
                if following:  # an encoder's padding must not push the next chapter back
                    block = block[: max(round(end_s * rate_hz) - count, 0)]
                if len(block):
                    has_started, count = True, count + len(block)
                    yield Sound(block, rate_hz)
    if not count:
        raise FileError(
            parts[0].path, "none of its sound can be decoded. Copy the original from the recorder again."
        )
