"""Reading the scale off a face: plainly first, and in more ways for as long as numerals are missing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import CENTRE, bearing, turn
from rpmvision.scale.glyphs import glyph_boxes
from rpmvision.scale.numeral_sequence import Chain, best_chain
from rpmvision.scale.scale import Scale
from rpmvision.scale.text_recognition import Lettering, evened, in_colour, read_boxes, text_boxes
from rpmvision.scale.ticks import snap_to_ticks
from rpmvision.scale.units import Verdict, judge, names_a_speedometer

_SURE = 4.5  # a chain's score, from which on it is clear which way up the numerals stand


@dataclass(frozen=True, eq=False)
class PrintedScale:
    scale: Scale
    verdict: Verdict
    score: float  # of its chain of numerals


def _could_extend(chain: Chain, box: Array) -> bool:
    """Whether a box is like the chain's numerals, and where it has none."""
    if not chain.numerals:
        return True
    offset = box.mean(axis=0) - CENTRE
    apart_deg = np.abs(turn(chain.angles_deg - bearing(offset)))
    nearest = chain.numerals[int(apart_deg.argmin())]
    height_px = np.median([each.height_px for each in chain.numerals])
    return bool(
        apart_deg.min() > 6
        and 0.8 < np.linalg.norm(offset) / nearest.radius_px < 1.25
        and 0.55 < np.ptp(box[:, 1]) / height_px < 1.6
    )


def _by_lean(picture: Array, boxes: list[Array]) -> dict[float | None, Lettering]:
    """The lettering as read upright, along the rim, and with the camera on its side, until one is clear."""
    tried: dict[float | None, Lettering] = {}
    for lean_deg in (0, None, 90, 270, 180):
        lettering = read_boxes(picture, boxes, lean_deg)
        if lean_deg is None:
            lettering += Lettering([], tried[0].legend)
        tried[lean_deg] = lettering
        if _merit(lettering, lean_deg) >= _SURE and (
            lean_deg != 0 or best_chain(lettering.numerals).is_whole
        ):
            break
        if names_a_speedometer(lettering.legend) or (lean_deg is None and _merit(tried[0], 0) >= _SURE):
            break
    return tried


def _merit(lettering: Lettering, lean_deg: float | None) -> float:
    # The recogniser makes something of a digit on its side too, so upright is preferred.
    return best_chain(lettering.numerals).score - 0.7 * (lean_deg != 0)


def _completed(face: Array, lettering: Lettering, lean_deg: float | None) -> Lettering:
    """With what other ways of finding numerals add."""
    chain = best_chain(lettering.numerals)
    if names_a_speedometer(lettering.legend) and chain.score >= _SURE and not judge(chain, lettering.legend):
        return lettering
    colour, even = in_colour(face), evened(face)
    # Even a chain without gaps may lack its top, which is often red and faint.
    searches = ((colour, glyph_boxes), (even, lambda each: text_boxes(each, 640)), (even, glyph_boxes))
    for picture, find in searches:
        boxes = [box for box in find(picture) if chain.score < _SURE or _could_extend(chain, box)]
        lettering += read_boxes(picture, boxes, lean_deg)
        if (chain := best_chain(lettering.numerals)).is_whole:
            break
    return lettering


def _lettering(face: Array) -> Lettering:
    colour = in_colour(face)
    first = _by_lean(colour, text_boxes(colour, 512))
    likeliest = max(first, key=lambda lean_deg: _merit(first[lean_deg], lean_deg))
    lettering = _completed(face, first[likeliest], likeliest)
    if likeliest == 0 or _merit(lettering, likeliest) >= _SURE:
        return lettering
    # A first look that found few numerals may have favoured another lean by chance.
    upright = _completed(face, first[0], 0)
    return upright if _merit(upright, 0) > _merit(lettering, likeliest) else lettering


def read_scale(face: Array) -> PrintedScale | Literal["another gauge", "unread"]:
    """Of a YCrCb face."""
    lettering = _lettering(face)
    chain = best_chain(lettering.numerals)
    if (verdict := judge(chain, lettering.legend)) is None:
        return "another gauge" if chain.score >= _SURE else "unread"
    at_numerals = Scale(chain.values * float(verdict.unit), chain.angles_deg)
    radii_px = np.array([each.radius_px for each in chain.numerals])
    scale = snap_to_ticks(at_numerals, radii_px, face[..., 0].astype(np.float32))
    return PrintedScale(scale, verdict, chain.score)
