"""Draw lines and text on a BGR picture. Text has a dark outline, so that it shows on any background."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array

Colour = tuple[int, int, int]
WHITE, GREY, GREEN, AMBER = (240, 240, 240), (150, 146, 142), (110, 235, 90), (60, 170, 255)  # BGR
LEFT, MIDDLE, RIGHT = 0, 0.5, 1  # alignments, as the share of the text that lies left of its position
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_line(picture: Array, points: Array, colour: Colour, width: int = 1) -> None:
    sixteenths = np.rint(np.clip(points, -1e5, 1e5) * 16).astype(np.int32)
    cv2.polylines(picture, [sixteenths], False, colour, width, cv2.LINE_AA, 4)


def draw_text(
    picture: Array, text: str, at: ArrayLike, size: float, colour: Colour = WHITE, align: float = MIDDLE
) -> None:
    """Draw ASCII text, vertically centred on `at`."""
    weight = max(1, round(1.6 * size))
    (width, height), _ = cv2.getTextSize(text, _FONT, size, weight)
    x, y = np.rint(np.add(at, (-width * align, height / 2))).astype(int).tolist()
    for dx, dy in ((-1, -1), (1, -1), (-1, 1), (1, 1)):
        cv2.putText(picture, text, (x + dx, y + dy), _FONT, size, (0, 0, 0), weight, cv2.LINE_AA)
    cv2.putText(picture, text, (x, y), _FONT, size, colour, weight, cv2.LINE_AA)
