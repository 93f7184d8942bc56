"""Homographies, and the square view of a dial that all later steps work in.

Angles are degrees clockwise from three o'clock, as a picture with y downwards shows them.
"""

import math

import cv2
import numpy as np

from dsp.arrays import Array

SIDE = 384  # of the view, in pixels
CENTRE = np.full(2, (SIDE - 1) / 2)  # the pivot
REACH = 136  # the needle's length; the rest of the view leaves room for numerals beyond its tip
VIEW = (SIDE, SIDE)


def project(matrix: Array, points: Array) -> Array:
    points = np.asarray(points, float)
    if not points.size:
        return points
    return np.asarray(cv2.perspectiveTransform(points.reshape(-1, 1, 2), matrix)).reshape(points.shape)


def zoom(factor: float, source: Array | float = -0.5, target: Array | float = -0.5) -> Array:
    """Scale by `factor`, taking `source` to `target`. The default keeps the picture's corner."""
    shift = target - factor * source
    x, y = shift if isinstance(shift, np.ndarray) else (shift, shift)
    return np.array([[factor, 0, x], [0, factor, y], [0, 0, 1]], float)


def corners(width: float, height: float) -> Array:
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], float)


def magnification(matrix: Array, size: tuple[int, int]) -> float:
    """The pixels that one pixel of a view of this size becomes, along a side."""
    outline = project(matrix, corners(*size)).astype(np.float32)
    return math.sqrt(cv2.contourArea(outline) / (size[0] * size[1]))


def is_plausible(matrix: Array, width: float, height: float) -> bool:
    """Whether a rectangle stays convex and unmirrored (Skoczylas's test), and of a like size."""
    outline = corners(width, height)
    depth = outline @ matrix[2, :2] + matrix[2, 2]
    if not np.isfinite(matrix).all() or (depth * depth[0]).min() <= 0:
        return False
    moved = project(matrix, outline).astype(np.float32)
    growth = cv2.contourArea(moved, oriented=True) / (width * height)
    return bool(cv2.isContourConvex(moved) and 1 / 16 < growth < 16)


def rank_in_cell(points: Array, cell_px: float) -> Array:
    """For each of [point, xy], how many before it lie in the same square of a grid."""
    cell = points // cell_px @ (1, 1000)
    return np.asarray(np.tril(cell[:, None] == cell, -1).sum(axis=1))


def turn(degrees: Array | float) -> Array:
    """An angle, or a difference of angles, brought into -180..180."""
    return np.asarray((degrees + 180) % 360 - 180)


def ray(degrees: Array | float) -> Array:
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


def bearing(offset: Array) -> Array:
    return np.asarray(np.degrees(np.arctan2(offset[..., 1], offset[..., 0])) % 360)


def polar_points(radii: Array, angles: int) -> Array:
    """[radius, angle, xy] round the view's pivot."""
    return np.asarray(CENTRE + radii[:, None, None] * ray(np.arange(angles) * 360 / angles), np.float32)
