"""Reading the scale off a face: plainly first, and in more ways for as long as numerals are missing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rpmvision.geometry import CENTRE, bearing, turn
from rpmvision.scale.glyphs import glyph_boxes
from rpmvision.scale.lettering import Lettering, evened, in_colour, read_boxes, text_boxes
from rpmvision.scale.numerals import Chain, best_chain
from rpmvision.scale.scale import Scale
from rpmvision.scale.ticks import snap_to_ticks
from rpmvision.scale.units import Verdict, judge, names_a_speedometer
from takeio.arrays import Array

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


def _upright(picture: Array, boxes: list[Array]) -> tuple[Lettering, float | None]:
    """The lettering, read the way that it stands: upright, along the rim, or with the camera on its side."""
    tried: list[tuple[float, Lettering, float | None]] = []
    for lean_deg in (0, None, 90, 270, 180):
        lettering = read_boxes(picture, boxes, lean_deg)
        if lean_deg is None:
            lettering += Lettering([], tried[0][1].legend)
        # The recogniser makes something of a digit on its side too, so upright is preferred.
        tried.append((best_chain(lettering.numerals).score - 0.7 * (lean_deg != 0), lettering, lean_deg))
        if tried[-1][0] >= _SURE and (lean_deg != 0 or best_chain(lettering.numerals).is_whole):
            break
        if names_a_speedometer(lettering.legend) or (lean_deg is None and tried[0][0] >= _SURE):
            break
    return max(tried, key=lambda each: each[0])[1:]


def _lettering(face: Array) -> Lettering:
    colour = in_colour(face)
    lettering, lean_deg = _upright(colour, text_boxes(colour, 512))
    chain = best_chain(lettering.numerals)
    if names_a_speedometer(lettering.legend) and chain.score >= _SURE and not judge(chain, lettering.legend):
        return lettering
    even = evened(face)
    # Even a chain without gaps may lack its top, which is often red and faint.
    searches = ((colour, glyph_boxes), (even, lambda each: text_boxes(each, 640)), (even, glyph_boxes))
    for picture, find in searches:
        boxes = [box for box in find(picture) if chain.score < _SURE or _could_extend(chain, box)]
        lettering += read_boxes(picture, boxes, lean_deg)
        if (chain := best_chain(lettering.numerals)).is_whole:
            break
    return lettering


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
