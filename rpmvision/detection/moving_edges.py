"""Find the straight edges that moved between two stabilised views: frame differencing, then LSD segments."""

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import rank_in_cell
from rpmvision.needle.polar_unwrap import CHANNEL_WEIGHTS, GAIN_LIMITS, morphological_gradient

NO_LINES = np.empty((0, 2, 2))  # [line, end, xy]
_GLARE_STEP_PX = 8  # glare is estimated on a grid this coarse, whose median filter passes over a needle
_NOISE_FLOOR = 10  # levels; a smaller difference is sensor noise or compression
_MIN_LENGTH_PX = 10  # a shorter segment has too uncertain a direction
_CELL_PX, _LINES_PER_CELL = 120, 5  # a quota, so that trees in the windscreen do not crowd the needle out
_SAME_LINE = 0.07  # how far aside a line may lie, as a share of the known one's length: half a sector, or 4°


def segment_lengths(lines: Array) -> Array:
    return np.asarray(np.linalg.norm(lines[..., 1, :] - lines[..., 0, :], axis=-1))


def cross(one: Array, other: Array) -> Array:
    return np.asarray(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])


def _frame_difference(view: Array, earlier: Array) -> Array:
    """Return the change, amplified, without exposure, broad glare or the outlines of a sub-pixel slip."""
    step = _GLARE_STEP_PX
    now, before = (each[::step, ::step, 0].astype(np.float32) for each in (view, earlier))
    gain = float(np.clip((now.std() + 1) / (before.std() + 1), *GAIN_LIMITS))
    change = cv2.addWeighted(view, 0.5, earlier, -0.5 * gain, 128, dtype=cv2.CV_16S)
    coarse = cv2.resize(change, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_NEAREST)
    change = cv2.absdiff(change, cv2.resize(cv2.medianBlur(coarse, 5), view.shape[1::-1]))
    # An edge that only slipped is in both views, but a needle that moved is in one.
    earlier_edges = cv2.convertScaleAbs(morphological_gradient(earlier), alpha=gain)
    shared_edges = cv2.min(morphological_gradient(view), earlier_edges)
    difference = cv2.addWeighted(change, 2, shared_edges, -0.5, 0, dtype=cv2.CV_8U)
    return cv2.transform(difference, np.c_[3 * CHANNEL_WEIGHTS, -3 * _NOISE_FLOOR])


def find_moving_lines(view: Array, earlier: Array, mask: Array) -> Array:
    """Return segments [line, end, xy]. `mask` is 255 where both views lie within their pictures."""
    if min(view.shape[:2]) < 4 * _GLARE_STEP_PX:
        return NO_LINES
    difference = cv2.min(_frame_difference(view, earlier), mask)
    # The segment detector is slow, so it sees only the box in which something changed.
    left, top, width, height = cv2.boundingRect((cv2.blur(difference, (5, 5)) > 20).view(np.uint8))
    if max(width, height) < _MIN_LENGTH_PX:
        return NO_LINES
    corner = np.maximum(np.array([left, top]) - 8, 0)
    changed = difference[corner[1] : top + height + 8, corner[0] : left + width + 8]
    if (found := cv2.createLineSegmentDetector().detect(changed)[0]) is None:
        return NO_LINES
    lines = found.reshape(-1, 2, 2) + corner
    length = segment_lengths(lines)
    lines = lines[np.argsort(-length)[: (length >= _MIN_LENGTH_PX).sum()]]
    return np.asarray(lines[rank_in_cell(lines.mean(axis=1), _CELL_PX) < _LINES_PER_CELL])


def new_lines(lines: Array, known: Array) -> Array:
    """Return the lines that do not lie along a known one."""
    length = segment_lengths(known)
    ends = lines[:, :, None] - known.mean(axis=1)  # [line, end, known, xy]
    aside = np.abs(cross(ends, known[:, 1] - known[:, 0])) / length
    near = np.linalg.norm(ends.mean(axis=1), axis=-1) < length
    return np.asarray(lines[~((aside.max(axis=1) < np.maximum(3, _SAME_LINE * length)) & near).any(axis=1)])
