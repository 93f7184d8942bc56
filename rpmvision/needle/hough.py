"""Find the needle in a polar image by iterative thresholding and a Hough transform, after Skoczylas.

The transform counts only lines through the pivot. A centroid then refines the angle to under a pixel.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import wrap_deg
from rpmvision.needle.polar_unwrap import ANGLES, RADII, STEP_DEG, BackgroundModel, subtract_background

ALL_ROWS = slice(None)
_MIN_THRESHOLD = 8  # levels; anything fainter is sensor noise
_MIN_TYPICAL_VOTES = 0.15  # keeps noise from looking clear when there is no needle; real needles get over 0.9
_OFFSET_PX = (5, 12)  # confidence falls from 1 to 0 between these; real needles have a median under 1 px
_HALF_WIDTH_PX = 13  # room for a wide needle and its blur
_STEPS = np.arange(-round(22 / STEP_DEG), round(22 / STEP_DEG) + 1)  # 22° is that width at the least radius
_ACROSS_PX = (np.radians(_STEPS * STEP_DEG) * RADII[:, None]).astype(np.float32)
_ON_NEEDLE = np.abs(_ACROSS_PX) <= _HALF_WIDTH_PX
_RIVAL_DEG = 14  # a line that is nearer to the needle or its tail is part of the needle
_APART_DEG = np.abs(wrap_deg(np.arange(ANGLES) * STEP_DEG))
_RIVAL_STEPS = np.flatnonzero((_APART_DEG > _RIVAL_DEG) & (_APART_DEG < 180 - _RIVAL_DEG))


@dataclass(frozen=True, eq=False)
class NeedleLine:
    angle_deg: float
    votes: float  # the share of the rows in which the line is over the threshold
    rival_votes: float  # the same for the best other line
    offset_px: float  # how far clockwise of the pivot the line passes
    radii: Array  # at which the line was seen

    def margin(self, typical_votes: float) -> float:
        """Return 1 for a whole needle without a rival, and 0 for no needle or for two."""
        return min(max((self.votes - self.rival_votes) / max(typical_votes, _MIN_TYPICAL_VOTES), 0), 1)

    def confidence(self, typical_votes: float) -> float:
        """Return the margin, reduced if the line misses the pivot."""
        return self.margin(typical_votes) * float(np.interp(abs(self.offset_px), _OFFSET_PX, (1, 0)))


def iterative_threshold(image: Array) -> int:
    """Mean iterative selection: move the threshold to midway between the means of its two classes."""
    counts = cv2.calcHist([image], [0], None, [256], [0, 256]).ravel().astype(float)
    below, moment = counts.cumsum(), (counts * np.arange(256)).cumsum()
    # Start high. A needle is a few pixels in a hundred, so a search from the mean would only split the noise.
    threshold = int(below.searchsorted(0.997 * below[-1])) // 2
    for _ in range(256):
        if below[threshold] in (0, below[-1]):
            break
        dark = moment[threshold] / below[threshold]
        bright = (moment[-1] - moment[threshold]) / (below[-1] - below[threshold])
        threshold, previous = int((dark + bright) / 2), threshold
        if threshold == previous:
            break
    return threshold


def _hough_votes(foreground: Array) -> Array:
    """For each angle, return the share of the ray from the pivot that is over the threshold, smoothed."""
    levels = cv2.convertScaleAbs(foreground)
    # The threshold is halved, so that the part of a needle that lies in shade or on white counts too.
    threshold = max(iterative_threshold(levels) // 2, _MIN_THRESHOLD)
    binary = cv2.threshold(levels, threshold, 1, cv2.THRESH_BINARY)[1]
    votes = cv2.reduce(binary, 0, cv2.REDUCE_AVG, dtype=cv2.CV_32F)[0]
    return np.convolve(np.concatenate([votes[-1:], votes, votes[:1]]), (0.3, 0.4, 0.3), "valid")


def _quantile(values: Array, share: float = 0.5) -> float:
    """This runs several times a frame, where the overhead of np.quantile would count."""
    ordered, at = np.sort(values), share * (len(values) - 1)
    return float(ordered[int(at)] + ordered[-int(-at // 1)]) / 2


def _fit_centre_line(foreground: Array, column: int, rows: slice) -> tuple[float, float, Array]:
    """Return the centre line's angle from the column, its offset from the pivot, and the radii it covers."""
    strip = foreground.take(column + _STEPS, axis=1, mode="wrap") * _ON_NEEDLE[rows]
    peak = strip.max(axis=1)
    # The weights are capped, so that a numeral under one side of the needle does not pull the centroid over.
    weight = np.minimum(np.maximum(strip / (peak[:, None] + 1e-6) - 0.25, 0), 0.35)
    seen = peak >= 0.4 * _quantile(peak, 0.75)  # fainter rows are hidden, or lie beyond the tip
    centre_px = ((weight * _ACROSS_PX[rows]).sum(axis=1) / (weight.sum(axis=1) + 1e-6))[seen]
    radii = RADII[rows][seen]
    half = len(radii) // 2  # Theil's incomplete method: the median slope from each inner row to an outer one
    slope = _quantile((centre_px[-half:] - centre_px[:half]) / (radii[-half:] - radii[:half])) if half else 0
    return np.degrees(_quantile(centre_px / radii)), _quantile(centre_px - slope * radii), radii


def detect_needle(polar: Array, background: BackgroundModel, rows: slice = ALL_ROWS) -> NeedleLine:
    """Return the line most likely to be the needle. `rows` are those that the needle spans."""
    foreground, gain = subtract_background(polar, background)
    votes = _hough_votes(np.maximum(foreground[rows] - gain * background.tolerance[rows], 0))
    # A needle has one long end. A line with two, such as a steering wheel's spoke, must not win by their sum.
    ends = votes.reshape(2, -1)
    line = int((ends.max(axis=0) + 0.1 * ends.min(axis=0)).argmax())
    column = line + int(ends[:, line].argmax()) * ANGLES // 2
    rival = float(votes.take(column + _RIVAL_STEPS, mode="wrap").max())
    degrees, offset_px, radii = _fit_centre_line(foreground[rows], column, rows)
    return NeedleLine((column * STEP_DEG + degrees) % 360, float(votes[column]), rival, offset_px, radii)
