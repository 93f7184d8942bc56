"""A detected tachometer, with everything needed to track and read it."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.detection.face import Face, dial_template
from rpmvision.geometry import VIEW_SIDE, VIEW_SIZE, corners, project
from rpmvision.scale.scale import Scale
from rpmvision.stabilisation.homography import Detector
from rpmvision.stabilisation.view_tracker import Marker, ViewTracker
from rpmvision.warp import to_bgr
from takeio.reading import DialPicture


@dataclass(frozen=True, eq=False)
class Dial:
    face: Face
    scale: Scale
    marker: Marker
    may_be_speedometer: bool = False  # the face alone does not say which it is

    def tracker(self) -> ViewTracker:
        return ViewTracker(dial_template(self.face.image[..., 0]), self.marker)

    def picture(self) -> DialPicture:
        jpeg = cv2.imencode(".jpg", to_bgr(self.face.image, self.face.keyframe.picture))[1].tobytes()
        marks = zip(self.scale.rpm.tolist(), self.scale.angle_deg.tolist(), strict=True)
        return DialPicture(jpeg, tuple(marks))


def dial_marker(face: Face, detector: Detector) -> Marker:
    """Use the dial and its nearest surroundings as the marker, because they lie at the same depth."""
    outline = project(face.keyframe.to_frame, 1.5 * corners(*VIEW_SIZE) - VIEW_SIDE / 4)
    box = np.r_[outline.min(axis=0), np.ptp(outline, axis=0)]
    return Marker(face.keyframe.picture, box, face.keyframe.to_frame, detector)
