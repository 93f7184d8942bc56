"""The needle's angle in one ring: threshold, Hough line, end, and then below a pixel."""

from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.needle.polar_unwrap import ANGLES, RADII, STEP_DEG, Backdrop, difference

WHOLE_RING = slice(0, len(RADII))
_FAINTEST = 8  # levels; less is the camera's grain
_HALF_WIDTH_PX = 13  # room for a wide needle and its blur
_OTHER_LINE_DEG = 14
_WIDE_OF_PIVOT_PX = (5, 12)  # a line is doubted from the first, and is no needle from the second
_STEPS = np.arange(-round(22 / STEP_DEG), round(22 / STEP_DEG) + 1)
_ACROSS_PX = (np.radians(_STEPS * STEP_DEG) * RADII[:, None]).astype(np.float32)
_NEAR = np.abs(_ACROSS_PX) <= _HALF_WIDTH_PX
_APART_DEG = np.abs((np.arange(ANGLES) * STEP_DEG + 180) % 360 - 180)
_OTHER_LINES = np.flatnonzero((_APART_DEG > _OTHER_LINE_DEG) & (_APART_DEG < 180 - _OTHER_LINE_DEG))
_LEVELS = np.arange(256)


@dataclass(frozen=True, eq=False)
class Sighting:
    angle_deg: float
    length: float  # share of the rows in which the needle was seen
    rival: float  # the same for the best other line
    miss_px: float  # how far clockwise of the pivot the needle's own line passes
    radii: Array  # at which it was seen


def iterative_threshold(image: Array) -> int:
    """Mean iterative selection: move the threshold to midway between the means of its two sides."""
    counts = cv2.calcHist([image], [0], None, [256], [0, 256]).ravel().astype(float)
    below, weight = counts.cumsum(), (counts * _LEVELS).cumsum()
    # A needle is a few pixels in a hundred. From the overall mean, the search would only split the grain.
    threshold = int(below.searchsorted(0.997 * below[-1])) // 2
    for _ in range(256):
        if below[threshold] in (0, below[-1]):
            break
        dark = weight[threshold] / below[threshold]
        bright = (weight[-1] - weight[threshold]) / (below[-1] - below[threshold])
        threshold, previous = int((dark + bright) / 2), threshold
        if threshold == previous:
            break
    return threshold


def _ray_votes(unlike: Array) -> Array:
    """For each angle, the share of the ray from the pivot that is over the threshold.

    This is the Hough transform for lines through the pivot: unrolled, each is two columns.
    """
    levels = cv2.convertScaleAbs(unlike)
    # Halved, so that the part of a needle that lies in shade or on white counts too.
    over = cv2.threshold(levels, max(iterative_threshold(levels) // 2, _FAINTEST), 1, cv2.THRESH_BINARY)[1]
    votes = cv2.reduce(over, 0, cv2.REDUCE_AVG, dtype=cv2.CV_32F)[0]
    return np.convolve(np.concatenate([votes[-1:], votes, votes[:1]]), (0.3, 0.4, 0.3), "valid")


def _middle(values: Array, share: float = 0.5) -> float:
    """A quantile, without the overhead of NumPy's own."""
    ordered, at = np.sort(values), share * (len(values) - 1)
    return float(ordered[int(at)] + ordered[-int(-at // 1)]) / 2


def _centre_line(unlike: Array, column: int, rows: slice) -> tuple[float, float, Array]:
    """Degrees from the column to the needle's middle, the pixels by which it misses the pivot, its radii."""
    strip = unlike.take(column + _STEPS, axis=1, mode="wrap") * _NEAR[rows]
    peak = strip.max(axis=1)
    # Capped, so that a numeral under one side of the needle does not pull the middle over.
    weight = np.minimum(np.maximum(strip / (peak[:, None] + 1e-6) - 0.25, 0), 0.35)
    seen = peak >= 0.4 * _middle(peak, 0.75)
    middle_px = ((weight * _ACROSS_PX[rows]).sum(axis=1) / (weight.sum(axis=1) + 1e-6))[seen]
    radii = RADII[rows][seen]
    # The median of the slopes from each inner row to an outer one.
    half = len(radii) // 2
    slope = _middle((middle_px[-half:] - middle_px[:half]) / (radii[-half:] - radii[:half])) if half else 0
    return np.degrees(_middle(middle_px / radii)), _middle(middle_px - slope * radii), radii


def sight(ring: Array, backdrop: Backdrop, rows: slice = WHOLE_RING) -> Sighting:
    """The likeliest needle. `rows` are those that it reaches across."""
    unlike, gain = difference(ring, backdrop)
    votes = _ray_votes(np.maximum(unlike[rows] - gain * backdrop.slack[rows], 0))
    # A needle has one long end. A line with two, such as a wheel's spoke, must not win by their sum.
    ends = votes.reshape(2, -1)
    line = int((ends.max(axis=0) + 0.1 * ends.min(axis=0)).argmax())
    column = line + int(ends[:, line].argmax()) * ANGLES // 2
    rival = votes.take(column + _OTHER_LINES, mode="wrap").max()
    degrees, miss_px, radii = _centre_line(unlike[rows], column, rows)
    return Sighting((column * STEP_DEG + degrees) % 360, float(votes[column]), float(rival), miss_px, radii)


def clearness(sighting: Sighting, usual_length: float) -> float:
    """1 for a whole needle and nothing else like it; 0 for no needle, or for two."""
    return min(max((sighting.length - sighting.rival) / max(usual_length, 0.15), 0), 1)


def confidence(sighting: Sighting, usual_length: float) -> float:
    """Its clearness, unless it does not point at the pivot."""
    return clearness(sighting, usual_length) * float(
        np.interp(abs(sighting.miss_px), _WIDE_OF_PIVOT_PX, (1, 0))
    )
