"""Redact a dial's picture, since an odometer, a clock or a street name may lie inside the dial or beside it.

Only the ring of numerals and ticks is kept. It is found in a log-polar unwrap, as the radii that have detail
at most angles of the scale. Only the picture and its marks are used, since a bank holds nothing else.
"""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, close_gaps, runs
from takeio.jpeg import decode_jpeg, encode_jpeg, has_comment
from takeio.reading import DialPicture

_REDACTED_COMMENT = b"scale only"
_MAX_BYTES, _MAX_MARKS = 1_000_000, 200  # far above any dial's; they bound the work on a stranger's bank
_RADII = np.geomspace(0.25, 1.1, 150)  # fractions of half the picture's side, 1% apart
_ANGLES = 360  # samples along the scale, about a degree apart at most
_SECTORS = 6  # few enough that each sector of the scale holds a numeral
_SLANT_STEPS = 0.12, 0.06, 0.03, 0.015, 0.008  # in log radius. Together they reach a view from 45°
_SLANT_COST = 2.4  # penalises the squared slant, so that a dial with few edges is taken to be round
_SECTOR_PERCENTILE = 30  # a radius counts as detailed only if most sectors have detail there
_NEAR_TIP = (_RADII > 0.47) & (_RADII < 0.86)  # the needle reaches to 0.71, and points at the ring
_MIN_DETAIL = 0.2  # of the ring's peak. Lower keeps faint ticks, but also more text near them
_MAX_GAP = 0.16  # in log radius: bridges the gap between the numerals and the ticks
_MIN_INNER_RADIUS = 0.56  # of the ring's outer radius. Numerals of four digits reach in as far as 0.6
_MARGIN = 0.04  # in log radius, for the ends of the ticks. Numerals differ in width, and get twice this
_RADIAL_MARGIN = 0.08  # added at three and nine o'clock, where a numeral's width lies along the radius
_FEATHER = 0.02  # in log radius: about three pixels
_NUMERAL_DEG = 13  # half the width of the first and the last numeral
_MAX_UNREAD_DEG = 90  # limits how far the scale is extrapolated from its lowest mark to 0 RPM


def _are_valid_marks(marks: tuple[tuple[float, float], ...]) -> bool:
    """Check the marks, since a bank may come from a stranger."""
    return (
        2 <= len(marks) <= _MAX_MARKS
        and all(math.isfinite(value) for mark in marks for value in mark)
        and all(low[0] < high[0] for low, high in pairwise(marks))
        and 0 < abs(marks[-1][1] - marks[0][1]) <= 360
    )


def _scale_range_deg(marks: tuple[tuple[float, float], ...]) -> tuple[float, float]:
    """Return the least and the greatest angle of the scale, from 0 RPM to its highest mark."""
    (low_rpm, low_deg), (high_rpm, high_deg) = marks[0], marks[-1]
    unread_deg = (high_deg - low_deg) * min(max(low_rpm, 0) / (high_rpm - low_rpm), 1)
    zero_deg = low_deg - float(np.clip(unread_deg, -_MAX_UNREAD_DEG, _MAX_UNREAD_DEG))
    return min(zero_deg, high_deg), max(zero_deg, high_deg)


def _log_radius_offset(slant: Array, angles: Array) -> Array:
    """Model a slanted, off-centre circle: its log radius is the first two harmonics of the angle."""
    return np.asarray(np.stack([wave(n * angles) for n in (1, 2) for wave in (np.cos, np.sin)], -1) @ slant)


def _polar_unwrap(picture: Array, radii: Array, angles: Array, slant: Array) -> Array:
    """Sample a one-channel picture as [radius, angle]."""
    half = len(picture) / 2
    points = half * np.outer(radii, np.exp(_log_radius_offset(slant, angles) + 1j * angles))
    places = np.array([points.imag, points.real]) + half - 0.5
    return np.asarray(ndimage.map_coordinates(picture, places, order=1, mode="nearest"))


def _find_slant(edges: Array, angles: Array) -> Array:
    """Find the slant at which the edges line up best in circles, by a pattern search."""

    def sharpness(slant: Array) -> float:
        coarse = _polar_unwrap(edges, _RADII[::2], angles[::6], slant)  # for speed
        sectors = coarse.reshape(len(coarse), _SECTORS, -1)
        profile = np.sqrt(sectors.mean(axis=2)).mean(axis=1) ** 2
        return float(profile.std() * (1 - _SLANT_COST * slant @ slant))

    slant, moves = np.zeros(4), np.array(list(product((0, -1, 1), repeat=4)))
    for step in _SLANT_STEPS:
        slant = max(slant + step * moves, key=sharpness)
    return slant


def _find_ring(colours: Array, angles: Array, slant: Array) -> tuple[float, float]:
    """Return the ring's inner and outer log radius. A rim or a coloured band has no detail along it."""
    along = np.max([np.abs(np.diff(_polar_unwrap(each, _RADII, angles, slant))) for each in colours], axis=0)
    sectors = np.array_split(along / _RADII[:, None], _SECTORS, axis=1)
    # Other gauges may lie on several sides, and the sun may hide a sector or two. Within a sector, a high
    # percentile finds the few edges of a numeral. The plain face's level is then subtracted.
    detail = np.percentile([np.percentile(each, 92, axis=1) for each in sectors], _SECTOR_PERCENTILE, axis=0)
    detail = ndimage.uniform_filter1d(detail, 3) - np.percentile(detail, 20)
    log_radii = np.log(_RADII)
    peak = int((detail * _NEAR_TIP).argmax())
    inked = close_gaps(detail >= _MIN_DETAIL * detail[peak], _MAX_GAP / (log_radii[1] - log_radii[0]))
    first, stop = next((run for run in runs(inked) if run[0] <= peak < run[1]), (peak, peak + 1))
    outer = log_radii[stop - 1] + _MARGIN
    return max(log_radii[first] - 2 * _MARGIN, outer - _MARGIN + math.log(_MIN_INNER_RADIUS)), outer


def _ring_and_face_masks(picture: Array, first_deg: float, last_deg: float) -> tuple[Array, Array]:
    """Return two [y, x] masks: the ring, with feathered edges, and the whole face within its outer edge."""
    side, angles = len(picture), np.radians(np.linspace(first_deg, last_deg, _ANGLES))
    blur = (side / 400, side / 400, 0)  # about a pixel, against noise
    colours = ndimage.gaussian_filter(picture.astype(np.float32), blur).transpose(2, 0, 1)
    edges = np.sqrt(ndimage.gaussian_gradient_magnitude(colours.max(axis=0), side / 300))
    slant = _find_slant(edges, angles)
    inner, outer = _find_ring(colours, angles, slant)
    y, x = (np.indices((side, side)) - (side - 1) / 2) / (side / 2)
    log_radius = np.log(np.hypot(x, y) + 1e-6) - _log_radius_offset(slant, np.arctan2(y, x))
    off_middle_deg = np.abs((np.degrees(np.arctan2(y, x)) - (first_deg + last_deg) / 2 + 180) % 360 - 180)
    to_end = np.radians((last_deg - first_deg) / 2 + _NUMERAL_DEG - off_middle_deg)
    inner_here = inner - _RADIAL_MARGIN * np.cos(np.arctan2(y, x)) ** 4
    inside = np.minimum.reduce([log_radius - inner_here, outer - log_radius, to_end])
    return np.clip(inside / _FEATHER, 0, 1), log_radius <= max(outer, log_radius.min())


def redact_dial(dial: DialPicture) -> DialPicture | None:
    """Paint all but the scale in the colour of the face. Return None if this is not a dial's picture."""
    if len(dial.jpeg) > _MAX_BYTES or not _are_valid_marks(dial.marks):
        return None
    picture = decode_jpeg(dial.jpeg)
    if picture is None or picture.shape[0] != picture.shape[1]:
        return None
    if has_comment(dial.jpeg, _REDACTED_COMMENT):
        return dial
    ring, face = _ring_and_face_masks(picture, *_scale_range_deg(dial.marks))
    colour = np.median(picture[face], axis=0)
    painted = np.rint(colour + ring[..., None] * (picture - colour)).astype(np.uint8)
    return replace(dial, jpeg=encode_jpeg(painted, _REDACTED_COMMENT))
