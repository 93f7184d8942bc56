"""A small drawn dial, already centred in its view, for tests that need no video."""

import cv2
import numpy as np

from rpmvision.geometry import CENTRE, VIEW_SIZE, unit_vector
from takeio.video import Picture

MARKS_DEG = 150 + 15.2 * np.arange(15)
NUMERAL_RADIUS_PX = 98


def draw_stroke(luma, angle_deg, inner_px, outer_px, width):
    ends = np.rint(CENTRE + np.outer((inner_px, outer_px), unit_vector(angle_deg))).astype(int).tolist()
    return cv2.line(luma, *ends, (170,), width, cv2.LINE_AA)


def draw_face():
    """Return the luma of a dark face with fine ticks and small numerals."""
    luma = np.full(VIEW_SIZE, 20, np.uint8)
    for tick in range(57):
        draw_stroke(luma, 150 + 3.8 * tick, 126 if tick % 4 else 118, 132, 1 if tick % 4 else 2)
    for value, angle_deg in enumerate(MARKS_DEG):
        corner = CENTRE + NUMERAL_RADIUS_PX * unit_vector(angle_deg) + (-8, 5)
        cv2.putText(luma, str(value), corner.astype(int).tolist(), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (170,))
    return luma


def as_picture(luma):
    grey = np.full(np.array(luma.shape) // 2, 128, np.uint8)
    return Picture(luma, grey, grey, luma.shape[::-1], np.eye(3))
