"""A dial's face without its needle, centred on the pivot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from dsp.arrays import Array
from dsp.robust_fit import robust_fit
from rpmvision.detection.keyframes import Sample
from rpmvision.detection.pivots import SECTOR_DEG, Sweep
from rpmvision.geometry import CENTRE, REACH, SIDE, VIEW, ray, zoom
from rpmvision.needle.hough import Sighting, clearness, confidence, sight
from rpmvision.needle.polar_unwrap import (
    ANGLES,
    RADII,
    STEP_DEG,
    Backdrop,
    difference,
    make_backdrop,
    ridges,
    ring_of_view,
)
from rpmvision.stabilisation.optical_flow import Template, lock_on, make_template
from rpmvision.warp import cut, warp, warp_luma

_FEWEST_VIEWS = 3
_MOST_VIEWS = 15
_CLEAR = 0.5
_NEEDLE_PX = 20  # the width that is left out of the face


@dataclass(frozen=True, eq=False)
class Face:
    image: Array  # the view, as YCrCb
    backdrop: Backdrop
    rows: slice  # of the ring, that the needle reaches across
    usual_length: float  # of the needle, as in Sighting
    angles_deg: Array  # at which the needle was seen
    seen_in: Sample  # with the view's place, not the window's
    to_window: Array


def dial_template(luma: Array) -> Template:
    # Only the dial and its rim: a wheel or a windscreen lies at another depth, and moves otherwise.
    dial = cv2.circle(np.zeros(VIEW, np.uint8), CENTRE.astype(int).tolist(), SIDE // 2 - 12, (255,), -1)
    return make_template(luma, dial)


def median_view(views: Sequence[Array], shown: Array | None = None) -> Array:
    """Each pixel's median over the views that show it, with their exposure evened out first."""
    brightness = np.array([cv2.mean(view)[0] for view in views]) + 1
    gains = np.median(brightness) / brightness
    stack: Array = np.array(
        [cv2.multiply(view, (gain, 1, 1, 0)) for view, gain in zip(views, gains, strict=True)]
    )
    half: Array = np.array(len(stack) // 2, np.uint8)
    if shown is not None:
        stack |= (~shown * np.uint8(255))[..., None]  # the highest value is never below the median
        half = (shown.sum(axis=0, dtype=np.uint8) // 2)[..., None].repeat(3, axis=2)
    median = np.zeros_like(stack[0])
    for bit in (128, 64, 32, 16, 8, 4, 2, 1):  # a bit at a time, which is faster than sorting
        below = (stack < median + bit).view(np.uint8).sum(axis=0, dtype=np.uint8)
        median += (below <= half) * np.uint8(bit)
    return np.asarray(median)


def _steadied(samples: Sequence[Sample], to_window: Array) -> list[Sample]:
    """The dial's own place in each sample, by the most typical one. Those that show most of it come first."""
    rough = [(cut(each.picture, place := each.place @ to_window), place) for each in samples]
    small = np.array(
        [warp_luma(part, place @ zoom(8), (SIDE // 8,) * 2) for part, place in rough], np.float32
    )
    typical = int(np.abs(small - np.median(small, axis=0)).sum(axis=(1, 2)).argmin())
    template = dial_template(warp_luma(*rough[typical], VIEW))
    locks = [
        (lock, each) for each, at in zip(samples, rough, strict=True) if (lock := lock_on(template, *at))
    ]
    locks.sort(key=lambda found: -found[0].agreeing)
    return [replace(each, place=lock.place) for lock, each in locks]


def _sightings(views: Sequence[Array], face: Array) -> list[Sighting]:
    backdrop = make_backdrop(face)
    return [sight(ring_of_view(view), backdrop) for view in views]


def _one_a_sector(sightings: Sequence[Sighting]) -> list[int]:
    sectors = [each.angle_deg // SECTOR_DEG for each in sightings]
    return sorted(np.unique(sectors, return_index=True)[1].tolist())


def _first_sightings(views: Sequence[Array]) -> list[Sighting]:
    """Against the plain median; or, as that keeps a needle that mostly rests, with its longest line out."""
    plain = median_view(views)
    blank = cv2.resize(cv2.medianBlur(cv2.resize(plain, (SIDE // 4,) * 2), 9), VIEW)
    faces = (plain, _without_needle([plain], _sightings([plain], blank)))
    return max(
        (_sightings(views, face) for face in faces),
        key=lambda sightings: sum(each.length - each.rival for each in sightings),
    )


def _without_needle(views: Sequence[Array], sightings: Sequence[Sighting]) -> Array:
    covered = np.zeros((len(views), *VIEW), np.uint8)
    for mask, each in zip(covered, sightings, strict=True):
        ends = (CENTRE + np.outer((-0.45, 1.1), REACH * ray(each.angle_deg))).astype(int).tolist()
        cv2.line(mask, ends[0], ends[1], (1,), _NEEDLE_PX)
        cv2.circle(mask, CENTRE.astype(int).tolist(), REACH // 8, (0,), -1)  # the hub's cap stays
    return cv2.inpaint(median_view(views, covered == 0), covered.min(axis=0), 3, cv2.INPAINT_TELEA)


def _pivot_error(sightings: Sequence[Sighting]) -> Array:
    """From the view's centre to the point that the needle's lines pass nearest."""
    normals = ray(np.array([each.angle_deg for each in sightings]) + 90).reshape(-1, 2)
    misses = np.array([each.miss_px for each in sightings])

    def reweight(residuals_px: Array) -> Array:
        return np.asarray(1 / np.maximum(np.abs(residuals_px), 0.5))

    # The ridge keeps the pivot still in a direction that a short sweep says nothing about.
    return robust_fit(normals.T, misses, reweight(misses), reweight, lambda _: 0.02 * np.eye(2))


def _clear_ones(sightings: Sequence[Sighting]) -> list[int]:
    usual_length = float(np.median([each.length for each in sightings]))
    return [index for index, each in enumerate(sightings) if clearness(each, usual_length) > _CLEAR]


def _needle_rows(sightings: Sequence[Sighting]) -> slice:
    seen = np.mean([np.isin(RADII, each.radii) for each in sightings], axis=0)
    rows = np.flatnonzero(seen >= 0.3 * seen.max())
    return slice(int(rows[0]), int(rows[-1]) + 1)


def _is_thin(view: Array, sighting: Sighting, backdrop: Backdrop) -> bool:
    """Whether the line stands out in the picture itself. The end of a bar graph does so on one side only."""
    ring = ring_of_view(view)
    along = np.isin(RADII, sighting.radii), round(sighting.angle_deg / STEP_DEG) % ANGLES
    itself, changed = ridges(ring.astype(np.float32))[along], difference(ring, backdrop)[0][along]
    return bool(np.mean(itself > 0.5 * changed) > 0.5)


def _moved(view: Array, shift: Array) -> Array:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(view, zoom(1, 0, shift)[:2], VIEW, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _pivot_shift(views: Sequence[Array], image: Array) -> Array:
    shift = np.zeros(2)
    for _ in range(3):
        sightings = _sightings([_moved(view, shift) for view in views], _moved(image, shift))
        error = _pivot_error([sightings[index] for index in _clear_ones(sightings)])
        shift += error
        if np.linalg.norm(error) < 1:
            break
    return shift


def _face_from(steady: Sequence[Sample], sightings: Sequence[Sighting], to_window: Array) -> Face | None:
    views = [warp(each.picture, each.place) for each in steady]
    image = _without_needle(views, sightings)
    backdrop = make_backdrop(image)
    rows = _needle_rows([sight(ring_of_view(view), backdrop) for view in views])
    sightings = [sight(ring_of_view(view), backdrop, rows) for view in views]
    usual_length = float(np.median([each.length for each in sightings]))
    angles_deg = np.array([each.angle_deg for each in sightings])
    needles = [
        confidence(each, usual_length) > _CLEAR and _is_thin(view, each, backdrop)
        for view, each in zip(views, sightings, strict=True)
    ]
    return (
        Face(image, backdrop, rows, usual_length, angles_deg, steady[0], to_window)
        if np.mean(needles) > 0.6
        else None
    )


def make_face(
    samples: Sequence[Sample], sweep: Sweep, *, may_rest: bool = False, pivot_known: bool = False
) -> Face | None:
    """None if the dial cannot be held still, or has no one needle. That must move, unless it `may_rest`."""
    to_window = zoom(sweep.reach / REACH, CENTRE, sweep.pivot)
    steady = _steadied(samples, to_window)
    if len(steady) < _FEWEST_VIEWS:
        return None
    views = [warp(each.picture, each.place) for each in steady]
    sightings = _first_sightings(views)
    clear = _clear_ones(sightings)
    spread = [clear[index] for index in _one_a_sector([sightings[index] for index in clear])]
    moves = len(spread) >= _FEWEST_VIEWS
    if len(clear) < max(_FEWEST_VIEWS, 0.3 * len(views)) or not (moves or may_rest):
        return None
    chosen = [
        *spread[:_MOST_VIEWS],
        *[index for index in clear if index not in spread][: max(5 - len(spread), 0)],
    ]
    views, sightings = [views[index] for index in chosen], [sightings[index] for index in chosen]
    shift = (
        _pivot_shift(views, _without_needle(views, sightings)) if moves and not pivot_known else np.zeros(2)
    )
    centring = zoom(1, 0, shift)
    centred = [replace(steady[index], place=steady[index].place @ centring) for index in chosen]
    return _face_from(centred, sightings, to_window @ centring)
