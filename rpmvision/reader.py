"""The way through a video: survey it, settle the dial, then read every frame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from rpmvision.dial import Dial, find_dial, marked_dial, marked_sweep
from rpmvision.dialfile import DialFile, read_dial_file
from rpmvision.geometry import project, shrunk, warp, zoom
from rpmvision.needle import confidence, sight
from rpmvision.stabilise import follow, make_template
from rpmvision.survey import Survey, make_survey
from takeio.arrays import Array
from takeio.errors import EngineBankError, FileError, blaming
from takeio.progress import Progress, quiet
from takeio.reading import Reading
from takeio.video import Frame, Video, frames, open_video

_LONGEST_SIDE = 1920  # larger frames add nothing but time
_SURVEYED = 40
_FEWEST_SURVEYED = 5
_LEAST_CONFIDENCE = 0.25
_FEWEST_READ = 0.1
_JUMP = 0.12  # of the scale, away from a frame's neighbours
_FINDING, _READING = "Finding the dial", "Reading the needle"


def _working_factor(frame: Frame) -> float:
    return min(1.0, _LONGEST_SIDE / max(frame.luma.shape))


def _working_frames(
    video: Video, at_s: Sequence[float] | None, report: Callable[[float], None]
) -> Iterator[Frame]:
    for frame in frames(video, at_s):
        report(min(frame.time_s / max(video.duration_s, 1e-3), 0.99))
        yield shrunk(frame, _working_factor(frame))


def _marked_frame(video: Video, marks: DialFile) -> tuple[Frame, DialFile]:
    """The frame that was marked, and the marks, both at the working size."""
    frame = next(frames(video, [marks.time_s]), None) if marks.time_s >= 0 else None
    if frame is None:
        raise FileError(
            marks.path, f"{video.path.name} has no frame at its time_s. Use 0 to {video.duration_s:.1f}."
        )
    height, width = frame.luma.shape
    if (marks.points < 0).any() or (marks.points > (width, height)).any():
        raise FileError(
            marks.path, f"a mark lies outside the {width}×{height} picture. Use pixels of the upright frame."
        )
    factor = _working_factor(frame)
    return shrunk(frame, factor), replace(
        marks,
        points=project(zoom(factor), marks.points),
        pivot=None if marks.pivot is None else project(zoom(factor), marks.pivot),
        marker=None if marks.marker is None else factor * marks.marker,
    )


def _settle_dial(video: Video, marks: DialFile | None, progress: Progress) -> tuple[Survey, Dial]:
    reference, boxes = None, []
    if marks:
        reference, marks = _marked_frame(video, marks)
        sweep = marked_sweep(marks)
        if marks.marker is not None:
            boxes = [marks.marker, np.r_[sweep.pivot - sweep.reach, 2 * sweep.reach, 2 * sweep.reach]]
    times_s = ((np.arange(_SURVEYED) + 0.5) / _SURVEYED * video.duration_s).tolist()
    surveyed = list(_working_frames(video, times_s, lambda share: progress(_FINDING, 0.3 * share)))
    if len(surveyed) < _FEWEST_SURVEYED:
        raise EngineBankError("it is too short, or too damaged to decode. Film ten seconds or more.")
    survey = make_survey(surveyed, reference, boxes)
    if len(survey.frames) < _FEWEST_SURVEYED:
        raise EngineBankError(
            "no dial was found: nothing in it stays in view. Film the tachometer, steadily and in focus."
        )
    progress(_FINDING, 0.6)
    dial = marked_dial(survey, marks) if marks else find_dial(survey)
    progress(_FINDING, 1)
    return survey, dial


def _believable(rpm: Array, certainty: Array, top_rpm: float) -> Array:
    """Which frames to keep: a clear needle, near the scale, and where its neighbours are."""
    kept = (certainty >= _LEAST_CONFIDENCE) & (rpm > -0.05 * top_rpm) & (rpm < 1.6 * top_rpm)
    kept[kept] = np.abs(rpm[kept] - median_filter(rpm[kept], 7, mode="mirror")) < _JUMP * top_rpm
    return np.asarray(kept)


def read_video(path: Path, *, dial: Path | None = None, progress: Progress = quiet) -> Reading:
    """Read the tachometer in every frame. `dial` is a `dial.json` that says where its scale is."""
    marks = read_dial_file(dial) if dial else None
    video = open_video(path)
    with blaming(path):
        survey, found = _settle_dial(video, marks, progress)
    face, anchor = found.face, survey.anchor
    del survey  # its frames are most of the memory
    template = make_template(face.background.image[..., 0].astype(np.uint8))
    every_frame, rows = _working_frames(video, None, lambda share: progress(_READING, share)), []
    for frame, place in follow(every_frame, template, anchor, face.to_reference):
        if place is None:
            rows.append((frame.time_s, 0.0, 0.0))
        else:
            sighting = sight(warp(frame, place), face.background)
            rows.append((frame.time_s, sighting.angle_deg, confidence(sighting, face.usual_length)))
    time_s, angle_deg, certainty = np.array(rows).T
    rpm = found.scale.rpm_at(angle_deg)
    kept = _believable(rpm, certainty, found.scale.rpm[-1])
    if kept.mean() < _FEWEST_READ:
        advice = f"Check the marks in {dial.name}" if dial else "Keep the dial in view"
        raise FileError(
            path, f"the needle could be read in too few frames. {advice}, and film it as it moves."
        )
    progress(_READING, 1)
    return Reading(time_s, np.where(kept, np.maximum(rpm, 0), np.nan), certainty * kept, found.picture())
