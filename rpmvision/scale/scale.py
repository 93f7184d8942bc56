"""The calibration of a dial: the RPM at each angle, interpolated between marks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import polar_angle, unit_vector, wrap_deg

_MIN_PERSPECTIVE_MARKS = 6  # the fit has four parameters, so two more marks are needed to check it
_MAX_RESIDUAL_DEG = 0.5  # RMS; trades noise in the marks against taking an uneven scale for an even one
_MAX_FORESHORTENING = 2.2  # a dial that is seen 63° from its axis
_SLOPE_RATIOS = np.linspace(0.75, 1.3, 221)  # the true slopes to try, over the mean slope as it is seen


def _fit_perspective(marks_rpm: Array, marks_deg: Array, rpm: Array) -> Array | None:
    """Return the angle at each `rpm` of an even scale seen in perspective, or None if the marks do not fit.

    In any perspective, a direction from the pivot is one 2×2 matrix times the true direction. The direct
    linear transform (DLT) finds that matrix for each trial slope.
    """
    if len(marks_rpm) < _MIN_PERSPECTIVE_MARKS:
        return None
    slopes = (marks_deg[-1] - marks_deg[0]) / np.ptp(marks_rpm) * _SLOPE_RATIOS
    terms = unit_vector(marks_deg + 90)[:, :, None] * unit_vector(np.outer(slopes, marks_rpm))[:, :, None, :]
    _, singular_values, vectors = np.linalg.svd(terms.reshape(len(slopes), -1, 4), full_matrices=False)
    best = singular_values[:, -1].argmin()
    matrix = vectors[best, -1].reshape(2, 2)
    if np.linalg.det(matrix) <= 0 or np.linalg.cond(matrix) > _MAX_FORESHORTENING:
        return None
    angles_deg = np.unwrap(polar_angle(unit_vector(slopes[best] * rpm) @ matrix.T), period=360)
    residual_deg = np.std(marks_deg - np.interp(marks_rpm, rpm, angles_deg))
    return angles_deg if residual_deg < _MAX_RESIDUAL_DEG else None


@dataclass(frozen=True, eq=False)
class Scale:
    rpm: Array  # of three or more marks, rising
    angle_deg: Array  # unwrapped, so that it only rises or only falls

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """RPM and angle through every mark, extrapolated for three quarters of a turn beyond each end."""
        # Each end's slope spans two intervals, because one misplaced mark would tilt the last alone.
        slopes = (self.angle_deg[[2, -1]] - self.angle_deg[[0, -3]]) / (self.rpm[[2, -1]] - self.rpm[[0, -3]])
        beyond = np.array([-270, 270]) / np.abs(slopes)
        ends_rpm, ends_deg = self.rpm[[0, -1]] + beyond, self.angle_deg[[0, -1]] + beyond * slopes
        rpm = np.union1d(np.linspace(ends_rpm[0], ends_rpm[1], 800), self.rpm)
        even_deg = _fit_perspective(self.rpm, self.angle_deg, rpm)
        if even_deg is None:  # the scale is squeezed somewhere, or has too few marks to tell
            return np.insert(ends_rpm, 1, self.rpm), np.insert(ends_deg, 1, self.angle_deg)
        return rpm, even_deg + np.interp(rpm, self.rpm, self.angle_deg - np.interp(self.rpm, rpm, even_deg))

    def angle_at(self, rpm: Array | float) -> Array:
        return np.asarray(np.interp(rpm, *self._curve))

    def rpm_at(self, angle_deg: Array) -> Array:
        # Unwrap round the scale's middle. Its unread part mostly lies between zero and the lowest mark.
        start = self.angle_deg[0] + np.clip(self.angle_at(0) - self.angle_deg[0], -90, 90)
        middle = (start + self.angle_deg[-1]) / 2
        rpm, angles = self._curve
        order = np.argsort(angles)
        return np.asarray(np.interp(middle + wrap_deg(angle_deg - middle), angles[order], rpm[order]))

    def confidence_at(self, rpm: Array) -> Array:
        """Return 1 between the marks and just beyond them, and less the further the scale is extrapolated."""
        beyond = np.maximum(self.rpm[0] - rpm, rpm - self.rpm[-1]) / np.ptp(self.rpm)
        return np.asarray(np.interp(beyond, (0.1, 1.5), (1, 0)))
