"""The numerals and the legend that are printed on a face."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import CENTRE, REACH, SIDE, bearing, corners, project, zoom
from rpmvision.scale.ocr import LINE_HEIGHT, find_text, read_word

_MOST_WORDS = 6
_MOST_BOXES = 70
_NUMERAL_RING = (0.4 * REACH, 1.4 * REACH)
_LEAST_ODDS = 0.02


@dataclass(frozen=True)
class Numeral:
    value: int
    angle_deg: float
    radius_px: float
    height_px: float
    odds: float


@dataclass(frozen=True)
class Lettering:
    numerals: list[Numeral]  # one place may have several guesses
    legend: str  # all the text, in lower case and without spaces

    def __add__(self, other: "Lettering") -> "Lettering":
        return Lettering(self.numerals + other.numerals, self.legend + other.legend)


def in_colour(face: Array) -> Array:
    """A YCrCb face as BGR, at full contrast."""
    picture = cv2.cvtColor(face, cv2.COLOR_YCrCb2BGR)
    return cv2.normalize(picture, picture, 0, 255, cv2.NORM_MINMAX)


def evened(face: Array) -> Array:
    """Sharpened, and with its contrast even all over: for bloom, dust, and sun on one half."""
    luma = face[..., 0].astype(np.float32)
    detail = cv2.GaussianBlur(luma, (0, 0), 0.8) - cv2.GaussianBlur(luma, (0, 0), 9)
    detail += cv2.GaussianBlur(luma, (0, 0), 0.8) - cv2.GaussianBlur(luma, (0, 0), 2.5)
    contrast = np.sqrt(cv2.GaussianBlur(detail * detail, (0, 0), 14)) + 4
    return np.dstack([np.clip(128 + 50 * detail / contrast, 0, 255).astype(np.uint8)] * 3)


def _words(picture: Array, box: Array) -> list[Array]:
    """The well-spaced parts of a long box: close numerals are often detected as one line of text."""
    long_side, short_side = sorted(np.linalg.norm(box[1:3] - box[:2], axis=1), reverse=True)
    if long_side < 1.9 * short_side:
        return []
    inside = cv2.fillConvexPoly(np.zeros((SIDE, SIDE), np.uint8), box.astype(np.int32), (1,)) > 0
    gray = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    unlike = np.abs(gray - np.median(gray[inside])) * inside
    ink = (unlike > 0.4 * unlike.max()).astype(np.uint8)
    gap = max(3, round(0.2 * short_side))
    parts = cv2.connectedComponentsWithStats(cv2.dilate(ink, np.ones((gap, gap), np.uint8)))[2][1:]
    words = [corners(w, h) + np.array([x, y]) - 0.5 for x, y, w, h, _ in parts if h > 0.4 * short_side]
    return words if 2 <= len(words) <= _MOST_WORDS else []


def text_boxes(picture: Array, side: int) -> list[Array]:
    """Where the text is, looked for with the picture enlarged to `side`."""
    large = cv2.resize(picture, (side, side), interpolation=cv2.INTER_CUBIC)
    lines = [project(zoom(SIDE / side), box) for box in find_text(large)]
    return [*lines, *(word for line in lines for word in _words(picture, line))]


def _cut_out(picture: Array, box: Array, lean_deg: float) -> tuple[Array, float]:
    """The box's content, turned upright if its text leans clockwise by `lean_deg`; and its height."""
    upright = np.vstack([cv2.getRotationMatrix2D((0, 0), lean_deg, 1), [0, 0, 1]])
    outline = project(upright, box)
    width, height = np.ptp(outline, axis=0) + 2
    size = (max(round(LINE_HEIGHT * width / height), LINE_HEIGHT * 2 // 3), LINE_HEIGHT)
    to_cut = zoom(LINE_HEIGHT / height, outline.mean(axis=0), np.array(size) / 2) @ upright
    cut = cv2.warpAffine(picture, to_cut[:2], size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    margin = max(LINE_HEIGHT * 4 // 3 - size[0], 8) // 2  # the recogniser misses a digit at the very edge
    ground = np.median(cut.reshape(-1, 3)[::7], axis=0).tolist()
    return cv2.copyMakeBorder(cut, 0, 0, margin, margin, cv2.BORDER_CONSTANT, value=ground), float(height)


def read_boxes(picture: Array, boxes: Sequence[Array], lean_deg: float | None) -> Lettering:
    """Read text that leans clockwise by `lean_deg`; or, with None, that turns with the rim."""
    numerals, legend = [], ""
    for box in sorted(boxes, key=lambda each: -cv2.contourArea(each.astype(np.float32)))[:_MOST_BOXES]:
        offset = box.mean(axis=0) - CENTRE
        angle_deg, radius_px = float(bearing(offset)), float(np.linalg.norm(offset))
        on_ring = _NUMERAL_RING[0] < radius_px < _NUMERAL_RING[1]
        if not on_ring and (lean_deg is None or radius_px > REACH):
            continue
        cut, height_px = _cut_out(picture, box, angle_deg + 90 if lean_deg is None else lean_deg)
        word = read_word(cut)
        if radius_px < REACH:
            legend += "".join(word.text.lower().split()) + "|"
        numerals += [
            Numeral(int(digits), angle_deg, radius_px, height_px, odds)
            for digits, odds in word.numbers.items()
            if on_ring and odds > _LEAST_ODDS and 0 < len(digits) <= 5 and digits == str(int(digits))
        ]
    return Lettering(numerals, legend)
