"""The needle's angle in one steady view: threshold, Hough line, end, and then below a pixel."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.difference import Background, beyond_slack, difference
from rpmvision.geometry import ANGLES, REACH, STEP_DEG, polar, turn
from takeio.arrays import Array

_INNER = REACH // 4  # inside lies the hub
_RADII = np.arange(_INNER, REACH)
_FAINTEST = 10  # levels; less is the camera's grain
_HALF_WIDTH_PX = 13  # room for a wide needle and its blur
_OTHER_LINE_DEG = 14
_DEGREES = np.arange(ANGLES) * STEP_DEG


@dataclass(frozen=True)
class Sighting:
    angle_deg: float
    length: float  # share of the reach along which the needle was seen
    rival: float  # the same for the best other line
    miss_px: float  # how far clockwise of the pivot the needle's own line passes


def iterative_threshold(image: Array) -> float:
    """Mean iterative selection: move the threshold to midway between the means of its two sides."""
    counts = np.bincount(image.ravel(), minlength=256)
    below, weight = np.cumsum(counts), np.cumsum(counts * np.arange(256))
    # A needle is a few pixels in a hundred. From the overall mean, the search would only split the grain.
    threshold = int(np.searchsorted(below, 0.997 * below[-1])) // 2
    for _ in range(256):
        if below[threshold] in (0, below[-1]):
            break
        dark = weight[threshold] / below[threshold]
        bright = (weight[-1] - weight[threshold]) / (below[-1] - below[threshold])
        threshold, previous = int((dark + bright) / 2), threshold
        if threshold == previous:
            break
    return threshold


def ray_votes(unlike: Array, face: Background) -> Array:
    """For each angle, the share of the ray from the pivot that is over the threshold.

    This is the Hough transform for lines through the pivot: unrolled, each is two columns.
    """
    unrolled = cv2.convertScaleAbs(polar(beyond_slack(unlike, face), _INNER, REACH))
    votes = (unrolled > max(iterative_threshold(unrolled), _FAINTEST)).mean(axis=0)
    return np.convolve(np.pad(votes, 2, "wrap"), np.full(5, 1 / 5), "valid")


def _centre_line(unlike: Array, column: int) -> tuple[float, float]:
    """Degrees from the column to the middle of the needle, and the pixels by which it misses the pivot."""
    steps = np.arange(-50, 51)
    strip = polar(unlike, _INNER, REACH)[:, (column + steps) % ANGLES]
    across_px = np.radians(steps * STEP_DEG) * _RADII[:, None]
    strip = np.where(np.abs(across_px) <= _HALF_WIDTH_PX, strip, 0)
    peak = strip.max(axis=1)
    # Capped, so that a numeral under one side of the needle does not pull the middle over.
    weight = np.clip(strip / (peak[:, None] + 1e-6) - 0.25, 0, 0.35)
    rows = peak >= 0.4 * np.percentile(peak, 75)
    middle_px = ((weight * across_px).sum(axis=1) / (weight.sum(axis=1) + 1e-6))[rows]
    radii = _RADII[rows]
    degrees = np.degrees(np.median(middle_px / radii))
    line = cv2.fitLine(np.column_stack([radii, middle_px]).astype(np.float32), cv2.DIST_L1, 0, 0.01, 0.01)
    dx, dy, x, y = line.ravel()
    return float(degrees), float(y - x * dy / dx) if dx else 0.0


def sight(view: Array, face: Background) -> Sighting:
    unlike = difference(view, face)
    votes = ray_votes(unlike, face)
    # A needle has one long end. A line with two, such as the edge of an arm, must not win by their sum.
    ends = votes.reshape(2, -1)
    line = int(np.argmax(ends.max(axis=0) + 0.1 * ends.min(axis=0)))
    column = line + int(np.argmax(ends[:, line])) * ANGLES // 2
    apart = np.abs(turn(_DEGREES - _DEGREES[column]))
    others = (apart > _OTHER_LINE_DEG) & (apart < 180 - _OTHER_LINE_DEG)  # not its tail either
    degrees, miss_px = _centre_line(unlike, column)
    return Sighting((_DEGREES[column] + degrees) % 360, votes[column], votes[others].max(), miss_px)


def confidence(sighting: Sighting, usual_length: float) -> float:
    """1 for a whole needle and nothing else like it; 0 for no needle, or for two."""
    return float(np.clip((sighting.length - sighting.rival) / max(usual_length, 0.15), 0, 1))
