"""The RPM at each angle of a dial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import bearing, ray, turn

_FEWEST_FOR_SLANT = 6
_EVEN_WITHIN_DEG = 0.5


def _even_at_a_slant(marks_rpm: Array, marks_deg: Array, rpm: Array) -> Array | None:
    """The angles of an even scale seen at a slant, if that is what the marks are.

    Whatever the perspective, a direction from the pivot is one 2×2 matrix times the true direction.
    """
    if len(marks_rpm) < _FEWEST_FOR_SLANT:
        return None
    rates = (marks_deg[-1] - marks_deg[0]) / np.ptp(marks_rpm) * np.linspace(0.75, 1.3, 221)
    terms = ray(marks_deg + 90)[:, :, None] * ray(np.outer(rates, marks_rpm))[:, :, None, :]
    _, misfits, matrices = np.linalg.svd(terms.reshape(len(rates), -1, 4), full_matrices=False)
    best = misfits[:, -1].argmin()
    matrix = matrices[best, -1].reshape(2, 2)
    if np.linalg.det(matrix) <= 0 or np.linalg.cond(matrix) > 2.2:
        return None
    angles_deg = np.unwrap(bearing(ray(rates[best] * rpm) @ matrix.T), period=360)
    return (
        angles_deg if np.std(marks_deg - np.interp(marks_rpm, rpm, angles_deg)) < _EVEN_WITHIN_DEG else None
    )


@dataclass(frozen=True, eq=False)
class Scale:
    """Three marks or more."""

    rpm: Array  # rising
    angle_deg: Array  # rising or falling all the way, so not kept within 0..360

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """RPM and angle in fine steps: through every mark, and on for most of a turn beyond both ends."""
        # Over two stretches, as one misplaced mark would tilt the last.
        slopes = (self.angle_deg[[2, -1]] - self.angle_deg[[0, -3]]) / (self.rpm[[2, -1]] - self.rpm[[0, -3]])
        beyond = np.array([-270, 270]) / np.abs(slopes)
        ends_rpm, ends_deg = self.rpm[[0, -1]] + beyond, self.angle_deg[[0, -1]] + beyond * slopes
        rpm = np.union1d(np.linspace(ends_rpm[0], ends_rpm[1], 800), self.rpm)
        even_deg = _even_at_a_slant(self.rpm, self.angle_deg, rpm)
        if even_deg is None:  # it is squeezed somewhere, or has too few marks to tell
            return np.insert(ends_rpm, 1, self.rpm), np.insert(ends_deg, 1, self.angle_deg)
        return rpm, even_deg + np.interp(rpm, self.rpm, self.angle_deg - np.interp(self.rpm, rpm, even_deg))

    def angle_at(self, rpm: Array | float) -> Array:
        return np.asarray(np.interp(rpm, *self._curve))

    def rpm_at(self, angle_deg: Array) -> Array:
        # Parts of a scale that went unread lie mostly below its lowest mark, down to zero.
        start = self.angle_deg[0] + np.clip(self.angle_at(0) - self.angle_deg[0], -90, 90)
        middle = (start + self.angle_deg[-1]) / 2
        rpm, angles = self._curve
        order = np.argsort(angles)
        return np.asarray(np.interp(middle + turn(angle_deg - middle), angles[order], rpm[order]))

    def sureness(self, rpm: Array) -> Array:
        """1 between the marks, and less the further the scale had to be carried on beyond them."""
        beyond = np.maximum(self.rpm[0] - rpm, rpm - self.rpm[-1]) / np.ptp(self.rpm)
        return np.asarray(np.interp(beyond, (0.1, 1.5), (1, 0)))
