"""Find and read the numerals and the legend that are printed on a face."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, corners, polar_angle, project, scaling
from rpmvision.scale.ocr import LINE_HEIGHT, detect_text, recognise_line

_MAX_WORDS = 6  # a line that splits into more parts is a row of letters or ticks
_MAX_BOXES = 70  # bounds the recogniser's time on a cluttered face
# Numerals lie between the hub and the view's edge. Real ones are at 0.71 to 0.96, or 1.4 if overexposed.
_RING_PX = (0.4 * NEEDLE_LENGTH, 1.4 * NEEDLE_LENGTH)
_MIN_PROBABILITY = 0.02  # low, because its neighbours can confirm a weak guess


@dataclass(frozen=True)
class Numeral:
    value: int
    angle_deg: float
    radius_px: float
    height_px: float
    probability: float


@dataclass(frozen=True)
class DialText:
    numerals: list[Numeral]  # one position may have several guesses
    legend: str  # all the text in lower case, without spaces, and with "|" after each box

    def __add__(self, other: "DialText") -> "DialText":
        return DialText(self.numerals + other.numerals, self.legend + other.legend)


def stretch_contrast(face: Array) -> Array:
    """Convert a YCrCb face to BGR at full contrast."""
    picture = cv2.cvtColor(face, cv2.COLOR_YCrCb2BGR)
    return cv2.normalize(picture, picture, 0, 255, cv2.NORM_MINMAX)


def enhance(face: Array) -> Array:
    """Sharpen by differences of Gaussians and equalise local contrast, against bloom, dust and sunlight."""
    luma = face[..., 0].astype(np.float32)
    fine, medium, coarse = (cv2.GaussianBlur(luma, (0, 0), sigma_px) for sigma_px in (0.8, 2.5, 9))
    detail = (fine - coarse) + (fine - medium)
    contrast = np.sqrt(cv2.GaussianBlur(detail * detail, (0, 0), 14)) + 4  # the floor limits noise gain
    return np.dstack([np.clip(128 + 50 * detail / contrast, 0, 255).astype(np.uint8)] * 3)


def _split_words(picture: Array, box: Array) -> list[Array]:
    """Split a long box at its gaps, because close numerals are often detected as one line of text."""
    long_side, short_side = sorted(np.linalg.norm(box[1:3] - box[:2], axis=1), reverse=True)
    if long_side < 1.9 * short_side:
        return []
    inside = cv2.fillConvexPoly(np.zeros(picture.shape[:2], np.uint8), box.astype(np.int32), (1,)) > 0
    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    contrast = np.abs(grey - np.median(grey[inside])) * inside
    ink = (contrast > 0.4 * contrast.max()).astype(np.uint8)
    gap = max(3, round(0.2 * short_side))  # the digits of one numeral are closer than this
    parts = cv2.connectedComponentsWithStats(cv2.dilate(ink, np.ones((gap, gap), np.uint8)))[2][1:]
    words = [corners(w, h) + np.array([x, y]) - 0.5 for x, y, w, h, _ in parts if h > 0.4 * short_side]
    return words if 2 <= len(words) <= _MAX_WORDS else []


def text_boxes(picture: Array, side: int) -> list[Array]:
    """Detect lines of text in the picture enlarged to `side`. Return their boxes, and their words'."""
    large = cv2.resize(picture, (side, side), interpolation=cv2.INTER_CUBIC)
    lines = [project(scaling(len(picture) / side), box) for box in detect_text(large)]
    return [*lines, *(word for line in lines for word in _split_words(picture, line))]


def _rectify(picture: Array, box: Array, tilt_deg: float) -> tuple[Array, float]:
    """Return a box's content, turned upright and sized for the recogniser, and its height in the picture."""
    upright = np.vstack([cv2.getRotationMatrix2D((0, 0), tilt_deg, 1), [0, 0, 1]])
    outline = project(upright, box)
    width, height = np.ptp(outline, axis=0) + 2
    size = (max(round(LINE_HEIGHT * width / height), LINE_HEIGHT * 2 // 3), LINE_HEIGHT)
    to_line = scaling(LINE_HEIGHT / height, outline.mean(axis=0), np.array(size) / 2) @ upright
    line = cv2.warpAffine(picture, to_line[:2], size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    margin = max(LINE_HEIGHT * 4 // 3 - size[0], 8) // 2  # the recogniser misses a digit at the very edge
    paper = np.median(line.reshape(-1, 3)[::7], axis=0).tolist()
    return cv2.copyMakeBorder(line, 0, 0, margin, margin, cv2.BORDER_CONSTANT, value=paper), float(height)


def read_boxes(picture: Array, boxes: Sequence[Array], tilt_deg: float | None) -> DialText:
    """Read text that is turned clockwise by `tilt_deg`. None means that the text follows the rim."""
    numerals, legend = [], ""
    for box in sorted(boxes, key=lambda each: -cv2.contourArea(each.astype(np.float32)))[:_MAX_BOXES]:
        offset = box.mean(axis=0) - CENTRE
        angle_deg, radius_px = float(polar_angle(offset)), float(np.linalg.norm(offset))
        on_ring = _RING_PX[0] < radius_px < _RING_PX[1]
        if not on_ring and (tilt_deg is None or radius_px > NEEDLE_LENGTH):
            continue
        line, height_px = _rectify(picture, box, angle_deg + 90 if tilt_deg is None else tilt_deg)
        text, numbers = recognise_line(line)
        if radius_px < NEEDLE_LENGTH:
            legend += "".join(text.lower().split()) + "|"
        numerals += [
            Numeral(int(digits), angle_deg, radius_px, height_px, probability)
            for digits, probability in numbers.items()
            if on_ring and probability > _MIN_PROBABILITY and re.fullmatch(r"0|[1-9]\d{0,4}", digits)
        ]
    return DialText(numerals, legend)
