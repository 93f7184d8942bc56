"""Homographies, and the square view of a dial that all later steps work in.

Angles are degrees clockwise from three o'clock, as a picture with y downwards shows them.
"""

from functools import cache

import cv2
import numpy as np

from takeio.arrays import Array
from takeio.video import Frame

SIDE = 384  # of the view, in pixels
CENTRE = np.full(2, (SIDE - 1) / 2)  # the pivot
REACH = 136  # the needle's length; the rest of the view leaves room for numerals beyond its tip
ANGLES = 720  # columns of a polar picture
STEP_DEG = 360 / ANGLES


def project(matrix: Array, points: Array) -> Array:
    moved = np.asarray(points, float) @ matrix[:, :2].T + matrix[:, 2]
    return np.asarray(moved[..., :2] / moved[..., 2:])


def zoom(factor: float, source: Array | float = -0.5, target: Array | float = -0.5) -> Array:
    """Scale by `factor`, taking `source` to `target`. The default keeps the picture's corner."""
    matrix = np.diag([factor, factor, 1.0])
    matrix[:2, 2] = target - factor * source
    return matrix


def corners(width: float, height: float) -> Array:
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], float)


def is_plausible(matrix: Array, width: int, height: int) -> bool:
    """Whether a rectangle stays convex and unmirrored (Skoczylas's test), and of a like size."""
    outline = corners(width, height)
    depth = outline @ matrix[2, :2] + matrix[2, 2]
    if not np.isfinite(matrix).all() or (depth * depth[0]).min() <= 0:
        return False
    moved = project(matrix, outline).astype(np.float32)
    growth = cv2.contourArea(moved, oriented=True) / (width * height)
    return bool(cv2.isContourConvex(moved) and 1 / 16 < growth < 16)


def turn(degrees: Array | float) -> Array:
    """An angle, or a difference of angles, brought into -180..180."""
    return np.asarray((degrees + 180) % 360 - 180)


def ray(degrees: Array | float) -> Array:
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


def bearing(offset: Array) -> Array:
    return np.asarray(np.degrees(np.arctan2(offset[..., 1], offset[..., 0])) % 360)


def shrunk(frame: Frame, factor: float) -> Frame:
    if factor >= 1:
        return frame
    luma, red, blue = (
        cv2.resize(plane, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
        for plane in (frame.luma, frame.red, frame.blue)
    )
    return Frame(frame.time_s, luma, red, blue)


def warp_plane(plane: Array, to_plane: Array, size: tuple[int, int] = (SIDE, SIDE)) -> Array:
    """Draw a view whose pixels `to_plane` places in the plane, touching only the part that it shows."""
    outline = project(to_plane, corners(*size))
    limit = np.array(plane.shape[::-1])
    left, top = np.clip(outline.min(axis=0) - 3, 0, limit - 2).astype(int)
    right, bottom = np.clip(outline.max(axis=0) + 3, (left + 2, top + 2), limit).astype(int)
    crop, to_crop = plane[top:bottom, left:right], zoom(1, np.array([left, top]), 0) @ to_plane
    pixels_each = np.sqrt(cv2.contourArea(outline.astype(np.float32)) / (size[0] * size[1]))
    while pixels_each > 1.8 and min(crop.shape) > 4:  # else fine ticks would alias
        crop = cv2.resize(crop, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        to_crop, pixels_each = zoom(0.5) @ to_crop, pixels_each / 2
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(crop, to_crop, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def warp(frame: Frame, to_frame: Array, size: tuple[int, int] = (SIDE, SIDE)) -> Array:
    """The same in colour, as YCrCb."""
    to_half = zoom(0.5) @ to_frame
    planes = ((frame.luma, to_frame), (frame.red, to_half), (frame.blue, to_half))
    return cv2.merge([warp_plane(plane, matrix, size) for plane, matrix in planes])


def to_bgr(view: Array) -> Array:
    """Video levels to a picture that a person or a text reader can look at."""
    levels = (view.astype(np.float32) - (16, 128, 128)) * (255 / 219, 255 / 224, 255 / 224) + (0, 128, 128)
    return cv2.cvtColor(np.clip(levels, 0, 255).astype(np.uint8), cv2.COLOR_YCrCb2BGR)


@cache
def _polar_maps(inner: int, outer: int) -> tuple[Array, Array]:
    points = CENTRE + np.arange(inner, outer)[:, None, None] * ray(np.arange(ANGLES) * STEP_DEG)
    return points[..., 0].astype(np.float32), points[..., 1].astype(np.float32)


def polar(view: Array, inner: int, outer: int) -> Array:
    """Unroll a view about the pivot: a row for each radius, a column for each angle."""
    return cv2.remap(view, *_polar_maps(inner, outer), cv2.INTER_LINEAR)
