"""Feature points of three kinds, and the homography between two pictures that they agree on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import is_plausible
from takeio.errors import EngineBankError

_MOST_FEATURES = 2000
_CLEAR_WINNER = 0.8  # the nearest descriptor's distance over the second's
FEWEST_MATCHES = 8
_ENOUGH_FOR_PERSPECTIVE = 30


@dataclass(frozen=True, eq=False)
class Features:
    points: Array  # [feature, xy]
    descriptors: Array  # floats, or bytes of packed bits

    def within(self, box: Array) -> "Features":
        """Only those inside [x, y, width, height]."""
        inside = ((self.points >= box[:2]) & (self.points <= box[:2] + box[2:])).all(axis=1)
        return Features(self.points[inside], self.descriptors[inside])


Detector = Callable[[Array], Features]
"""From an 8-bit grey picture to its features."""


def _by_opencv(kind: cv2.Feature2D, grey: Array) -> Features:
    found, descriptors = kind.detectAndCompute(grey, None)
    points = np.array([point.pt for point in found]).reshape(-1, 2)
    return Features(points, descriptors if found else np.empty((0, 0)))


def sift(grey: Array) -> Features:
    return _by_opencv(cv2.SIFT.create(_MOST_FEATURES, contrastThreshold=0.02), grey)


def orb(grey: Array) -> Features:
    return _by_opencv(cv2.ORB.create(2 * _MOST_FEATURES, edgeThreshold=19, fastThreshold=10), grey)


def surf(grey: Array) -> Features:
    from mahotas.features import surf as mahotas_surf  # no OpenCV wheel has SURF

    # Rows of y, x, scale, score, the Laplacian's sign, angle, and then the descriptor.
    found = mahotas_surf.surf(grey, max_points=_MOST_FEATURES)
    found = found[np.isfinite(found).all(axis=1)]
    return Features(found[:, 1::-1], found[:, 6:].astype(np.float32))


DETECTORS: dict[str, Detector] = {"sift": sift, "surf": surf, "orb": orb}
DEFAULT_FEATURES = "orb"  # it finds a dial again most often, and soonest: benchmarks/features.py


def detector(name: str | None) -> Detector:
    try:
        return DETECTORS[(name or DEFAULT_FEATURES).lower()]
    except KeyError:
        raise EngineBankError(f"There are no features named {name!r}. Use {', '.join(DETECTORS)}.") from None


def nearest_two(reference: Features, other: Features) -> Sequence[Sequence[cv2.DMatch]]:
    """For each feature of the reference, the two of the other that it is most like."""
    if not len(reference.points) or len(other.points) < 2:
        return []
    norm = cv2.NORM_HAMMING if reference.descriptors.dtype == np.uint8 else cv2.NORM_L2
    return cv2.BFMatcher(norm).knnMatch(reference.descriptors, other.descriptors, k=2)


def _pairs(reference: Features, other: Features) -> tuple[Array, Array]:
    """Points of each whose descriptors are clearly nearest to each other (Lowe's ratio test)."""
    nearest = nearest_two(reference, other)
    clear = [best for best, second in nearest if best.distance < _CLEAR_WINNER * second.distance]
    sources, targets = [pair.queryIdx for pair in clear], [pair.trainIdx for pair in clear]
    return reference.points[sources], other.points[targets]


def match(reference: Features, other: Features, tolerance_px: float) -> Array | None:
    """The homography that most pairs agree on (RANSAC), unless a camera could not have made it."""
    source, target = _pairs(reference, other)
    if len(source) < FEWEST_MATCHES:
        return None
    matrix, agreeing = cv2.findHomography(source, target, cv2.RANSAC, tolerance_px)
    if matrix is None or agreeing.sum() < _ENOUGH_FOR_PERSPECTIVE:
        # The perspective of a few points is mostly their noise, and grows with distance from them.
        similarity, agreeing = cv2.estimateAffinePartial2D(source, target, ransacReprojThreshold=tolerance_px)
        if similarity is None or agreeing.sum() < FEWEST_MATCHES:
            return None
        matrix = np.vstack([similarity, [0, 0, 1]])
    corner = reference.points.min(axis=0)
    from_patch = matrix @ np.array([[1, 0, corner[0]], [0, 1, corner[1]], [0, 0, 1]])
    return np.asarray(matrix) if is_plausible(from_patch, *(np.ptp(reference.points, axis=0) + 1)) else None
