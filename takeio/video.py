"""A video's frames, upright and with their true times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from takeio.arrays import Array
from takeio.errors import FileError
from takeio.media import clock_start_s, decoded, identify, open_media, picture_stream

_SEEK_BEYOND_S = 10.0  # keyframes can be this far apart, so a shorter jump might go backwards


@dataclass(frozen=True, eq=False)
class Frame:
    """8-bit planes, as views of the decoder's memory. The two colour planes are half the size."""

    time_s: float
    luma: Array
    red: Array
    blue: Array


@dataclass(frozen=True)
class Video:
    path: Path
    duration_s: float


def open_video(path: Path) -> Video:
    identify(path)
    with open_media(path) as container:
        stream = picture_stream(container)
        if stream is None:
            raise FileError(path, "this is sound with no picture. Give the video of the tachometer.")
        if not stream.time_base:
            raise FileError(path, "its frames have no times. Convert it to MP4.")
        if stream.duration:
            return Video(path, float(stream.duration * stream.time_base))
        # Browsers and screen recorders leave the length out.
        stamps = [packet.pts for packet in container.demux(stream) if packet.pts is not None]
        if not stamps:
            raise FileError(path, "its frames have no times. Convert it to MP4.")
        return Video(path, float((max(stamps) - min(stamps)) * stream.time_base))


def _upright(frame: av.VideoFrame, time_s: float) -> Frame:
    turns = round(frame.rotation / 90)
    if frame.format.name not in ("yuv420p", "yuvj420p"):
        frame = frame.reformat(format="yuv420p")
    luma, blue, red = (
        np.rot90(np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width], turns)  # type: ignore[call-overload]
        for plane in frame.planes
    )
    return Frame(time_s, luma, red, blue)


def frames(video: Video, at_s: Sequence[float] | None = None) -> Iterator[Frame]:
    """Every frame in order, or only the first at or after each of the rising times `at_s`."""
    wanted = None if at_s is None else list(reversed(at_s))
    with open_media(video.path) as container:
        stream = picture_stream(container)
        assert stream is not None
        stream.thread_type = "AUTO"
        start_s, last_s = clock_start_s(container), -np.inf
        source = decoded(container, stream)
        while (frame := next(source, None)) is not None:
            if frame.time is None or frame.time - start_s <= last_s:
                continue
            last_s = frame.time - start_s
            if wanted is None:
                yield _upright(frame, last_s)
            elif wanted and wanted[-1] <= last_s + 1e-4:
                yield _upright(frame, last_s)
                while wanted and wanted[-1] <= last_s + 1e-4:
                    wanted.pop()
                if not wanted:
                    return
                if wanted[-1] - last_s > _SEEK_BEYOND_S:
                    container.seek(round((wanted[-1] + start_s) * av.time_base))
                    source = decoded(container, stream)
