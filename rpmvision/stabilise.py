"""Holding the dial still: features find it, and optical flow against one fixed picture follows it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.features import Features, Match, detect, fit_homography, match
from rpmvision.geometry import CENTRE, SIDE, warp_plane
from takeio.arrays import Array
from takeio.video import Frame

_MOST_POINTS = 100
_FEWEST_AGREEING = 0.35  # share of the template's points
_SEARCH_EVERY_S = 0.06  # features cost ten times as much as flow


@dataclass(frozen=True, eq=False)
class Template:
    texture: Array
    points: Array


def _texture(luma: Array) -> Array:
    """Detail at even contrast: optical flow takes brightness to be constant, and exposure is not."""
    detail = cv2.subtract(luma, cv2.blur(luma, (21, 21)), dtype=cv2.CV_32F)
    contrast = cv2.blur(np.abs(detail), (41, 41)) + 2
    return np.asarray(cv2.convertScaleAbs(np.maximum(detail / contrast, -4), alpha=30, beta=128))


def make_template(luma: Array) -> Template:
    # Only the dial and its rim: a wheel or a windscreen lies at another depth, and moves otherwise.
    dial = np.zeros((SIDE, SIDE), np.uint8)
    cv2.circle(dial, CENTRE.astype(int).tolist(), SIDE // 2 - 12, (255,), -1)
    points = cv2.goodFeaturesToTrack(luma, _MOST_POINTS, 0.005, 12, mask=dial, blockSize=5)
    return Template(_texture(luma), np.empty((0, 1, 2), np.float32) if points is None else points)


def lock_on(template: Template, frame: Frame, guess: Array) -> Match | None:
    """Correct a guess of the view's place in the frame, or find that the dial is not there."""
    if not len(template.points):
        return None
    seen = _texture(warp_plane(frame.luma, guess))
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        template.texture,
        seen,
        template.points,
        template.points.copy(),
        winSize=(17, 17),
        maxLevel=3,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.03),
    )
    kept = found[:, 0] == 1
    step = fit_homography(template.points[kept], moved[kept], 1.2, (SIDE, SIDE))
    if step is None or step.agreeing < _FEWEST_AGREEING * len(template.points):
        return None
    matrix = guess @ step.matrix
    return Match(matrix / matrix[2, 2], step.agreeing)


def follow(
    frames: Iterable[Frame], template: Template, anchor: Features, to_anchor: Array
) -> Iterator[tuple[Frame, Array | None]]:
    """Each frame with the view's place in it, or None while the dial is out of sight."""
    place, searched_s = to_anchor, -np.inf
    for frame in frames:
        locked = lock_on(template, frame, place)
        if locked is None and frame.time_s - searched_s >= _SEARCH_EVERY_S:
            searched_s = frame.time_s
            if found := match(anchor, detect(frame.luma)):
                locked = lock_on(template, frame, found.matrix @ to_anchor)
        if locked:
            place = locked.matrix
        yield frame, place if locked else None
