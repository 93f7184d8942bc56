"""Drawing a view from a picture, touching only the part of the picture that the view shows.

A `place` is the homography from a view's pixels to those of the upright picture.
"""

from dataclasses import replace

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import VIEW, corners, magnification, project, zoom
from takeio.video import Picture

ALIASING = 1.8  # a picture's pixels to one of the view's, above which fine ticks would flicker
HALF = zoom(0.5)


def _bytes(plane: Array) -> Array:
    return plane if plane.dtype == np.uint8 else cv2.convertScaleAbs(plane, alpha=0.25)


def _half(plane: Array) -> Array:
    return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def reduced(picture: Picture, halvings: int) -> Picture:
    """In 8 bits and with fewer pixels. Places in it stay as they were."""
    planes, to_luma = [picture.luma, picture.red, picture.blue], picture.to_luma
    for _ in range(halvings):
        if min(planes[1].shape) >= 4:
            planes, to_luma = [_half(plane) for plane in planes], HALF @ to_luma
    luma, red, blue = map(_bytes, planes)
    return replace(picture, luma=luma, red=red, blue=blue, to_luma=to_luma)


def _halvings(pixels_each: float) -> int:
    return max(0, int(np.ceil(np.log2(pixels_each / ALIASING + 1e-9))))


def at_most(picture: Picture, side: int) -> Picture:
    """Halved until its planes are no longer than `side`."""
    return reduced(picture, max(0, int(np.ceil(np.log2(max(picture.luma.shape) / side)))))


def cut(picture: Picture, place: Array, size: tuple[int, int] = VIEW) -> Picture:
    """The part that a view shows, with no more pixels than the view can use."""
    to_luma = picture.to_luma @ place
    outline, limit = project(to_luma, corners(*size)) / 2, np.array(picture.red.shape[::-1])
    # In pixels of the colour planes, so that all three stay in step.
    left, top = np.minimum(np.maximum(outline.min(axis=0) - 4, 0), np.maximum(limit - 2, 0)).astype(int)
    right, bottom = np.minimum(np.maximum(outline.max(axis=0) + 4, (left + 2, top + 2)), limit).astype(int)
    part = replace(
        picture,
        luma=picture.luma[2 * top : 2 * bottom, 2 * left : 2 * right],
        red=picture.red[top:bottom, left:right],
        blue=picture.blue[top:bottom, left:right],
        to_luma=zoom(1, np.array([2 * left, 2 * top]), 0) @ picture.to_luma,
    )
    return reduced(part, _halvings(magnification(to_luma, size)))


def _draw(plane: Array, to_plane: Array, size: tuple[int, int]) -> Array:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(plane, to_plane, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def warp_luma(picture: Picture, place: Array, size: tuple[int, int]) -> Array:
    """Of a picture that was cut already, or that the view shows most of."""
    luma, to_luma = picture.luma, picture.to_luma @ place
    for _ in range(_halvings(magnification(to_luma, size))):
        if min(luma.shape) >= 4:
            luma, to_luma = _half(luma), HALF @ to_luma
    return _draw(_bytes(luma), to_luma, size)


def warp(picture: Picture, place: Array, size: tuple[int, int] = VIEW) -> Array:
    """The view in colour, as YCrCb."""
    part = cut(picture, place, size)
    to_luma = part.to_luma @ place
    planes = ((part.luma, to_luma), (part.red, HALF @ to_luma), (part.blue, HALF @ to_luma))
    return cv2.merge([_draw(plane, matrix, size) for plane, matrix in planes])


def shown(picture: Picture, place: Array, size: tuple[int, int]) -> Array:
    """255 where the view lies well within the picture, and else 0."""
    outline = project(np.linalg.inv(place), corners(*picture.size) * 0.99 + 0.005 * np.array(picture.size))
    return cv2.fillConvexPoly(
        np.zeros(size[::-1], np.uint8), outline.clip(-3e4, 3e4).astype(np.int32), (255,)
    )


def fitted(picture: Picture, side: int) -> tuple[Array, tuple[int, int]]:
    """The place and size of a view of the whole picture that is at most `side` long."""
    factor = min(1.0, side / max(picture.size))
    return zoom(1 / factor), (
        max(round(picture.size[0] * factor), 1),
        max(round(picture.size[1] * factor), 1),
    )


def to_bgr(view: Array, source: Picture) -> Array:
    """A view of `source` as a picture that a person can look at."""
    if source.full_range:
        return cv2.cvtColor(view, cv2.COLOR_YCrCb2BGR)
    luma, chroma = 255 / 219, 255 / 224
    to_full = [
        [luma, 0, 0, -16 * luma],
        [0, chroma, 0, 128 - 128 * chroma],
        [0, 0, chroma, 128 - 128 * chroma],
    ]
    return cv2.cvtColor(cv2.transform(view, np.array(to_full)), cv2.COLOR_YCrCb2BGR)
