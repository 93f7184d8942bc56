"""Find numerals as maximally stable extremal regions (MSER). The text detector misses a lone digit."""

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, corners

_HEIGHT_PX = (8, 48)  # from the smallest legible digit to a third of the needle's length
_ASPECT = (0.15, 2.2)  # width over height: from a 1 to a few digits that have run together
_RING_PX = (0.4 * NEEDLE_LENGTH, 1.35 * NEEDLE_LENGTH)  # outside the hub, and wholly inside the view
_MARGIN = 0.16  # of the height, as the text detector leaves round its words


def _find_glyphs(grey: Array) -> Array:
    """Return [left, top, right, bottom] of each light or dark region that has a digit's size and shape."""
    found = cv2.MSER.create(delta=6, min_area=16, max_area=1200, max_variation=0.6).detectRegions(grey)[1]
    kept: list[Array] = []
    for x, y, width, height in sorted(np.reshape(found, (-1, 4)).tolist(), key=lambda box: -box[3]):
        box = np.array([x, y, x + width, y + height], float)
        on_ring = _RING_PX[0] < np.linalg.norm((box[:2] + box[2:]) / 2 - CENTRE) < _RING_PX[1]
        shaped = _HEIGHT_PX[0] <= height <= _HEIGHT_PX[1] and _ASPECT[0] < width / height < _ASPECT[1]
        if on_ring and shaped and (np.abs(np.reshape(kept, (-1, 4)) - box).max(axis=1) >= 0.2 * height).all():
            kept.append(box)  # MSER finds a glyph at several thresholds, and only the tallest box is kept
    return np.reshape(kept, (-1, 4))


def _grow_word(glyphs: Array, first: Array) -> Array:
    """Return the box round a glyph and up to three close neighbours to each side on its line."""
    word, height = first, first[3] - first[1]
    level = glyphs[(np.abs(glyphs[:, [1, 3]] - first[[1, 3]]) < 0.3 * height).all(axis=1)]
    for _ in range(3):
        near = level[(level[:, 0] < word[2] + 0.4 * height) & (level[:, 2] > word[0] - 0.4 * height)]
        word = np.r_[near[:, :2].min(axis=0), near[:, 2:].max(axis=0)]
    return word


def glyph_boxes(picture: Array) -> list[Array]:
    """Return boxes [corner, xy] round possible numerals in a BGR picture."""
    glyphs = _find_glyphs(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY))
    boxes = []
    for word in np.unique([_grow_word(glyphs, each) for each in glyphs], axis=0):
        margin = _MARGIN * (word[3] - word[1])
        boxes.append(corners(*(word[2:] - word[:2] + 2 * margin)) + word[:2] - margin - 0.5)
    return boxes
