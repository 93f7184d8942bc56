"""Homographies, polar coordinates, and the square view of a dial in which the later stages work.

Angles are in degrees clockwise from three o'clock, as they appear in a picture whose y axis points down.
"""

import math

import cv2
import numpy as np

from dsp.arrays import Array

VIEW_SIDE = 384  # px; real numerals are then 17 to 58 px tall, which is enough for OCR
VIEW_SIZE = (VIEW_SIDE, VIEW_SIDE)
CENTRE = np.full(2, (VIEW_SIDE - 1) / 2)  # the needle's pivot
NEEDLE_LENGTH = 136  # px; the rest of the view leaves room for numerals beyond the needle's tip


def project(matrix: Array, points: Array) -> Array:
    points = np.asarray(points, float)
    if not points.size:
        return points
    return np.asarray(cv2.perspectiveTransform(points.reshape(-1, 1, 2), matrix)).reshape(points.shape)


def scaling(factor: float, source: Array | float = -0.5, target: Array | float = -0.5) -> Array:
    """Return the homography that scales and maps `source` to `target`. By default the corner stays fixed."""
    shift = target - factor * source
    x, y = shift if isinstance(shift, np.ndarray) else (shift, shift)
    return np.array([[factor, 0, x], [0, factor, y], [0, 0, 1]], float)


def translation(shift: Array) -> Array:
    return scaling(1, 0, shift)


def corners(width: float, height: float) -> Array:
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], float)


def magnification(matrix: Array, size: tuple[int, int]) -> float:
    """Return the mean linear scale of a homography over a view of this size."""
    outline = project(matrix, corners(*size)).astype(np.float32)
    return math.sqrt(cv2.contourArea(outline) / (size[0] * size[1]))


def is_plausible(matrix: Array, width: float, height: float) -> bool:
    """Whether a rectangle stays convex and unmirrored (Skoczylas's test), and within 4 times its size."""
    outline = corners(width, height)
    depth = outline @ matrix[2, :2] + matrix[2, 2]
    if not np.isfinite(matrix).all() or (depth * depth[0]).min() <= 0:
        return False
    moved = project(matrix, outline).astype(np.float32)
    area_ratio = cv2.contourArea(moved, oriented=True) / (width * height)
    return bool(cv2.isContourConvex(moved) and 1 / 16 < area_ratio < 16)


def rank_in_cell(points: Array, cell_px: float) -> Array:
    """For each of the points [point, xy], count the earlier ones in the same cell of a square grid."""
    cell = points // cell_px @ (1, 1000)
    return np.asarray(np.tril(cell[:, None] == cell, -1).sum(axis=1))


def wrap_deg(degrees: Array | float) -> Array:
    """Wrap an angle into the range from -180 to 180."""
    return np.asarray((degrees + 180) % 360 - 180)


def unit_vector(degrees: Array | float) -> Array:
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


def polar_angle(offset: Array) -> Array:
    return np.asarray(np.degrees(np.arctan2(offset[..., 1], offset[..., 0])) % 360)


def polar_grid(radii: Array, angles: int) -> Array:
    """Return points [radius, angle, xy] round the view's pivot."""
    directions = unit_vector(np.arange(angles) * 360 / angles)
    return np.asarray(CENTRE + radii[:, None, None] * directions, np.float32)
