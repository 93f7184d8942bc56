"""A tachometer that has been found, and all that it takes to follow it."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.detection.face import Face, dial_template
from rpmvision.geometry import SIDE, corners, project
from rpmvision.scale.scale import Scale
from rpmvision.stabilisation.homography import Detector
from rpmvision.stabilisation.view_tracker import Anchor, Follower
from rpmvision.warp import to_bgr
from takeio.reading import DialPicture

WIDE_SWEEP = 11  # sectors, which fix a pivot well


@dataclass(frozen=True, eq=False)
class Dial:
    face: Face
    scale: Scale
    anchor: Anchor
    doubtful: bool = False  # by its face alone, it might be a speedometer

    def follower(self) -> Follower:
        return Follower(dial_template(self.face.image[..., 0]), self.anchor)

    def picture(self) -> DialPicture:
        jpeg = cv2.imencode(".jpg", to_bgr(self.face.image, self.face.seen_in.picture))[1].tobytes()
        return DialPicture(
            jpeg, tuple(zip(self.scale.rpm.tolist(), self.scale.angle_deg.tolist(), strict=True))
        )


def anchor_round(face: Face, detector: Detector) -> Anchor:
    """The dial and its nearest surroundings, which lie at the same depth."""
    outline = project(face.seen_in.place, 1.5 * corners(SIDE, SIDE) - SIDE / 4)
    box = np.r_[outline.min(axis=0), np.ptp(outline, axis=0)]
    return Anchor(face.seen_in.picture, box, face.seen_in.place, detector)
