"""Lines and words on a BGR picture, legible on any ground."""

from typing import Literal

import cv2
import numpy as np

from dsp.arrays import Array

Colour = tuple[int, int, int]
WHITE, GREY, GREEN, AMBER = (240, 240, 240), (150, 146, 142), (110, 235, 90), (60, 170, 255)
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_line(picture: Array, points: Array, colour: Colour, width: int = 1) -> None:
    sixteenths = np.rint(np.clip(points, -1e5, 1e5) * 16).astype(np.int32)
    cv2.polylines(picture, [sixteenths], False, colour, width, cv2.LINE_AA, 4)


def draw_text(
    picture: Array,
    text: str,
    at: Array | tuple[float, float],
    size: float,
    colour: Colour = WHITE,
    align: Literal["left", "centre", "right"] = "centre",
) -> None:
    """`at` is level with the middle of the text, which is ASCII."""
    weight = max(1, round(1.6 * size))
    (width, height), _ = cv2.getTextSize(text, _FONT, size, weight)
    x, y = round(at[0] - width * {"left": 0, "centre": 0.5, "right": 1}[align]), round(at[1] + height / 2)
    for aside, below in ((-1, -1), (1, -1), (-1, 1), (1, 1)):
        cv2.putText(picture, text, (x + aside, y + below), _FONT, size, (0, 0, 0), weight, cv2.LINE_AA)
    cv2.putText(picture, text, (x, y), _FONT, size, colour, weight, cv2.LINE_AA)
