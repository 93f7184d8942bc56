"""Optical flow against one fixed picture of a view: cheap, and it cannot drift."""

from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import is_plausible, rank_in_cell, zoom
from rpmvision.warp import warp_luma
from takeio.video import Picture

_MOST_POINTS = 48
_FEWEST_AGREEING = 10
_LEAST_SHARE = 0.3  # of the template's points
_FIRM_SHARE = 0.6
_TO_VIEW, _FROM_VIEW = zoom(2), zoom(0.5)  # flow works at half the view's size
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03)


@dataclass(frozen=True, eq=False)
class Template:
    size: tuple[int, int]  # of the view
    texture: Array
    points: Array


@dataclass(frozen=True, eq=False)
class Lock:
    place: Array
    agreeing: int  # points that the place explains


def _texture(luma: Array) -> Array:
    """Detail at even contrast: optical flow takes brightness to be constant, and exposure is not."""
    detail = cv2.subtract(luma, cv2.blur(luma, (11, 11)), dtype=cv2.CV_16S)
    contrast = cv2.add(cv2.blur(cv2.convertScaleAbs(detail), (21, 21)), (2,), dtype=cv2.CV_16S)
    return cv2.add(cv2.divide(detail, contrast, scale=30), (128,), dtype=cv2.CV_8U)


def _spread(points: Array, cell_px: float) -> Array:
    """The best of each cell first, so that a bright windscreen does not take them all."""
    return np.asarray(points[rank_in_cell(points[:, 0], cell_px).argsort(kind="stable")])


def make_template(luma: Array, mask: Array, most_points: int = _MOST_POINTS) -> Template:
    """Of a view's luma, by the corners where `mask` is set."""
    size = (luma.shape[1] // 2, luma.shape[0] // 2)
    small = cv2.resize(luma[: 2 * size[1], : 2 * size[0]], size, interpolation=cv2.INTER_AREA)
    allowed = cv2.resize(mask, size, interpolation=cv2.INTER_NEAREST)
    apart_px = 0.4 * np.sqrt(small.size / most_points)
    found = cv2.goodFeaturesToTrack(small, 0, 0.002, apart_px, mask=allowed, blockSize=3)
    points = np.empty((0, 1, 2), np.float32) if found is None else _spread(found, 4 * apart_px)[:most_points]
    return Template((luma.shape[1], luma.shape[0]), _texture(small), points)


def _flow(template: Template, picture: Picture, guess: Array, levels: int) -> Lock | None:
    """Each level doubles the range."""
    fewest = max(_FEWEST_AGREEING, _LEAST_SHARE * len(template.points))
    if len(template.points) < fewest:
        return None
    height, width = template.texture.shape
    seen = _texture(warp_luma(picture, guess @ _TO_VIEW, (width, height)))
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        template.texture,
        seen,
        template.points,
        template.points.copy(),
        winSize=(12, 12),
        maxLevel=levels,
        criteria=_STOP,
    )
    kept = found[:, 0] == 1
    if kept.sum() < fewest:
        return None
    step, agreeing = cv2.findHomography(template.points[kept], moved[kept], cv2.RANSAC, 0.7, maxIters=200)
    if step is None or agreeing.sum() < fewest or not is_plausible(step, width, height):
        return None
    place = guess @ _TO_VIEW @ step @ _FROM_VIEW
    return Lock(place / place[2, 2], int(agreeing.sum()))


def lock_on(template: Template, picture: Picture, guess: Array) -> Lock | None:
    """Correct a guess of the view's place, or find that it is not there."""
    # Near first: fine print vanishes from the coarse levels, where the needle and the grain lead flow astray.
    near = _flow(template, picture, guess, levels=1)
    if near and near.agreeing >= _FIRM_SHARE * len(template.points):
        return near
    far = _flow(template, picture, guess, levels=3)
    return max(filter(None, (near, far)), key=lambda lock: lock.agreeing, default=None)
