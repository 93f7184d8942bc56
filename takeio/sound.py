"""Sound from a recorder's file or from a video."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
import soxr
from av.container import InputContainer

from takeio.arrays import Array
from takeio.errors import FileError
from takeio.media import clock_start_s, open_media, picture_stream, sound_stream
from takeio.video.opening import Chapter, Video

_SILENT = 1e-5  # RMS, below the noise of 16 bits
_DEAD_CHANNEL = 0.01  # of the loudest channel's RMS
_ANTIPHASE = -0.5  # correlation between the two channels
_GAP_S = 0.05  # timestamps that jump by more mean lost packets; less is rounding
_LONGEST_GAP_S = 600.0


@dataclass(frozen=True, eq=False)
class Sound:
    samples: Array  # float32 [frame, channel]
    rate_hz: int

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def mono(self, rate_hz: int) -> "Sound":
        """The mean of the channels at another rate, for analysis."""
        mixed = self.samples.mean(axis=1, keepdims=True)
        return Sound(soxr.resample(mixed, self.rate_hz, rate_hz), rate_hz)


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
        stream = sound_stream(container)
        if stream is None:
            raise FileError(
                path, "it has no sound. Add a recording of the engine, made during the same drive."
            )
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
            if len(piece):
                placed, count = True, count + len(piece)
                yield Sound(piece, rate_hz)
    if not count:
        raise FileError(
            parts[0].path, "none of its sound can be decoded. Copy the original from the recorder again."
        )


def _tidy(samples: Array) -> Array:
    """Keep the two loudest channels that are alive, without DC, in phase with each other."""
    samples = np.nan_to_num(samples, copy=False, posinf=0, neginf=0)
    samples -= samples.mean(axis=0, dtype=np.float64).astype(np.float32)
    level = np.sqrt(np.einsum("ij,ij->j", samples, samples, dtype=np.float64))
    kept = sorted(c for c in np.argsort(-level)[:2] if level[c] >= _DEAD_CHANNEL * level.max())
    samples = np.ascontiguousarray(samples[:, kept])
    if len(kept) == 2 and samples[:, 0] @ samples[:, 1] < _ANTIPHASE * level[kept].prod():
        samples[:, 1] *= -1
    return samples


def read_sound(source: Path | Video, rate_hz: int) -> Sound:
    """Read a sound file, or a video's sound track, at the given rate and in one channel or two."""
    blocks = list(sound_blocks(source))
    samples, file_rate_hz = np.concatenate([block.samples for block in blocks]), blocks[0].rate_hz
    del blocks
    samples = _tidy(samples)
    if file_rate_hz != rate_hz:
        samples = soxr.resample(samples, file_rate_hz, rate_hz)
    return Sound(samples, rate_hz)


def is_silent(sound: Sound) -> bool:
    return bool(np.linalg.norm(sound.samples) <= _SILENT * np.sqrt(sound.samples.size))
