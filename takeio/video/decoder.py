"""Decode a video's frames with their true times, leaving out the pictures where the file is damaged."""

import heapq
import os
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

import av
import numpy as np
from av.container import InputContainer
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange

from dsp.arrays import Array
from takeio.media import clock_start_s, open_media, video_stream
from takeio.video.probe import Chapter, Video, check_size

_NATIVE_FORMATS = {"yuv420p": "u1", "yuvj420p": "u1", "yuv420p10le": "<u2"}
_REORDER_DEPTH = 3  # B-frames come before the frame that they are predicted from, and share its damage
_MAX_THREADS = 8  # each thread holds frames in memory
_SEEK_BACK_S = 5.0  # a seek aims this early, so that a keyframe usually comes before the wanted frame


@dataclass(frozen=True, eq=False)
class Picture:
    """Planes as the decoder left them, of 8 or 10 bits. The two colour planes are half the size."""

    luma: Array
    red: Array
    blue: Array
    size: tuple[int, int]  # width and height, upright
    to_luma: Array  # the homography from upright pixels to the plane's, so that no frame has to be turned
    full_range: bool = False  # black is 0 and white is 255, where video has 16 and 235


@dataclass(frozen=True, eq=False)
class Frame:
    time_s: float
    picture: Picture | None  # None where the file is damaged


def _orientation(frame: av.VideoFrame) -> Array:
    """Return the matrix from upright to stored offsets: quarter turns, and a front camera's mirror."""
    display = frame.side_data.get("DISPLAYMATRIX")
    if display is None:
        return np.eye(2)
    entries = np.frombuffer(bytes(display), np.int32)[[0, 1, 3, 4]].reshape(2, 2).astype(float)
    kept = np.eye(2) if abs(entries[0, 0]) >= abs(entries[0, 1]) else 1 - np.eye(2)
    return np.asarray(kept * np.where(entries < 0, -1, 1))


def _plane_array(plane: VideoPlane, dtype: str) -> Array:
    """View a plane without a copy. Rows are padded, and a negative stride means bottom row first."""
    rows = np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]  # type: ignore[call-overload]
    return np.asarray(rows[::-1] if plane.line_size < 0 else rows)


def _to_picture(frame: av.VideoFrame, orientation: Array) -> Picture:
    if frame.format.name not in _NATIVE_FORMATS:
        frame = frame.reformat(format="yuv420p")
    luma, blue, red = (_plane_array(plane, _NATIVE_FORMATS[frame.format.name]) for plane in frame.planes)
    stored = np.array([frame.width, frame.height])
    upright, to_luma = np.abs(orientation) @ stored, np.eye(3)
    to_luma[:2] = np.column_stack([orientation, (stored - 1 - orientation @ (upright - 1)) / 2])
    size = int(upright[0]), int(upright[1])
    return Picture(luma, red, blue, size, to_luma, frame.color_range == ColorRange.JPEG)


def _decode_stream(
    container: InputContainer, stream: av.VideoStream
) -> Iterator[tuple[int, av.VideoFrame | None]]:
    """Yield each timestamp with its frame, or with None from an error until the next keyframe.

    A decoder continues after an error, and paints old needles into the frames that follow.
    """
    pending: list[int] = []
    faulty_until, latest = None, 0
    stamps_in_stored_order = container.format.name == "avi"  # AVI has no presentation timestamps
    try:
        for packet in container.demux(stream):
            if packet.pts is not None and not packet.is_discard:
                heapq.heappush(pending, latest := packet.pts)
            try:
                decoded = packet.decode()
            except av.FFmpegError:
                decoded, faulty_until = [], latest  # threads report a fault a few packets late
            for frame in decoded:
                if not isinstance(frame, av.VideoFrame) or frame.pts is None:
                    continue
                if stamps_in_stored_order and pending:
                    frame.pts = max(frame.pts, pending[0]) if frame.key_frame else pending[0]
                while pending and pending[0] <= frame.pts:
                    if (stamp := heapq.heappop(pending)) < frame.pts and faulty_until is not None:
                        yield stamp, None
                if frame.is_corrupt:
                    faulty_until = frame.pts
                elif frame.key_frame and faulty_until is not None and frame.pts > faulty_until:
                    faulty_until = None
                yield frame.pts, frame if faulty_until is None else None
    except av.FFmpegError:
        return  # the file ends early; what came before is good, and callers refuse too little
    if faulty_until is not None:
        yield from ((stamp, None) for stamp in sorted(pending))


def _chapter_frames(chapter: Chapter, seek_s: float | None) -> Iterator[Frame]:
    with open_media(chapter.path) as container:
        stream = video_stream(container)
        assert stream is not None
        # The decoder's threads work on the next frames while the caller looks at this one.
        codec = stream.codec_context
        codec.thread_type, codec.thread_count = "AUTO", min((os.cpu_count() or 1) + 2, _MAX_THREADS)
        shift_s, tick_s = chapter.start_s - clock_start_s(container), float(stream.time_base or 0)
        if seek_s is not None:
            try:
                container.seek(round((seek_s - shift_s) * av.time_base))
            except av.FFmpegError:
                return
        orientation = None
        for stamp, frame in _decode_stream(container, stream):
            if frame is not None:
                check_size(chapter.path, frame.width, frame.height)  # the header's may be untrue
                orientation = _orientation(frame) if orientation is None else orientation
            picture = None if frame is None or orientation is None else _to_picture(frame, orientation)
            yield Frame(stamp * tick_s + shift_s, picture)


def _seek_frames(chapter: Chapter, from_s: float) -> Iterator[Frame]:
    """Start at or before a time. In a file with no index, a seek may fail or skip to the next keyframe."""
    back_s = _SEEK_BACK_S
    while from_s - back_s > chapter.start_s + _SEEK_BACK_S:
        sought = _chapter_frames(chapter, from_s - back_s)
        if (first := next(sought, None)) and first.time_s <= from_s:
            return chain([first], sought)
        back_s *= 4
    return _chapter_frames(chapter, None)


def frames(video: Video, from_s: float = 0.0) -> Generator[Frame, None, None]:
    """Yield every frame from `from_s` on, in order."""
    delayed: deque[Frame] = deque()
    last_s = from_s - 1e-4
    for chapter in video.chapters:
        if chapter.end_s < from_s:
            continue
        for frame in _seek_frames(chapter, from_s):
            if frame.time_s <= last_s:
                continue
            last_s = frame.time_s
            if frame.picture is None:
                delayed = deque(Frame(earlier.time_s, None) for earlier in delayed)
            delayed.append(frame)
            if len(delayed) > _REORDER_DEPTH:
                yield delayed.popleft()
    yield from delayed


def frame_at(video: Video, time_s: float) -> Frame | None:
    """Return the first frame at or after a time."""
    with closing(frames(video, time_s)) as source:
        return next(source, None)
