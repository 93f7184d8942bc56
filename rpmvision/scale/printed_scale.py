"""Read the scale that is printed on a face: one pass of OCR first, and more while numerals are missing."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import CENTRE, polar_angle, wrap_deg
from rpmvision.scale.glyphs import glyph_boxes
from rpmvision.scale.numeral_sequence import NumeralSequence, best_sequence
from rpmvision.scale.scale import Scale
from rpmvision.scale.text_recognition import DialText, enhance, read_boxes, stretch_contrast, text_boxes
from rpmvision.scale.ticks import snap_to_ticks
from rpmvision.scale.units import ScaleKind, classify_scale, names_a_speedometer

_GOOD_SCORE = 4.5  # five good numerals settle which way up the text is; real dials end at 4.0 to 7.9
_TILT_PENALTY = 0.7  # the recogniser also reads a digit on its side, so upright text is preferred
_FIRST_SIDE_PX, _RETRY_SIDE_PX = 512, 640  # for the text detector; the larger is slower but finds small print


@dataclass(frozen=True, eq=False)
class PrintedScale:
    scale: Scale
    kind: ScaleKind
    numeral_score: float


def _could_extend(sequence: NumeralSequence, box: Array) -> bool:
    """Whether a box has the radius and height of the sequence's numerals, at an angle where it has none."""
    offset = box.mean(axis=0) - CENTRE
    apart_deg = np.abs(wrap_deg(sequence.angles_deg - polar_angle(offset)))
    nearest = sequence.numerals[int(apart_deg.argmin())]
    radius_ratio = np.linalg.norm(offset) / nearest.radius_px
    height_ratio = np.ptp(box[:, 1]) / np.median([each.height_px for each in sequence.numerals])
    return bool(apart_deg.min() > 6 and 0.8 < radius_ratio < 1.25 and 0.55 < height_ratio < 1.6)


def _score_tilt(text: DialText, tilt_deg: float | None) -> float:
    return best_sequence(text.numerals).score - _TILT_PENALTY * (tilt_deg != 0)


def _try_tilts(picture: Array, boxes: list[Array]) -> dict[float | None, DialText]:
    """Read the text upright, along the rim (None), and at each quarter turn, until one reading is good."""
    tried: dict[float | None, DialText] = {}
    for tilt_deg in (0, None, 90, 270, 180):
        text = read_boxes(picture, boxes, tilt_deg)
        if tilt_deg is None:  # the legend is upright even if the numerals follow the rim
            text += DialText([], tried[0].legend)
        tried[tilt_deg] = text
        good = _score_tilt(text, tilt_deg) >= _GOOD_SCORE
        if good and (tilt_deg != 0 or best_sequence(text.numerals).is_complete):
            break
        if names_a_speedometer(text.legend) or (tilt_deg is None and _score_tilt(tried[0], 0) >= _GOOD_SCORE):
            break
    return tried


def _find_more_numerals(face: Array, text: DialText, tilt_deg: float | None) -> DialText:
    """Add what MSER and an enhanced picture find, unless the dial is clearly a speedometer."""
    found = best_sequence(text.numerals)
    is_other_gauge = found.score >= _GOOD_SCORE and not classify_scale(found, text.legend)
    if is_other_gauge and names_a_speedometer(text.legend):
        return text
    colour, enhanced = stretch_contrast(face), enhance(face)
    large_boxes = partial(text_boxes, side=_RETRY_SIDE_PX)
    # Even a sequence without gaps may lack its top numerals, which are often red and faint.
    for picture, find_boxes in ((colour, glyph_boxes), (enhanced, large_boxes), (enhanced, glyph_boxes)):
        boxes = [box for box in find_boxes(picture) if found.score < _GOOD_SCORE or _could_extend(found, box)]
        text += read_boxes(picture, boxes, tilt_deg)
        if (found := best_sequence(text.numerals)).is_complete:
            break
    return text


def _read_text(face: Array) -> DialText:
    colour = stretch_contrast(face)
    first = _try_tilts(colour, text_boxes(colour, _FIRST_SIDE_PX))
    tilt_deg = max(first, key=lambda each: _score_tilt(first[each], each))
    text = _find_more_numerals(face, first[tilt_deg], tilt_deg)
    if tilt_deg == 0 or _score_tilt(text, tilt_deg) >= _GOOD_SCORE:
        return text
    # A first pass that found few numerals may have favoured another tilt by chance.
    upright = _find_more_numerals(face, first[0], 0)
    return upright if _score_tilt(upright, 0) > _score_tilt(text, tilt_deg) else text


def read_scale(face: Array) -> PrintedScale | Literal["another gauge", "unread"]:
    """Read a tachometer's scale from a YCrCb face, or say why there is none."""
    text = _read_text(face)
    sequence = best_sequence(text.numerals)
    if (kind := classify_scale(sequence, text.legend)) is None:
        return "another gauge" if sequence.score >= _GOOD_SCORE else "unread"
    at_numerals = Scale(sequence.values * float(kind.unit), sequence.angles_deg)
    radii_px = np.array([each.radius_px for each in sequence.numerals])
    scale = snap_to_ticks(at_numerals, radii_px, face[..., 0].astype(np.float32))
    return PrintedScale(scale, kind, sequence.score)
