"""The straight edges of whatever moved between two steady views."""

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import rank_in_cell
from rpmvision.needle.polar_unwrap import CHANNEL_WEIGHTS, edges

NO_LINES = np.empty((0, 2, 2))
_COARSE = 8  # glare is estimated at this fraction of the size
_GRAIN = 10  # levels
_SHORTEST_PX = 10
_CELL_PX = 120
_LINES_A_CELL = 5  # so that a windscreen full of trees does not crowd the needle out
_SAME_LINE = 0.07  # how far aside a line may lie, as a share of the known one's length


def _unlike(view: Array, earlier: Array) -> Array:
    """In levels, without exposure, broad glare, or the outlines that a slip of under a pixel leaves."""
    seen, known = (each[::_COARSE, ::_COARSE, 0].astype(np.float32) for each in (view, earlier))
    gain = float(np.clip((seen.std() + 1) / (known.std() + 1), 0.25, 4))
    change = cv2.addWeighted(view, 0.5, earlier, -0.5 * gain, 128, dtype=cv2.CV_16S)
    coarse = cv2.resize(change, None, fx=1 / _COARSE, fy=1 / _COARSE, interpolation=cv2.INTER_NEAREST)
    change = cv2.absdiff(change, cv2.resize(cv2.medianBlur(coarse, 5), view.shape[1::-1]))
    # An edge that only slipped is in both views, and a needle that moved is in one.
    slack = cv2.min(edges(view), cv2.convertScaleAbs(edges(earlier), alpha=gain))
    unlike = cv2.addWeighted(change, 2, slack, -0.5, 0, dtype=cv2.CV_8U)
    return cv2.transform(unlike, np.c_[3 * CHANNEL_WEIGHTS, -3 * _GRAIN])


def moving_lines(view: Array, earlier: Array, shown: Array) -> Array:
    """As [line, end, xy]. `shown` is 255 where both views lie within their pictures, and else 0."""
    if min(view.shape[:2]) < 4 * _COARSE:
        return NO_LINES
    unlike = cv2.min(_unlike(view, earlier), shown)
    left, top, width, height = cv2.boundingRect((cv2.blur(unlike, (5, 5)) > 20).view(np.uint8))
    if max(width, height) < _SHORTEST_PX:
        return NO_LINES
    corner = np.maximum(np.array([left, top]) - 8, 0)
    found = cv2.createLineSegmentDetector().detect(
        unlike[corner[1] : top + height + 8, corner[0] : left + width + 8]
    )[0]
    if found is None:
        return NO_LINES
    lines = found.reshape(-1, 2, 2) + corner
    length = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    lines = lines[np.argsort(-length)[: (length >= _SHORTEST_PX).sum()]]
    return np.asarray(lines[rank_in_cell(lines.mean(axis=1), _CELL_PX) < _LINES_A_CELL])


def unseen(lines: Array, known: Array) -> Array:
    """Those that do not lie along a known line."""
    along = known[:, 1] - known[:, 0]
    length = np.linalg.norm(along, axis=1)
    ends = lines[:, :, None] - known.mean(axis=1)  # [line, end, known, xy]
    aside = np.abs(ends[..., 0] * along[:, 1] - ends[..., 1] * along[:, 0]) / length
    near = np.linalg.norm(ends.mean(axis=1), axis=-1) < length
    return np.asarray(lines[~((aside.max(axis=1) < np.maximum(3, _SAME_LINE * length)) & near).any(axis=1)])
