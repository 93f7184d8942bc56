"""Reading the numerals and the legend that are printed on a face."""

import os
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import cv2
import numpy as np

from rpmvision.geometry import CENTRE, REACH, SIDE, bearing, corners, project, zoom
from takeio.arrays import Array

_DETECTION_SIDE = 640
_LINE_HEIGHT = 48  # what the recogniser takes
_MOST_WORDS = 6
_NUMERAL_RING = (0.45 * REACH, 1.4 * REACH)
_NUMERAL = re.compile(r"\W*(0|[1-9]\d{0,4})\W*")  # a tick beside it is often read as a dash
_LOOKALIKES = str.maketrans("OoDQ○口lI|ZzSsbGBg", "00000011122556689")


@dataclass(frozen=True)
class Numeral:
    value: int
    angle_deg: float
    radius_px: float
    score: float


@dataclass(frozen=True)
class Lettering:
    numerals: list[Numeral]  # one place may have several guesses
    legend: str  # all the text, in lower case and without spaces


@cache
def _reader() -> Any:
    # ONNX Runtime reports its use to its maker, unless it finds this as it loads. Windows needs the call too.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime
    from rapidocr import RapidOCR  # slow to import, and not needed with a dial file

    onnxruntime.disable_telemetry_events()
    return RapidOCR(
        params={
            "Global.log_level": "critical",
            "Det.limit_side_len": _DETECTION_SIDE,
            "Det.thresh": 0.2,
            "Det.box_thresh": 0.3,
            "Rec.rec_img_shape": [3, _LINE_HEIGHT, 2 * _LINE_HEIGHT],  # else each digit is padded to a line
        }
    )


def _text_boxes(picture: Array) -> Array:
    """[box, corner, xy] in the view's pixels."""
    large = cv2.resize(picture, (_DETECTION_SIDE, _DETECTION_SIDE), interpolation=cv2.INTER_CUBIC)
    boxes = _reader()(large, use_det=True, use_cls=False, use_rec=False)
    found = getattr(boxes, "boxes", None)
    return np.empty((0, 4, 2)) if found is None else project(zoom(SIDE / _DETECTION_SIDE), found)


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


def _cut_out(picture: Array, box: Array, lean_deg: float) -> Array:
    """The box's content, turned upright if its text leans clockwise by `lean_deg`."""
    upright = np.vstack([cv2.getRotationMatrix2D((0, 0), lean_deg, 1), [0, 0, 1]])
    outline = project(upright, box)
    width, height = np.ptp(outline, axis=0) + 2
    size = (max(round(_LINE_HEIGHT * width / height), _LINE_HEIGHT * 2 // 3), _LINE_HEIGHT)
    to_cut = zoom(_LINE_HEIGHT / height, outline.mean(axis=0), np.array(size) / 2) @ upright
    return cv2.warpAffine(picture, to_cut[:2], size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def read_lettering(picture: Array) -> Lettering:
    """Read a BGR view of a face. Numerals may stand upright or follow the rim, so both are tried."""
    picture = cv2.normalize(picture, picture.copy(), 0, 255, cv2.NORM_MINMAX)
    places, cuts = [], []
    lines = _text_boxes(picture)
    for box in [*lines, *(word for line in lines for word in _words(picture, line))]:
        offset = box.mean(axis=0) - CENTRE
        angle_deg, radius_px = float(bearing(offset)), float(np.linalg.norm(offset))
        on_ring = _NUMERAL_RING[0] < radius_px < _NUMERAL_RING[1]
        for lean_deg in (0, angle_deg + 90) if on_ring else (0,):
            places.append((angle_deg, radius_px, on_ring))
            cuts.append(_cut_out(picture, box, lean_deg))
    if not cuts:
        return Lettering([], "")
    read = _reader().recognize_txt(cuts)
    numerals, legend = [], ""
    for (angle_deg, radius_px, on_ring), text, score in zip(places, read.txts, read.scores, strict=True):
        if radius_px < REACH:
            legend += "".join(text.lower().split()) + "|"
        if on_ring and score > 0.3 and (digits := _NUMERAL.fullmatch(text.translate(_LOOKALIKES))):
            numerals.append(Numeral(int(digits[1]), angle_deg, radius_px, float(score)))
    return Lettering(numerals, legend)
