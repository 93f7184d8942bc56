"""What a user is told, and shown, when the scale is not found."""

import math
from pathlib import Path

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.detection.keyframes import Sample
from rpmvision.overlay import GREEN, draw_line, draw_text
from rpmvision.warp import to_bgr, warp
from takeio.errors import FileError
from takeio.video import Picture, Video, frame_at

NOT_A_NEEDLE = "A bar graph or digits cannot be read: add a log of the RPM, or go by ear with --cylinders."


def _upright(picture: Picture) -> Array:
    return to_bgr(warp(picture, np.eye(3), picture.size), picture)


def frame_jpeg(video: Video, time_s: float) -> bytes:
    """The frame that marks at this time would be given in."""
    frame = frame_at(video, time_s)
    if frame is None or frame.picture is None:
        raise FileError(video.path, f"it has no whole frame at {time_s:.1f} s. Choose another time.")
    return cv2.imencode(".jpg", _upright(frame.picture))[1].tobytes()


class NoNeedleError(FileError):
    """The video itself is good, but no tachometer in it can be read."""


class ScaleNotFoundError(NoNeedleError):
    """It holds a frame to give marks in. `saved_as` is where a picture of that frame was written."""

    def __init__(self, path: Path, cause: str, sample: Sample, saved_as: Path | None = None) -> None:
        self.path, self.cause, self.sample = path, cause, sample
        self.brief = f"{path}: no scale was found: {cause}. {NOT_A_NEEDLE}"  # where marks are clicked
        time_s = math.floor(sample.time_s * 1000) / 1000
        example = f'{{"time_s": {time_s}, "marks": {{"0": [x, y], "3000": [x, y], "7000": [x, y]}}}}'
        super().__init__(
            path,
            f"no scale was found: {cause}. Give three marks with --dial, in pixels of "
            f"{saved_as or 'the upright frame'} and a file like {example}. {NOT_A_NEEDLE}",
        )

    def __reduce__(self) -> tuple[type[FileError], tuple[object, ...]]:
        """Between processes it travels as its message alone."""
        return FileError, self.args

    def png(self) -> bytes:
        """The upright frame at its own size, with a grid to read positions from."""
        size, picture = self.sample.picture.size, _upright(self.sample.picture)
        step = next((step for step in (50, 100, 200) if max(size) <= 20 * step), 500)
        across, down = (range(step, side - step // 4, step) for side in size)
        weight = math.ceil(step / 100)
        for x in across:
            draw_text(picture, str(x), (x, 12 * weight), 0.42 * weight, GREEN)
            for y in down:
                for arm in ((4 * weight, 0), (0, 4 * weight)):
                    draw_line(picture, np.array([x, y]) + np.outer((-1, 1), arm), GREEN, weight)
        for y in down:
            draw_text(picture, str(y), (3, y), 0.42 * weight, GREEN, "left")
        return cv2.imencode(".png", picture)[1].tobytes()
