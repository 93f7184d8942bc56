"""Numerals by their shape. The text detector passes over a lone digit among ticks."""

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import CENTRE, REACH, corners

_HEIGHT_PX = (8, 48)
_RING = (0.4 * REACH, 1.35 * REACH)
_MARGIN = 0.16  # of the height, as the detector leaves round its words


def _glyphs(grey: Array) -> Array:
    """[glyph, left, top, right, bottom] of blots as tall and as wide as a digit, light or dark."""
    found = cv2.MSER.create(delta=6, min_area=16, max_area=1200, max_variation=0.6).detectRegions(grey)[1]
    kept: list[Array] = []
    for x, y, width, height in sorted(np.reshape(found, (-1, 4)).tolist(), key=lambda box: -box[3]):
        box = np.array([x, y, x + width, y + height], float)
        on_ring = _RING[0] < np.linalg.norm((box[:2] + box[2:]) / 2 - CENTRE) < _RING[1]
        shaped = _HEIGHT_PX[0] <= height <= _HEIGHT_PX[1] and 0.15 < width / height < 2.2
        if (
            on_ring
            and shaped
            and not (np.abs(np.reshape(kept, (-1, 4)) - box).max(axis=1) < 0.2 * height).any()
        ):
            kept.append(box)
    return np.reshape(kept, (-1, 4))


def _word(glyphs: Array, first: Array) -> Array:
    """The glyph with those that stand in line with it."""
    word, height = first, first[3] - first[1]
    level = glyphs[(np.abs(glyphs[:, [1, 3]] - first[[1, 3]]) < 0.3 * height).all(axis=1)]
    for _ in range(3):
        near = level[(level[:, 0] < word[2] + 0.4 * height) & (level[:, 2] > word[0] - 0.4 * height)]
        word = np.r_[near[:, :2].min(axis=0), near[:, 2:].max(axis=0)]
    return word


def glyph_boxes(picture: Array) -> list[Array]:
    """Boxes as [corner, xy] round what might be numerals in a BGR picture."""
    glyphs = _glyphs(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY))
    boxes = []
    for word in np.unique([_word(glyphs, each) for each in glyphs], axis=0):
        margin = _MARGIN * (word[3] - word[1])
        boxes.append(corners(*(word[2:] - word[:2] + 2 * margin)) + word[:2] - margin - 0.5)
    return boxes
