"""Feature points, and the homography between two frames that they agree on."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.geometry import is_plausible, project, zoom
from takeio.arrays import Array

_WORKING_SIDE = 512
_MOST_FEATURES = 600
_CLEAR_WINNER = 0.8  # the nearest descriptor's distance over the second's
_FEWEST_MATCHES = 10


@dataclass(frozen=True, eq=False)
class Features:
    points: Array  # [feature, xy] in pixels of the frame
    descriptors: Array
    size: tuple[int, int]  # the frame's width and height

    def within(self, boxes: list[Array]) -> "Features":
        """Only the features inside one of the boxes, each [x, y, width, height]."""
        inside = np.any(
            [((self.points >= box[:2]) & (self.points <= box[:2] + box[2:])).all(axis=1) for box in boxes],
            axis=0,
        )
        return Features(self.points[inside], self.descriptors[inside], self.size)


@dataclass(frozen=True, eq=False)
class Match:
    matrix: Array
    agreeing: int  # points that the homography explains


def detect(luma: Array) -> Features:
    """SIFT features of a frame."""
    factor = min(1.0, _WORKING_SIDE / max(luma.shape))
    small = cv2.resize(luma, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    # A dashboard at night would else have too little contrast for any feature.
    small = cv2.normalize(small, small, 0, 255, cv2.NORM_MINMAX)
    found, descriptors = cv2.SIFT.create(_MOST_FEATURES, contrastThreshold=0.02).detectAndCompute(small, None)
    points = project(zoom(1 / factor), np.array([point.pt for point in found]).reshape(-1, 2))
    return Features(points, descriptors if found else np.empty((0, 128)), (luma.shape[1], luma.shape[0]))


def fit_homography(source: Array, target: Array, tolerance_px: float, size: tuple[int, int]) -> Match | None:
    """The homography that most pairs agree on (RANSAC), unless a camera could not have made it."""
    if len(source) < _FEWEST_MATCHES:
        return None
    matrix, agreeing = cv2.findHomography(source, target, cv2.RANSAC, tolerance_px, maxIters=500)
    if matrix is None or agreeing.sum() < _FEWEST_MATCHES or not is_plausible(matrix, *size):
        return None
    return Match(matrix, int(agreeing.sum()))


def match(reference: Features, other: Features) -> Match | None:
    """Where the reference's pixels lie in the other frame."""
    if min(len(reference.points), len(other.points)) < _FEWEST_MATCHES:
        return None
    nearest = cv2.BFMatcher(cv2.NORM_L2).knnMatch(reference.descriptors, other.descriptors, k=2)
    clear = [best for best, second in nearest if best.distance < _CLEAR_WINNER * second.distance]
    source = reference.points[[pair.queryIdx for pair in clear]]
    target = other.points[[pair.trainIdx for pair in clear]]
    return fit_homography(source, target, 1.5 * max(other.size) / _WORKING_SIDE, reference.size)
