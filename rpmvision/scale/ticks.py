"""Moving a scale from its numerals, which are only near their places, to its tick marks."""

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import SIDE, polar_points
from rpmvision.scale.scale import Scale

_ANGLES = 720
_STEP_DEG = 360 / _ANGLES
_NEAR_DEG = 4.0
_TICK_PX = 11  # the length that a tick must at least have
_CLEAR_OF_NUMERAL_PX = 17
_FURTHEST_PX = 48
_FAINTEST = 6  # levels


def _ridges(luma: Array) -> Array:
    """[radius, angle]: how much brighter each short radial stroke is than both its sides."""
    x, y = cv2.split(polar_points(np.arange(SIDE // 2), _ANGLES))
    unrolled = cv2.GaussianBlur(cv2.remap(luma, x, y, cv2.INTER_LINEAR), (0, 0), sigmaX=1.5, sigmaY=0.5)
    side = round(2.5 / _STEP_DEG)
    ridge = unrolled - np.maximum(np.roll(unrolled, side, axis=1), np.roll(unrolled, -side, axis=1))
    # A stroke is as strong as its weakest point, which the curves of numerals are not.
    return cv2.erode(ridge, np.ones((_TICK_PX - 4, 1), np.uint8)) / 2 + cv2.blur(ridge, (1, _TICK_PX)) / 2


def _peak_deg(profile: Array) -> float:
    """The middle of a profile's highest hill, from the profile's own middle."""
    top = int(profile.argmax())
    low = np.flatnonzero(profile < 0.4 * profile[top])
    hill = np.arange(low[low < top].max(initial=-1) + 1, low[low > top].min(initial=len(profile)))
    return (
        float(np.average(hill, weights=profile[hill] - 0.39 * profile[top]) - len(profile) // 2) * _STEP_DEG
    )


def snap_to_ticks(scale: Scale, numeral_radius_px: Array, luma: Array) -> Scale:
    """Ticks may be light or dark, and outside the numerals or inside. A mark without one stays."""
    steps = np.arange(-round(_NEAR_DEG / _STEP_DEG), round(_NEAR_DEG / _STEP_DEG) + 1)
    columns = np.rint(scale.angle_deg / _STEP_DEG).astype(int)
    around = (columns[:, None] + steps) % _ANGLES
    nearness = 1 - 0.4 * (steps / steps[-1]) ** 2
    gaps = np.arange(_CLEAR_OF_NUMERAL_PX, _FURTHEST_PX)
    rows = np.clip(np.rint(numeral_radius_px + np.r_[gaps, -gaps][:, None]).astype(int), 0, SIDE // 2 - 1)
    # [shade and gap, mark, angle]. Numerals differ in width, so each tick's gap may differ a little.
    strokes = np.concatenate(
        [
            cv2.dilate(_ridges(shade * luma), np.ones((7, 1), np.uint8))[rows[..., None], around]
            for shade in (1, -1)
        ]
    )
    best = strokes[np.median((strokes * nearness).max(axis=2), axis=1).argmax()]
    strength = best.max(axis=1)
    clear = (strength > max(_FAINTEST, 0.3 * np.median(strength))) & (best[:, [0, -1]].max(axis=1) < strength)
    if clear.mean() < 0.5:
        return scale
    angles = scale.angle_deg.copy()
    for mark in np.flatnonzero(clear):
        angles[mark] = columns[mark] * _STEP_DEG + _peak_deg(best[mark])
    return Scale(scale.rpm, angles)
