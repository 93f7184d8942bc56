"""Align a view with a template by Lucas-Kanade optical flow. The template is fixed, so nothing drifts."""

from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import is_plausible, rank_in_cell, scaling
from rpmvision.warp import HALF, warp_luma
from takeio.video import Picture

_MIN_INLIERS = 10  # well above the four that any homography fits exactly
# Shares of the template's corners. On real dials the median is 0.83 or more; one real video dips to 0.35.
_MIN_INLIER_SHARE, _GOOD_INLIER_SHARE = 0.3, 0.6
_RANSAC_PX = 0.7  # flow is good to a fraction of a pixel, so a larger error means that a corner is hidden
_CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03)  # few steps, as the guess is close
_DOUBLE = scaling(2)  # flow runs at half the view's size, for speed


@dataclass(frozen=True, eq=False)
class Template:
    size: tuple[int, int]  # of the view
    texture: Array
    points: Array  # the corners to track


@dataclass(frozen=True, eq=False)
class Alignment:
    to_frame: Array
    inliers: int


def _normalise_contrast(luma: Array) -> Array:
    """High-pass and divide by the local contrast. Flow assumes constant brightness, but exposure varies."""
    detail = cv2.subtract(luma, cv2.blur(luma, (11, 11)), dtype=cv2.CV_16S)
    contrast = cv2.add(cv2.blur(cv2.convertScaleAbs(detail), (21, 21)), (2,), dtype=cv2.CV_16S)
    return cv2.add(cv2.divide(detail, contrast, scale=30), (128,), dtype=cv2.CV_8U)


def make_template(luma: Array, mask: Array, max_points: int) -> Template:
    """Make a template from a view's luma, with Shi-Tomasi corners where `mask` is set."""
    size = (luma.shape[1] // 2, luma.shape[0] // 2)
    small = cv2.resize(luma[: 2 * size[1], : 2 * size[0]], size, interpolation=cv2.INTER_AREA)
    allowed = cv2.resize(mask, size, interpolation=cv2.INTER_NEAREST)
    spacing_px = 0.4 * np.sqrt(small.size / max_points)
    found = cv2.goodFeaturesToTrack(small, 0, 0.002, spacing_px, mask=allowed, blockSize=3)
    points = np.empty((0, 1, 2), np.float32) if found is None else found
    # Take the best corner of each cell first, so that a bright windscreen does not supply them all.
    order = rank_in_cell(points[:, 0], 4 * spacing_px).argsort(kind="stable")
    return Template((luma.shape[1], luma.shape[0]), _normalise_contrast(small), points[order[:max_points]])


def _align_by_flow(template: Template, picture: Picture, guess: Array, levels: int) -> Alignment | None:
    """Each pyramid level doubles the displacement that can be found."""
    points, (height, width) = template.points, template.texture.shape
    min_inliers = max(_MIN_INLIERS, _MIN_INLIER_SHARE * len(points))
    if len(points) < min_inliers:
        return None
    seen = _normalise_contrast(warp_luma(picture, guess @ _DOUBLE, (width, height)))
    moved, status, _ = cv2.calcOpticalFlowPyrLK(
        template.texture, seen, points, points.copy(), winSize=(12, 12), maxLevel=levels, criteria=_CRITERIA
    )
    tracked = status[:, 0] == 1
    if tracked.sum() < min_inliers:
        return None
    step, inliers = cv2.findHomography(points[tracked], moved[tracked], cv2.RANSAC, _RANSAC_PX, maxIters=200)
    if step is None or inliers.sum() < min_inliers or not is_plausible(step, width, height):
        return None
    to_frame = guess @ _DOUBLE @ step @ HALF
    return Alignment(to_frame / to_frame[2, 2], int(inliers.sum()))


def align(template: Template, picture: Picture, guess: Array) -> Alignment | None:
    """Refine a guess of the view's homography. Return None if the template is not near the guess."""
    # Try few levels first: fine print vanishes from the coarse ones, where the needle and noise mislead flow.
    near = _align_by_flow(template, picture, guess, levels=1)
    if near and near.inliers >= _GOOD_INLIER_SHARE * len(template.points):
        return near
    far = _align_by_flow(template, picture, guess, levels=3)
    return max(filter(None, (near, far)), key=lambda alignment: alignment.inliers, default=None)
