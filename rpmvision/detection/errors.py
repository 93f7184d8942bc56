"""The errors for a dial that cannot be read, and the pictures in which a user can mark it by hand."""

import math
from pathlib import Path

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.detection.dial_file import EXAMPLE
from rpmvision.detection.keyframes import Keyframe
from rpmvision.overlay import GREEN, LEFT, draw_line, draw_text
from rpmvision.warp import to_bgr, warp
from takeio.errors import FileError
from takeio.video import Picture, Video, frame_at

NO_NEEDLE_ADVICE = "A bar graph or digits cannot be read: add an RPM log, or track by ear with --cylinders."


def _upright_bgr(picture: Picture) -> Array:
    return to_bgr(warp(picture, np.eye(3), picture.size), picture)


def frame_jpeg(video: Video, time_s: float) -> bytes:
    """Return the upright frame to which marks at this time would refer."""
    frame = frame_at(video, time_s)
    if frame is None or frame.picture is None:
        raise FileError(video.path, f"it has no whole frame at {time_s:.1f} s. Choose another time.")
    return cv2.imencode(".jpg", _upright_bgr(frame.picture))[1].tobytes()


class NoNeedleError(FileError):
    """The video itself is good, but no tachometer in it can be read."""


class ScaleNotFoundError(NoNeedleError):
    """Carries a frame in which the user can mark the scale. `saved_as` is where its picture was written."""

    def __init__(self, path: Path, cause: str, keyframe: Keyframe, saved_as: Path | None = None) -> None:
        self.path, self.cause, self.keyframe = path, cause, keyframe
        self.brief = f"{path}: no scale was found: {cause}. {NO_NEEDLE_ADVICE}"  # for the studio
        example = EXAMPLE.replace('"time_s": 0', f'"time_s": {math.floor(keyframe.time_s * 1000) / 1000}')
        super().__init__(
            path,
            f"no scale was found: {cause}. Give three marks with --dial, in pixels of "
            f"{saved_as or 'the upright frame'} and a file like {example}. {NO_NEEDLE_ADVICE}",
        )

    def __reduce__(self) -> tuple[type[FileError], tuple[object, ...]]:
        """Pickle only the message, so that the frame does not travel between processes."""
        return FileError, self.args

    def png(self) -> bytes:
        """Return the upright frame at full size, with a grid from which to read positions."""
        size, picture = self.keyframe.picture.size, _upright_bgr(self.keyframe.picture)
        step = next((step for step in (50, 100, 200) if max(size) <= 20 * step), 500)
        across, down = (range(step, side - step // 4, step) for side in size)
        weight = math.ceil(step / 100)
        for x in across:
            draw_text(picture, str(x), (x, 12 * weight), 0.42 * weight, GREEN)
            for y in down:
                for arm in ((4 * weight, 0), (0, 4 * weight)):
                    draw_line(picture, np.array([x, y]) + np.outer((-1, 1), arm), GREEN, weight)
        for y in down:
            draw_text(picture, str(y), (3, y), 0.42 * weight, GREEN, LEFT)
        return cv2.imencode(".png", picture)[1].tobytes()
