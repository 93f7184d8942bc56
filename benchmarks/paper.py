"""Skoczylas's reader, step by step as the paper gives it: the baseline for ours.

It must be given the positions of the marker and the dial, and the angles of the scale's ends.
"""

from dataclasses import dataclass
from pathlib import Path

import av
import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import polar_angle, unit_vector, wrap_deg
from rpmvision.needle.hough import iterative_threshold
from rpmvision.stabilisation.homography import Detector, estimate_homography


@dataclass(frozen=True, eq=False)
class Calibration:
    """What the paper's user sets by hand. Positions are in pixels of the first frame."""

    marker: Array  # x, y, width and height
    pivot: Array
    radius: int  # of the part of the face that lies within the numerals
    ends_deg: tuple[float, float]  # of the scale, clockwise
    top_rpm: float


def needle_deg(dial: Array) -> float:
    """Return the angle of a light needle in a square grey picture centred on the pivot, or NaN if none."""
    radius = len(dial) // 2
    inside = cv2.circle(np.zeros_like(dial), (radius, radius), radius, (1,), -1) > 0
    ink = ((dial > iterative_threshold(dial[inside])) & inside).astype(np.uint8)
    lines = cv2.HoughLinesWithAccumulator(ink, 1, np.pi / 360, radius // 4)
    if lines is None:
        return np.nan
    _, normals, votes = np.reshape(lines, (-1, 3)).T
    line_deg = np.degrees(np.angle(np.exp(2j * normals[votes == votes.max()]).mean())) / 2 + 90
    quarters = polar_angle(np.argwhere(ink)[:, ::-1] - radius) // 90
    fullest_deg = 45 + 90 * int(np.bincount(quarters.astype(int)).argmax())
    return float(line_deg if unit_vector(line_deg) @ unit_vector(fullest_deg) > 0 else line_deg + 180)


def read_by_skoczylas(path: Path, calibration: Calibration, detect: Detector) -> Array:
    """Return the RPM in each frame. Every frame is stabilised by feature matching and RANSAC."""
    marker, angles_deg = None, []
    to_first = np.eye(3)
    to_first[:2, 2] = calibration.pivot - calibration.radius
    with av.open(str(path)) as file:
        file.streams.video[0].thread_type = "AUTO"
        for frame in file.decode(video=0):
            grey = frame.to_ndarray(format="gray")
            seen = detect(grey)
            marker = marker or seen.within(calibration.marker)
            if (moved := estimate_homography(marker, seen, 3)) is None:
                angles_deg.append(np.nan)
                continue
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            dial = cv2.warpPerspective(grey, moved @ to_first, (2 * calibration.radius + 1,) * 2, flags=flags)
            angles_deg.append(needle_deg(dial))
    first_deg, last_deg = calibration.ends_deg
    from_middle_deg = wrap_deg(np.array(angles_deg) - (first_deg + last_deg) / 2)
    return calibration.top_rpm * (0.5 + from_middle_deg / (last_deg - first_deg))
