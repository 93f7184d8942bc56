"""Find the dial from the marks in a `dial.json`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from rpmvision.detection.dial import Dial, dial_marker
from rpmvision.detection.dial_file import DialFile
from rpmvision.detection.errors import NO_NEEDLE_ADVICE
from rpmvision.detection.face import Face, make_face
from rpmvision.detection.keyframes import MIN_SIDE_PX, SearchWindow, collect_keyframes
from rpmvision.detection.pivots import WIDE_SWEEP, Sweep
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, VIEW_SIZE, polar_angle, project, scaling
from rpmvision.scale.scale import Scale
from rpmvision.stabilisation.homography import MIN_MATCHES, Detector
from rpmvision.stabilisation.view_tracker import Marker
from rpmvision.warp import downsample
from takeio.errors import FileError
from takeio.video import Frame, Picture, Video, frame_at

_MARKS_RADIUS_PX = 0.8 * NEEDLE_LENGTH  # in the window; it leaves room for a pivot that is off their centre
_MAX_TRIES = 6  # wide sweeps that give no face; bounds the time spent on wrong marks


def _load_marked_frame(video: Video, marks: DialFile) -> Picture:
    frame, name = frame_at(video, marks.time_s) if marks.time_s >= 0 else None, video.path.name
    if frame is None:
        raise marks.error(f"{name} has no frame at its time_s. Use 0 to {video.duration_s:.1f}.")
    if frame.picture is None:
        raise marks.error(f"{name} is damaged at its time_s. Mark another frame.")
    width, height = frame.picture.size
    if min(width, height) < MIN_SIDE_PX:
        raise FileError(video.path, f"its picture is {width}×{height}, too small to read. Give the original.")
    if (marks.points < 0).any() or (marks.points > (width, height)).any():
        raise marks.error(
            f"a mark lies outside the {width}×{height} picture. Use pixels of the upright frame."
        )
    return downsample(frame.picture, 0)


def _make_window(picture: Picture, marks: DialFile, detector: Detector) -> SearchWindow:
    """Centre the window on the given pivot, or else on the least-squares circle through the marks."""
    pivot = marks.pivot
    if pivot is None:
        terms = np.column_stack([2 * marks.points, np.ones(len(marks.points))])
        pivot = np.linalg.lstsq(terms, (marks.points**2).sum(axis=1))[0][:2]
    radius = float(np.linalg.norm(marks.points - pivot, axis=1).mean())
    along, across = np.linalg.svd(marks.points - marks.points.mean(axis=0), compute_uv=False)
    if across <= 0.01 * along or radius < 8:
        raise marks.error("its marks lie in a line, not round a dial. Mark the start, middle and end.")
    box = np.r_[pivot - 2 * radius, 4 * radius, 4 * radius] if marks.marker is None else marks.marker
    marker = Marker(picture, box, scaling(radius / _MARKS_RADIUS_PX, CENTRE, pivot), detector)
    if marks.marker is not None and (box[2:].min() <= 0 or len(marker.features.points) < MIN_MATCHES):
        raise marks.error(
            "its marker has too little detail. Choose a larger patch, such as a badge or label."
        )
    return SearchWindow(marker, VIEW_SIZE)


def _mark_angles(marks: DialFile, to_frame: Array) -> Array:
    """Return the marks' angles round the centre of a view, unwrapped so that they only rise or only fall."""
    angles_deg = polar_angle(project(np.linalg.inv(to_frame), marks.points) - CENTRE)
    for direction in (1, -1):
        steps = (direction * np.diff(angles_deg)) % 360
        if steps.sum() < 360 and steps.min() > 0.5:
            return np.asarray(angles_deg[0] + direction * np.cumsum([0, *steps]))
    raise marks.error("its marks do not go round the dial in order. Check each one's x and y.")


def _find_face(frames: Iterable[Frame], window: SearchWindow, pivot_known: bool) -> Face | None:
    best, sectors, tries = None, -1, 0
    for seen in collect_keyframes(frames, lambda *_: window):
        near = (each for each in seen.sweeps if np.linalg.norm(each.pivot - CENTRE) < 0.4 * _MARKS_RADIUS_PX)
        moving = next(near, Sweep(CENTRE, _MARKS_RADIUS_PX, 0))
        # In perspective, the centre of the marks is not the pivot. The needle's motion shows where that is.
        sweep = Sweep(CENTRE if pivot_known else moving.pivot, _MARKS_RADIUS_PX, moving.sectors)
        if sweep.sectors > sectors and (seen.due or sweep.sectors >= WIDE_SWEEP):
            if face := make_face(seen.keyframes, sweep, may_rest=True, pivot_known=pivot_known):
                best, sectors = face, sweep.sectors
            tries += sweep.sectors >= WIDE_SWEEP
            if sectors >= WIDE_SWEEP or tries == _MAX_TRIES:
                break
    return best


def find_marked_dial(video: Video, frames: Iterable[Frame], marks: DialFile, detector: Detector) -> Dial:
    """Find the dial, taking only as many frames as that needs."""
    window = _make_window(_load_marked_frame(video, marks), marks, detector)
    _mark_angles(marks, window.marker.to_frame)  # refuses marks that are out of order before the search
    if (face := _find_face(frames, window, marks.pivot is not None)) is None:
        cause = "no needle could be followed at its marks. Check them against the frame at its time_s."
        raise marks.error(f"{cause} {NO_NEEDLE_ADVICE}")
    to_frame = window.marker.to_frame @ face.to_window
    scale, given = Scale(marks.rpm, _mark_angles(marks, to_frame)), replace(window.marker, to_frame=to_frame)
    return Dial(face, scale, dial_marker(face, detector) if marks.marker is None else given)
