"""Polar unwrapping of the ring that the needle sweeps, and subtraction of its background.

A polar image has a row for each radius and a column for each angle, so a needle is a vertical line in it.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import NEEDLE_LENGTH, polar_grid
from rpmvision.warp import HALF
from takeio.video import Picture

RADII = np.linspace(NEEDLE_LENGTH / 4, NEEDLE_LENGTH, 36)  # every 3 px, leaving out the hub
ANGLES = 540  # 1.6 px apart at the tip, so that a thin needle cannot fall between two columns
STEP_DEG = 360 / ANGLES
CHANNEL_WEIGHTS = np.array([[1, 1.5, 1.5]], np.float32)  # chroma spans fewer levels than luma does
GAIN_LIMITS = (0.25, 4)  # exposure may differ between two frames by two stops either way
_GRID = polar_grid(RADII, ANGLES)
_FLANK_PX = np.maximum(11, np.radians(7) * RADII)  # far enough aside to clear a wide needle and its blur
_FLANK_STEPS = np.rint(np.degrees(_FLANK_PX / RADII) / STEP_DEG).astype(int)[:, None]
_ROW_STARTS = ANGLES * np.arange(len(RADII))[:, None]
# For each pixel of a polar image, these are the flat indices of its two flanks.
_LEFT, _RIGHT = ((np.arange(ANGLES) + way * _FLANK_STEPS) % ANGLES + _ROW_STARTS for way in (-1, 1))
_MISALIGNMENT = 0.35  # of the morphological gradient, which spans 2 px: it allows for a slip of 0.7 px


@dataclass(frozen=True, eq=False)
class BackgroundModel:
    """The polar image of the dial without its needle."""

    levels: Array  # YCrCb, with grey at 0 in both chroma channels
    gain_weights: Array  # a dot product of these with a frame's luma gives its exposure, by least squares
    tolerance: Array  # how much each pixel would change if the view were slightly misaligned


def _sample(plane: Array, points: Array) -> Array:
    x, y = cv2.split(points)
    return cv2.remap(plane, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def unwrap_view(view: Array) -> Array:
    return _sample(view, _GRID)


def unwrap_picture(crop: Picture, to_frame: Array) -> Array:
    """Unwrap straight from a cropped picture's planes, which saves warping the view."""
    to_luma = crop.to_luma @ to_frame
    luma, chroma = (cv2.perspectiveTransform(_GRID, matrix) for matrix in (to_luma, HALF @ to_luma))
    return cv2.merge([_sample(crop.luma, luma), _sample(crop.red, chroma), _sample(crop.blue, chroma)])


def morphological_gradient(view: Array) -> Array:
    return cv2.morphologyEx(view, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))


def model_background(face: Array) -> BackgroundModel:
    levels = unwrap_view(face).astype(np.float32) - np.array([0, 128, 128], np.float32)
    contrast = levels[..., 0] - levels[..., 0].mean()
    gradient = unwrap_view(morphological_gradient(face)).astype(np.float32)
    tolerance = cv2.transform(gradient, _MISALIGNMENT * CHANNEL_WEIGHTS)
    return BackgroundModel(levels, contrast / ((contrast * contrast).sum() + 1), tolerance)


def ridge_filter(polar: Array) -> Array:
    """Return how far each pixel stands out from both its flanks. Glare, a shadow's edge and an arm do not."""
    pixels = polar.reshape(-1, 3)
    left, right = pixels.take(_LEFT, axis=0), pixels.take(_RIGHT, axis=0)
    median = cv2.min(cv2.max(polar, cv2.min(left, right)), cv2.max(left, right))
    return cv2.transform(cv2.absdiff(polar, median), CHANNEL_WEIGHTS)


def subtract_background(polar: Array, background: BackgroundModel) -> tuple[Array, float]:
    """Return the thin foreground of a polar image, in levels, and the image's gain against the background."""
    seen = polar.astype(np.float32)
    gain = float(np.einsum("ij,ij->", seen[..., 0], background.gain_weights))
    gain = min(max(gain, GAIN_LIMITS[0]), GAIN_LIMITS[1])
    return ridge_filter(cv2.scaleAdd(background.levels, -gain, seen)), gain
