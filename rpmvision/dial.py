"""Settling which dial is the tachometer, and its scale: unaided, or from a user's marks."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.dialfile import EXAMPLE, DialFile
from rpmvision.face import Face, make_face
from rpmvision.geometry import CENTRE, bearing, project, to_bgr
from rpmvision.lettering import read_lettering
from rpmvision.pivots import Sweep, find_sweeps
from rpmvision.scale import Scale, guess_scale
from rpmvision.survey import Survey
from rpmvision.ticks import snap_to_ticks
from takeio.arrays import Array
from takeio.errors import EngineBankError, FileError
from takeio.reading import DialPicture

_CERTAIN = 10  # the merit of a full scale with a tachometer's legend
_GIVE_MARKS = f"give three marks of the scale with --dial, in a file like {EXAMPLE}"


@dataclass(frozen=True, eq=False)
class Dial:
    face: Face
    scale: Scale

    def picture(self) -> DialPicture:
        jpeg = cv2.imencode(".jpg", to_bgr(self.face.background.image))[1].tobytes()
        return DialPicture(
            jpeg, tuple(zip(self.scale.rpm.tolist(), self.scale.angle_deg.tolist(), strict=True))
        )


def find_dial(survey: Survey) -> Dial:
    best, merit, needle_seen = None, -np.inf, False
    for sweep in find_sweeps(survey):
        if merit >= _CERTAIN or (face := make_face(survey, sweep)) is None:
            continue
        needle_seen = True
        guess = guess_scale(read_lettering(to_bgr(face.background.image)))
        if guess and guess.merit > merit:
            scale = snap_to_ticks(guess.scale, guess.radius_px, face.background.image[..., 0])
            best, merit = Dial(face, scale), guess.merit
    if best is None:
        cause = (
            "nothing that moves in it has a tachometer's scale" if needle_seen else "no needle moves in it"
        )
        raise EngineBankError(
            f"no dial was found: {cause}. Film the tachometer close and sharp while the engine revs, "
            f"or {_GIVE_MARKS}"
        )
    return best


def marked_sweep(marks: DialFile) -> Sweep:
    """The circle that the marks lie on."""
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
    return Sweep(pivot, reach)


def _marked_angles(marks: DialFile, bearings: Array) -> Array:
    for direction in (1, -1):
        steps = (direction * np.diff(bearings)) % 360
        if steps.sum() < 360 and steps.min() > 0.5:
            return np.asarray(bearings[0] + direction * np.cumsum([0, *steps]))
    raise FileError(marks.path, "its marks do not go round the dial in order. Check each one's x and y.")


def marked_dial(survey: Survey, marks: DialFile) -> Dial:
    sweep = marked_sweep(marks)
    if marks.pivot is None:
        # Seen at a slant, the circle's centre is not the pivot. The needle shows where that is.
        for moving in find_sweeps(survey):
            if np.linalg.norm(moving.pivot - sweep.pivot) < 0.4 * sweep.reach:
                sweep = Sweep(moving.pivot, sweep.reach)
                break
    face = make_face(survey, sweep, pivot_known=marks.pivot is not None)
    if face is None:
        raise FileError(
            marks.path, "no dial could be followed at its marks. Check them against the frame at its time_s."
        )
    bearings = bearing(project(np.linalg.inv(face.to_reference), marks.points) - CENTRE)
    return Dial(face, Scale(marks.rpm, _marked_angles(marks, bearings)))
