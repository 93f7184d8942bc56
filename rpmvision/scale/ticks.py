"""Snap a scale's marks from its numerals, which are placed only roughly, to its ticks, by a ridge filter."""

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import VIEW_SIDE, polar_grid
from rpmvision.scale.scale import Scale

_ANGLES = 720  # about a pixel apart at the radius of the ticks
_STEP_DEG = 360 / _ANGLES
_SEARCH_DEG = 4.0  # more could reach a minor tick; real ticks lie up to 3.5° from their numerals
_FLANK_DEG = 2.5  # clears the width of a major tick
_MIN_LENGTH_PX = 11  # trades short ticks against the straight strokes of numerals
_GAPS_PX = np.arange(17, 48)  # from a numeral's centre to its tick's; any nearer is the numeral itself
_MIN_STRENGTH = 6  # levels, to stay above noise; real ticks reach 12 or more


def _radial_ridges(luma: Array) -> Array:
    """Return how much brighter each short radial stroke is than both its flanks, as [radius, angle]."""
    x, y = cv2.split(polar_grid(np.arange(VIEW_SIDE // 2), _ANGLES))
    polar = cv2.GaussianBlur(cv2.remap(luma, x, y, cv2.INTER_LINEAR), (0, 0), sigmaX=1.5, sigmaY=0.5)
    flank = round(_FLANK_DEG / _STEP_DEG)
    ridge = polar - np.maximum(np.roll(polar, flank, axis=1), np.roll(polar, -flank, axis=1))
    # Erosion scores a stroke by its weakest point, which suppresses the curves of numerals.
    weakest = cv2.erode(ridge, np.ones((_MIN_LENGTH_PX - 4, 1), np.uint8))
    return weakest / 2 + cv2.blur(ridge, (1, _MIN_LENGTH_PX)) / 2


def _peak_centroid_deg(profile: Array) -> float:
    """Return the centroid of the top 60% of a profile's highest peak, measured from the profile's middle."""
    top = int(profile.argmax())
    low = np.flatnonzero(profile < 0.4 * profile[top])
    peak = np.arange(low[low < top].max(initial=-1) + 1, low[low > top].min(initial=len(profile)))
    centroid = np.average(peak, weights=profile[peak] - 0.39 * profile[top])
    return float(centroid - len(profile) // 2) * _STEP_DEG


def snap_to_ticks(scale: Scale, numeral_radius_px: Array, luma: Array) -> Scale:
    """Ticks may be light or dark, and outside the numerals or inside. A mark without one does not move."""
    steps = np.arange(-round(_SEARCH_DEG / _STEP_DEG), round(_SEARCH_DEG / _STEP_DEG) + 1)
    columns = np.rint(scale.angle_deg / _STEP_DEG).astype(int)
    around = (columns[:, None] + steps) % _ANGLES
    prior = 1 - 0.4 * (steps / steps[-1]) ** 2  # favours a tick that is near its numeral
    radii_px = np.rint(numeral_radius_px + np.r_[_GAPS_PX, -_GAPS_PX][:, None]).astype(int)
    rows = np.clip(radii_px, 0, VIEW_SIDE // 2 - 1)
    # Numerals differ in width, so the dilation lets each tick's gap differ a little.
    ridges = (cv2.dilate(_radial_ridges(sign * luma), np.ones((7, 1), np.uint8)) for sign in (1, -1))
    strokes = np.vstack([each[rows[..., None], around] for each in ridges])  # [sign and gap, mark, angle]
    best = strokes[np.median((strokes * prior).max(axis=2), axis=1).argmax()]
    strength, at_ends = best.max(axis=1), best[:, [0, -1]].max(axis=1)
    clear = (strength > max(_MIN_STRENGTH, 0.3 * np.median(strength))) & (at_ends < strength)
    if clear.mean() < 0.5:
        return scale
    angles = scale.angle_deg.copy()
    for mark in np.flatnonzero(clear):
        angles[mark] = columns[mark] * _STEP_DEG + _peak_centroid_deg(best[mark])
    return Scale(scale.rpm, angles)
