"""Finding needles by their motion: a pivot is where the lines of many frames meet."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpmvision.difference import beyond_slack, difference, median_background
from rpmvision.geometry import bearing, warp, zoom
from rpmvision.survey import Survey
from takeio.arrays import Array

_WORKING_SIDE = 800
_SHORTEST_PX = 10
_LINES_A_FRAME = 16
_TRIES = 1500
_SECTOR_DEG = 8
_FEWEST_SECTORS = 3
_MOST_NEEDLES = 3


@dataclass(frozen=True, eq=False)
class Sweep:
    """The circle that a needle turns in, in pixels of the survey's reference."""

    pivot: Array
    reach: float


def _moving_lines(survey: Survey, factor: float) -> Array:
    """Straight edges of whatever moved, as [line, end, xy] at the working size."""
    width, height = (round(side * factor) for side in survey.anchor.size)
    views = [
        warp(frame, place @ zoom(1 / factor), (width, height))
        for frame, place in zip(survey.frames, survey.places, strict=True)
    ]
    background, detector = median_background(views), cv2.createLineSegmentDetector()
    lines = [np.empty((0, 2, 2))]
    for view in views:
        unlike = beyond_slack(difference(view, background), background)
        found = detector.detect(cv2.convertScaleAbs(np.maximum(unlike - 8, 0), alpha=3))[0]
        if found is not None:
            ends = found.reshape(-1, 2, 2)
            length = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
            longest = np.argsort(-length)[:_LINES_A_FRAME]
            lines.append(ends[longest[length[longest] >= _SHORTEST_PX]])
    return np.concatenate(lines)


def _spokes(lines: Array, point: Array) -> Array:
    """Which lines could be part of a needle that turns about the point."""
    along, middle = lines[:, 1] - lines[:, 0], lines.mean(axis=1) - point
    length, distance = np.linalg.norm(along, axis=1), np.linalg.norm(middle, axis=1)
    miss = np.abs(along[:, 0] * middle[:, 1] - along[:, 1] * middle[:, 0]) / length
    return np.asarray((miss < 2 + 0.07 * distance) & (distance > 0.25 * length) & (distance < 3 * length))


def _best_by_sector(lines: Array, point: Array, values: Array) -> Array:
    """The greatest value in each direction, so that a line that never moves counts only once."""
    best = np.zeros(360 // _SECTOR_DEG + 1)
    np.maximum.at(best, (bearing(lines.mean(axis=1) - point) // _SECTOR_DEG).astype(int), values)
    return best[best > 0]


def _support(lines: Array, point: Array) -> float:
    spokes = lines[_spokes(lines, point)]
    lengths = _best_by_sector(spokes, point, np.linalg.norm(spokes[:, 1] - spokes[:, 0], axis=1))
    return float(len(lengths) * np.median(lengths)) if len(lengths) >= _FEWEST_SECTORS else 0.0


def _meeting_point(lines: Array) -> Array:
    along = lines[:, 1] - lines[:, 0]
    normals = along[:, ::-1] * (1, -1)  # as long as the lines, so long ones weigh more
    return np.asarray(np.linalg.lstsq(normals, (normals * lines[:, 0]).sum(axis=1))[0])


def find_sweeps(survey: Survey) -> list[Sweep]:
    """The needles that move in the video, the liveliest first."""
    factor = min(1.0, _WORKING_SIDE / max(survey.anchor.size))
    lines, rng = _moving_lines(survey, factor), np.random.default_rng(0)
    sweeps: list[Sweep] = []
    while len(sweeps) < _MOST_NEEDLES and len(lines) >= _FEWEST_SECTORS:
        length = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
        pairs = rng.choice(len(lines), (_TRIES, 2), p=length / length.sum())
        crossings = [(lines[pair], _meeting_point(lines[pair])) for pair in pairs]
        points = [point for pair, point in crossings if _spokes(pair, point).all()]
        point = max(points, key=lambda each: _support(lines, each), default=None)
        if point is None or not _support(lines, point):
            break
        spokes = lines[_spokes(lines, point)]
        point = _meeting_point(spokes)
        tips = _best_by_sector(spokes, point, np.linalg.norm(spokes - point, axis=2).max(axis=1))
        reach = float(np.percentile(tips, 60))
        sweeps.append(Sweep((point + 0.5) / factor - 0.5, reach / factor))
        lines = lines[np.linalg.norm(lines.mean(axis=1) - point, axis=1) > reach]
    return sweeps
