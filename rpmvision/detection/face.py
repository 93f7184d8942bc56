"""Model a dial's face without its needle, as the temporal median of aligned views centred on the pivot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from dsp.arrays import Array
from dsp.robust_fit import robust_fit
from rpmvision.detection.keyframes import Keyframe
from rpmvision.detection.pivots import SECTOR_DEG, Sweep
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, VIEW_SIDE, VIEW_SIZE, scaling, translation, unit_vector
from rpmvision.needle import polar_unwrap
from rpmvision.needle.hough import ALL_ROWS, NeedleLine, detect_needle
from rpmvision.needle.polar_unwrap import RADII, BackgroundModel, model_background, unwrap_view
from rpmvision.stabilisation.optical_flow import Template, align, make_template
from rpmvision.warp import crop_to_view, warp, warp_luma

_MIN_VIEWS = 3  # the fewest whose median can remove a needle
_ENOUGH_VIEWS, _MAX_VIEWS = 5, 15  # more views make the median less noisy, and slower
_CLEAR_MARGIN = 0.5  # a needle is clear if it leads its rival by half its usual votes
_NEEDLE_MASK_PX = 20  # the width that is masked out of the face: a wide needle and its blur
_FLOW_POINTS = 48  # trades the time for each frame against tracking a dial that is partly hidden
_PIVOT_PIXEL = CENTRE.astype(int).tolist()


@dataclass(frozen=True, eq=False)
class Face:
    image: Array  # the view, as YCrCb
    background: BackgroundModel
    rows: slice  # the rows of the polar image that the needle spans
    typical_votes: float  # the needle's median
    angles_deg: Array  # at which the needle was seen
    keyframe: Keyframe  # its homography is that of the dial's view, not of the search window
    to_window: Array  # from the dial's view to the search window


def dial_template(luma: Array) -> Template:
    """Track only the dial and its rim. A wheel or a windscreen is at another depth, and moves differently."""
    mask = cv2.circle(np.zeros(VIEW_SIZE, np.uint8), _PIVOT_PIXEL, VIEW_SIDE // 2 - 12, (255,), -1)
    return make_template(luma, mask, _FLOW_POINTS)


def temporal_median(views: Sequence[Array], visible: Array | None = None) -> Array:
    """Equalise the views' exposure, and return each pixel's median over the views in which it is visible."""
    brightness = np.array([cv2.mean(view)[0] for view in views]) + 1
    gains = np.median(brightness) / brightness
    stack: Array = np.array([cv2.multiply(v, (gain, 1, 1, 0)) for v, gain in zip(views, gains, strict=True)])
    half: Array = np.array(len(stack) // 2, np.uint8)
    if visible is not None:
        stack |= (~visible * np.uint8(255))[..., None]  # the highest value is never below the median
        half = (visible.sum(axis=0, dtype=np.uint8) // 2)[..., None].repeat(3, axis=2)
    median = np.zeros_like(stack[0])
    for bit in (128, 64, 32, 16, 8, 4, 2, 1):  # a binary search, which is faster than sorting
        below = (stack < median + bit).view(np.uint8).sum(axis=0, dtype=np.uint8)
        median += (below <= half) * np.uint8(bit)
    return np.asarray(median)


def _align_keyframes(keyframes: Sequence[Keyframe], to_window: Array) -> list[Keyframe]:
    """Align the dial in each keyframe with the most typical one. Those with the most inliers come first."""
    rough = [(crop_to_view(each.picture, guess := each.to_frame @ to_window), guess) for each in keyframes]
    thumbnails = [warp_luma(crop, guess @ scaling(8), (VIEW_SIDE // 8,) * 2) for crop, guess in rough]
    small = np.array(thumbnails, np.float32)
    typical = int(np.abs(small - np.median(small, axis=0)).sum(axis=(1, 2)).argmin())
    template = dial_template(warp_luma(*rough[typical], VIEW_SIZE))
    fits = [(fit, each) for each, at in zip(keyframes, rough, strict=True) if (fit := align(template, *at))]
    fits.sort(key=lambda found: -found[0].inliers)
    return [replace(each, to_frame=fit.to_frame) for fit, each in fits]


def _detect_needles(views: Sequence[Array], face: Array, rows: slice = ALL_ROWS) -> list[NeedleLine]:
    background = model_background(face)
    return [detect_needle(unwrap_view(view), background, rows) for view in views]


def _bootstrap_needles(views: Sequence[Array]) -> list[NeedleLine]:
    """Detect the needles before there is a clean face.

    The plain median keeps a needle that mostly rests, so the median without its longest line is tried too.
    """
    plain = temporal_median(views)
    featureless = cv2.resize(cv2.medianBlur(cv2.resize(plain, (VIEW_SIDE // 4,) * 2), 9), VIEW_SIZE)
    faces = (plain, _remove_needle([plain], _detect_needles([plain], featureless)))
    attempts = (_detect_needles(views, face) for face in faces)
    return max(attempts, key=lambda lines: sum(line.votes - line.rival_votes for line in lines))


def _remove_needle(views: Sequence[Array], lines: Sequence[NeedleLine]) -> Array:
    """Take the median with each needle and its tail masked out, and inpaint what no view shows."""
    masks = np.zeros((len(views), *VIEW_SIZE), np.uint8)
    for mask, line in zip(masks, lines, strict=True):
        ends = (CENTRE + np.outer((-0.45, 1.1), NEEDLE_LENGTH * unit_vector(line.angle_deg))).astype(int)
        cv2.line(mask, ends[0].tolist(), ends[1].tolist(), (1,), _NEEDLE_MASK_PX)
        cv2.circle(mask, _PIVOT_PIXEL, NEEDLE_LENGTH // 8, (0,), -1)  # the hub's cap stays
    return cv2.inpaint(temporal_median(views, masks == 0), masks.min(axis=0), 3, cv2.INPAINT_TELEA)


def _fit_pivot(lines: Sequence[NeedleLine]) -> Array:
    """Return the offset from the view's centre to the point nearest the lines, by least absolute distance."""
    normals = unit_vector(np.array([line.angle_deg for line in lines]) + 90).reshape(-1, 2)
    offsets_px = np.array([line.offset_px for line in lines])

    def reweight(residuals_px: Array) -> Array:
        return np.asarray(1 / np.maximum(np.abs(residuals_px), 0.5))

    # The ridge keeps the pivot still in a direction that a short sweep says nothing about.
    return robust_fit(normals.T, offsets_px, reweight(offsets_px), reweight, lambda _: 0.02 * np.eye(2))


def _typical_votes(lines: Sequence[NeedleLine]) -> float:
    return float(np.median([line.votes for line in lines]))


def _clear_indices(lines: Sequence[NeedleLine]) -> list[int]:
    typical_votes = _typical_votes(lines)
    return [index for index, line in enumerate(lines) if line.margin(typical_votes) > _CLEAR_MARGIN]


def _is_thin(view: Array, line: NeedleLine, background: BackgroundModel) -> bool:
    """Whether the line is a ridge in the view itself. The end of a bar graph is only an edge there."""
    polar, column = unwrap_view(view), round(line.angle_deg / polar_unwrap.STEP_DEG) % polar_unwrap.ANGLES
    in_view = polar_unwrap.ridge_filter(polar.astype(np.float32))
    in_foreground = polar_unwrap.subtract_background(polar, background)[0]
    return bool(np.mean((in_view > 0.5 * in_foreground)[np.isin(RADII, line.radii), column]) > 0.5)


def _shift_view(view: Array, shift: Array) -> Array:
    matrix, flags = translation(shift)[:2], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(view, matrix, VIEW_SIZE, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _refine_pivot(views: Sequence[Array], face: Array) -> Array:
    """Return the shift that centres the pivot. It iterates, as a line far off centre is measured poorly."""
    shift = np.zeros(2)
    for _ in range(3):
        lines = _detect_needles([_shift_view(view, shift) for view in views], _shift_view(face, shift))
        step = _fit_pivot([lines[index] for index in _clear_indices(lines)])
        shift += step
        if np.linalg.norm(step) < 1:
            break
    return shift


def _build_face(keyframes: Sequence[Keyframe], lines: Sequence[NeedleLine], to_window: Array) -> Face | None:
    """Return None unless most of the keyframes show a clear, thin needle against the face."""
    views = [warp(each.picture, each.to_frame) for each in keyframes]
    image = _remove_needle(views, lines)
    coverage = np.mean([np.isin(RADII, line.radii) for line in _detect_needles(views, image)], axis=0)
    covered = np.flatnonzero(coverage >= 0.3 * coverage.max())  # low, as numerals hide the needle in some
    rows = slice(int(covered[0]), int(covered[-1]) + 1)
    background, lines = model_background(image), _detect_needles(views, image, rows)
    typical_votes, angles_deg = _typical_votes(lines), np.array([line.angle_deg for line in lines])
    is_needle = [
        line.confidence(typical_votes) > _CLEAR_MARGIN and _is_thin(view, line, background)
        for view, line in zip(views, lines, strict=True)
    ]
    face = Face(image, background, rows, typical_votes, angles_deg, keyframes[0], to_window)
    return face if np.mean(is_needle) > 0.6 else None


def make_face(
    keyframes: Sequence[Keyframe], sweep: Sweep, *, may_rest: bool = False, pivot_known: bool = False
) -> Face | None:
    """Return None if the dial cannot be stabilised, or lacks one clear needle that moves or `may_rest`."""
    to_window = scaling(sweep.radius / NEEDLE_LENGTH, CENTRE, sweep.pivot)
    aligned = _align_keyframes(keyframes, to_window)
    if len(aligned) < _MIN_VIEWS:
        return None
    views = [warp(each.picture, each.to_frame) for each in aligned]
    lines = _bootstrap_needles(views)
    clear = _clear_indices(lines)
    # Take one view for each sector, so that a long idle does not leave its needle in the median.
    firsts = np.unique([lines[index].angle_deg // SECTOR_DEG for index in clear], return_index=True)[1]
    distinct = [clear[index] for index in sorted(firsts)]
    moves = len(distinct) >= _MIN_VIEWS
    if len(clear) < max(_MIN_VIEWS, 0.3 * len(views)) or not (moves or may_rest):
        return None
    repeats = [index for index in clear if index not in distinct]
    chosen = distinct[:_MAX_VIEWS] + repeats[: max(_ENOUGH_VIEWS - len(distinct), 0)]
    views, lines = [views[index] for index in chosen], [lines[index] for index in chosen]
    shift = _refine_pivot(views, _remove_needle(views, lines)) if moves and not pivot_known else np.zeros(2)
    centred = [replace(aligned[at], to_frame=aligned[at].to_frame @ translation(shift)) for at in chosen]
    return _build_face(centred, lines, to_window @ translation(shift))
