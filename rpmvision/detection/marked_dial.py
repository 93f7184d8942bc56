"""The dial at the marks of a `dial.json`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from rpmvision.detection.dial import WIDE_SWEEP, Dial, anchor_round
from rpmvision.detection.dial_file import DialFile
from rpmvision.detection.errors import NOT_A_NEEDLE
from rpmvision.detection.face import Face, make_face
from rpmvision.detection.keyframes import SMALLEST_SIDE, Survey, Window, surveys
from rpmvision.detection.pivots import Sweep
from rpmvision.geometry import CENTRE, REACH, VIEW, bearing, project, zoom
from rpmvision.scale.scale import Scale
from rpmvision.stabilisation.homography import FEWEST_MATCHES, Detector
from rpmvision.stabilisation.view_tracker import Anchor
from rpmvision.warp import reduced
from takeio.errors import FileError
from takeio.video import Frame, Picture, Video, frame_at

_IN_WINDOW = 0.8 * REACH  # the marks' radius, with room for a pivot that is not their centre
_MOST_TRIES = 6


def _marked_picture(video: Video, marks: DialFile) -> Picture:
    frame = frame_at(video, marks.time_s) if marks.time_s >= 0 else None
    if frame is None:
        raise FileError(
            marks.path, f"{video.path.name} has no frame at its time_s. Use 0 to {video.duration_s:.1f}."
        )
    if frame.picture is None:
        raise FileError(marks.path, f"{video.path.name} is damaged at its time_s. Mark another frame.")
    width, height = frame.picture.size
    if min(width, height) < SMALLEST_SIDE:
        raise FileError(video.path, f"its picture is {width}×{height}, too small to read. Give the original.")
    if (marks.points < 0).any() or (marks.points > (width, height)).any():
        raise FileError(
            marks.path, f"a mark lies outside the {width}×{height} picture. Use pixels of the upright frame."
        )
    return reduced(frame.picture, 0)


def _window(picture: Picture, marks: DialFile, detector: Detector) -> Window:
    """Round the circle that the marks lie on."""
    pivot = marks.pivot
    if pivot is None:
        terms = np.column_stack([2 * marks.points, np.ones(len(marks.points))])
        pivot = np.linalg.lstsq(terms, (marks.points**2).sum(axis=1))[0][:2]
    reach = float(np.linalg.norm(marks.points - pivot, axis=1).mean())
    along, across = np.linalg.svd(marks.points - marks.points.mean(axis=0), compute_uv=False)
    if across <= 0.01 * along or reach < 8:
        raise FileError(
            marks.path, "its marks lie in a line, not round a dial. Mark the start, middle and end."
        )
    box = np.r_[pivot - 2 * reach, 4 * reach, 4 * reach] if marks.marker is None else marks.marker
    anchor = Anchor(picture, box, zoom(reach / _IN_WINDOW, CENTRE, pivot), detector)
    if marks.marker is not None and (box[2:].min() <= 0 or len(anchor.features.points) < FEWEST_MATCHES):
        raise FileError(
            marks.path, "its marker has too little detail. Choose a larger patch, such as a badge or a label."
        )
    return Window(anchor, VIEW)


def _angles(marks: DialFile, bearings: Array) -> Array:
    for direction in (1, -1):
        steps = (direction * np.diff(bearings)) % 360
        if steps.sum() < 360 and steps.min() > 0.5:
            return np.asarray(bearings[0] + direction * np.cumsum([0, *steps]))
    raise FileError(marks.path, "its marks do not go round the dial in order. Check each one's x and y.")


def _sweep(survey: Survey, marks: DialFile) -> Sweep:
    near = (each for each in survey.sweeps if np.linalg.norm(each.pivot - CENTRE) < 0.4 * _IN_WINDOW)
    moving = next(near, Sweep(CENTRE, _IN_WINDOW, 0))
    # Seen at a slant, the centre of the marks is not the pivot. The needle shows where that is.
    return Sweep(moving.pivot if marks.pivot is None else CENTRE, _IN_WINDOW, moving.sectors)


def _face(frames: Iterable[Frame], window: Window, marks: DialFile) -> Face | None:
    best, sectors, tries = None, -1, 0
    for survey in surveys(frames, lambda *_: window):
        sweep = _sweep(survey, marks)
        if sweep.sectors > sectors and (survey.due or sweep.sectors >= WIDE_SWEEP):
            face = make_face(survey.samples, sweep, may_rest=True, pivot_known=marks.pivot is not None)
            best, sectors = (face, sweep.sectors) if face else (best, sectors)
            tries += sweep.sectors >= WIDE_SWEEP
            if sectors >= WIDE_SWEEP or tries == _MOST_TRIES:
                break
    return best


def marked_dial(video: Video, frames: Iterable[Frame], marks: DialFile, detector: Detector) -> Dial:
    """It takes only as many frames as it needs."""
    window = _window(_marked_picture(video, marks), marks, detector)
    _angles(marks, bearing(project(np.linalg.inv(window.anchor.place), marks.points) - CENTRE))
    face = _face(frames, window, marks)
    if face is None:
        raise FileError(
            marks.path,
            "no needle could be followed at its marks. Check them against the frame at its time_s. "
            + NOT_A_NEEDLE,
        )
    place = window.anchor.place @ face.to_window
    scale = Scale(marks.rpm, _angles(marks, bearing(project(np.linalg.inv(place), marks.points) - CENTRE)))
    if marks.marker is None:
        return Dial(face, scale, anchor_round(face, detector))
    return Dial(face, scale, replace(window.anchor, place=place))
