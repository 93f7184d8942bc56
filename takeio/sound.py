"""Sound from a recorder's file or from a video."""

from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
import soxr

from takeio.arrays import Array
from takeio.errors import FileError
from takeio.media import clock_start_s, decoded, open_media, picture_stream, sound_stream

_SILENT = 1e-5  # RMS, below the noise of 16 bits
_DEAD_CHANNEL = 0.01  # of the loudest channel's RMS
_ANTIPHASE = -0.5  # correlation between the two channels
_GAP_S = 0.05  # timestamps that jump by more mean lost packets; less is rounding
_LONGEST_GAP_S = 600.0


@dataclass(frozen=True, eq=False)
class Sound:
    samples: Array  # float32 [frame, channel]; one channel or two
    rate_hz: int

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def mono(self, rate_hz: int) -> "Sound":
        """The mean of the channels at another rate, for analysis."""
        mixed = self.samples.mean(axis=1, keepdims=True)
        return Sound(soxr.resample(mixed, self.rate_hz, rate_hz), rate_hz)


def _decode(path: Path) -> tuple[Array, int]:
    """All channels, placed by their timestamps: a video's sound is on the video's clock."""
    with open_media(path) as container:
        stream = sound_stream(container)
        if stream is None:
            raise FileError(
                path, "it has no sound. Add a recording of the engine, made during the same drive."
            )
        start_s = clock_start_s(container) if picture_stream(container) else None
        # Interleaved, because PyAV cannot take more than eight planes.
        to_float = av.AudioResampler("flt")
        pieces: list[Array] = []
        count, shape = 0, None
        for frame in decoded(container, stream):
            shape = shape or (frame.sample_rate, frame.layout.nb_channels, frame.format.name)
            rate_hz, channels, _ = shape
            if shape != (frame.sample_rate, frame.layout.nb_channels, frame.format.name):
                raise FileError(path, "its sound changes format midway. Convert it to WAV.")
            piece = np.concatenate([part.to_ndarray()[0] for part in to_float.resample(frame)])
            piece = piece.reshape(-1, channels)
            if frame.time is not None:
                start_s = frame.time if start_s is None else start_s
                late = round((frame.time - start_s) * rate_hz) - count
                if count == 0 and late < 0:
                    piece = piece[-late:]
                elif (count == 0 or late > _GAP_S * rate_hz) and late < _LONGEST_GAP_S * rate_hz:
                    piece = np.pad(piece, ((late, 0), (0, 0)))
            pieces.append(piece)
            count += len(piece)
    if not count or shape is None:
        raise FileError(path, "none of its sound can be decoded. Copy the original from the recorder again.")
    return np.concatenate(pieces), shape[0]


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


def read_sound(path: Path, rate_hz: int) -> Sound:
    """Read a sound file, or a video's sound track, at the given rate."""
    samples, file_rate_hz = _decode(path)
    samples = _tidy(samples)
    if file_rate_hz != rate_hz:
        samples = soxr.resample(samples, file_rate_hz, rate_hz)
    return Sound(samples, rate_hz)


def is_silent(sound: Sound) -> bool:
    return bool(np.linalg.norm(sound.samples) <= _SILENT * np.sqrt(sound.samples.size))
