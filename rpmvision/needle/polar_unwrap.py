"""The ring that a needle sweeps, unrolled: a row for each radius and a column for each angle."""

from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import REACH, polar_points
from rpmvision.warp import HALF
from takeio.video import Picture

RADII = np.linspace(REACH / 4, REACH, 36)  # inside lies the hub
ANGLES = 540
STEP_DEG = 360 / ANGLES
CHANNEL_WEIGHTS = np.array([[1, 1.5, 1.5]], np.float32)  # video codes colour in a narrower range than light
_POINTS = polar_points(RADII, ANGLES)
_BESIDE_PX = np.maximum(11, np.radians(7) * RADII)  # clear of a wide needle, and of its blur
_SLIP = 0.35  # of the change across three pixels


def _beside(way: int) -> Array:
    """For each pixel of a ring, the index of one to its side."""
    steps = np.rint(np.degrees(_BESIDE_PX / RADII) / STEP_DEG).astype(int)
    return np.asarray(
        (np.arange(ANGLES) + way * steps[:, None]) % ANGLES + ANGLES * np.arange(len(RADII))[:, None]
    )


_LEFT, _RIGHT = _beside(-1), _beside(1)


def _sample(plane: Array, points: Array) -> Array:
    x, y = cv2.split(points)
    return cv2.remap(plane, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def ring_of_view(view: Array) -> Array:
    return _sample(view, _POINTS)


def ring_of_picture(part: Picture, place: Array) -> Array:
    """Straight from a cut picture's planes, without drawing the view."""
    to_luma = part.to_luma @ place
    fine, coarse = (cv2.perspectiveTransform(_POINTS, matrix) for matrix in (to_luma, HALF @ to_luma))
    return cv2.merge([_sample(part.luma, fine), _sample(part.red, coarse), _sample(part.blue, coarse)])


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The ring without its needle."""

    levels: Array  # YCrCb, with grey at 0 in both colours
    contrast: Array  # its luma about the mean, scaled so that a dot product with it gives the exposure
    slack: Array  # how much each pixel would change if the view slipped a little


def edges(view: Array) -> Array:
    """The change in each channel across three pixels."""
    return cv2.morphologyEx(view, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))


def make_backdrop(face: Array) -> Backdrop:
    levels = ring_of_view(face).astype(np.float32) - np.array([0, 128, 128], np.float32)
    contrast = levels[..., 0] - levels[..., 0].mean()
    slack = cv2.transform(ring_of_view(edges(face)).astype(np.float32), _SLIP * CHANNEL_WEIGHTS)
    return Backdrop(levels, contrast / ((contrast * contrast).sum() + 1), slack)


def ridges(change: Array) -> Array:
    """How far each pixel stands out from both its sides. Glare, a shadow's edge and an arm do not."""
    pixels = change.reshape(-1, 3)
    left, right = pixels.take(_LEFT, axis=0), pixels.take(_RIGHT, axis=0)
    between = cv2.min(cv2.max(change, cv2.min(left, right)), cv2.max(left, right))
    return cv2.transform(cv2.absdiff(change, between), CHANNEL_WEIGHTS)


def difference(ring: Array, backdrop: Backdrop) -> tuple[Array, float]:
    """The thin things that a ring shows and its backdrop does not, in levels; and the ring's exposure."""
    seen = ring.astype(np.float32)
    gain = min(max(float(np.einsum("ij,ij->", seen[..., 0], backdrop.contrast)), 0.25), 4)
    return ridges(cv2.scaleAdd(backdrop.levels, -gain, seen)), gain
