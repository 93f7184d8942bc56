"""Find the needles' pivots by sequential RANSAC: a pivot is where the moving edges of many frames meet."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from rpmvision.detection.moving_edges import cross, segment_lengths
from rpmvision.geometry import polar_angle

SECTOR_DEG = 8  # directions are binned this coarsely, so that a needle's two edges mostly count as one
WIDE_SWEEP = 11  # sectors; lines that span a right angle locate the pivot in both directions
_MIN_SECTORS = 3  # any two lines meet somewhere, so it takes a third to confirm a pivot
_PAIRS, _MAX_HYPOTHESES = 4000, 200  # pairs drawn and crossings scored; they trade time against a miss
_NEIGHBOURS = 60  # a line is paired with one of about this many nearest lines
_MAX_NEEDLES = 4  # a tachometer, a speedometer, and room for two false pivots


@dataclass(frozen=True, eq=False)
class Sweep:
    """The circle in which a needle turns, in pixels of the search window."""

    pivot: Array
    radius: float
    sectors: int  # the number in which the needle was seen


def _inlier_mask(lines: Array, pivot: Array) -> Array:
    """Mark the lines that point at the pivot to within 2 px and 4°, and are as near as a needle would be."""
    middle, length = lines.mean(axis=-2) - pivot, segment_lengths(lines)
    distance = np.hypot(middle[..., 0], middle[..., 1])
    miss = np.abs(cross(lines[..., 1, :] - lines[..., 0, :], middle)) / length
    return np.asarray((miss < 2 + 0.07 * distance) & (distance > 0.25 * length) & (distance < 4 * length))


def _sectors(lines: Array, pivot: Array) -> Array:
    return np.asarray(polar_angle(lines.mean(axis=1) - pivot) // SECTOR_DEG, int)


def needle_sectors(lines: Array, sweep: Sweep) -> set[int]:
    """Return the sectors in which the lines show the sweep's needle."""
    return set(_sectors(lines[_inlier_mask(lines, sweep.pivot)], sweep.pivot).tolist())


def _needle_radius(inliers: Array, pivot: Array) -> float:
    """Return the upper quartile of the furthest tip in each sector, so that a resting line counts once."""
    ends = np.linalg.norm(inliers - pivot, axis=2)
    # A far line may point at the pivot by chance, but it begins where the others have ended.
    own = ends.min(axis=1) < 1.5 * np.sort(ends.max(axis=1))[len(ends) // 2]
    furthest = np.zeros(360 // SECTOR_DEG + 1)
    np.maximum.at(furthest, _sectors(inliers[own], pivot), ends[own].max(axis=1))
    tips = np.sort(furthest[furthest > 0])
    return float(np.interp(0.75 * (len(tips) - 1), np.arange(len(tips)), tips))


def _score_bounds(lines: Array, inliers: Array, pivots: Array) -> Array:
    """For each pivot, return the number of sectors that have an inlier, times their median length."""
    pivot, line = np.nonzero(inliers)
    longest = np.zeros((len(pivots), 360 // SECTOR_DEG + 1))
    np.maximum.at(longest, (pivot, _sectors(lines[line], pivots[pivot])), segment_lengths(lines)[line])
    count = np.count_nonzero(longest, axis=1)
    median = np.sort(longest)[np.arange(len(pivots)), count // 2 - count]
    return np.where(count < _MIN_SECTORS, 0, count * median)


def _score_pivots(lines: Array, inliers: Array, pivots: Array) -> Array:
    """Score each pivot by its bound, times its inliers' share of the nearby lines; 0 if it cannot win.

    The share matters because among the many lines of a windscreen or a wheel, some meet at any point.
    """
    bounds, scores = _score_bounds(lines, inliers, pivots), np.zeros(len(pivots))
    for index in np.argsort(-bounds)[: np.count_nonzero(bounds)]:
        if bounds[index] < scores.max():
            break
        own, pivot = inliers[index], pivots[index]
        offsets = lines[:, 0] + lines[:, 1] - 2 * pivot
        nearby = own | (np.hypot(offsets[:, 0], offsets[:, 1]) < 2 * _needle_radius(lines[own], pivot))
        scores[index] = bounds[index] * own.sum() / nearby.sum()
    return scores


def _propose_pivots(lines: Array, rng: np.random.Generator) -> Array:
    """Return points where two lines cross as two positions of one needle would."""
    # Pair lines that are near each other, because two taken at random would seldom both be the needle's.
    middles = lines.mean(axis=1) @ (1, 1j)
    firsts = rng.integers(len(lines), size=_PAIRS)
    others = rng.integers(len(lines), size=(_PAIRS, len(lines) // _NEIGHBOURS + 1))
    nearest = np.abs(middles[others] - middles[firsts, None]).argmin(axis=1)
    pairs = lines[np.stack([firsts, others[np.arange(_PAIRS), nearest]])]  # [2, pair, end, xy]
    starts, directions = pairs[:, :, 0], pairs[:, :, 1] - pairs[:, :, 0]
    determinant = cross(directions[0], directions[1])
    crossing = np.abs(determinant) > 0.1 * segment_lengths(pairs).prod(axis=0)  # at 6° or more
    share = cross(starts[1] - starts[0], directions[1]) / np.where(crossing, determinant, 1)
    points = starts[0] + share[:, None] * directions[0]
    return np.asarray(points[crossing & _inlier_mask(pairs, points).all(axis=0)][:_MAX_HYPOTHESES])


def _least_squares_intersection(lines: Array) -> Array:
    normals = (lines[:, 1] - lines[:, 0])[:, ::-1] * (1, -1)  # as long as the lines, so long ones weigh more
    return np.asarray(np.linalg.lstsq(normals, (normals * lines[:, 0]).sum(axis=1))[0])


def find_sweeps(lines: Array) -> list[Sweep]:
    """Return the needles that could explain the lines, with the best supported first."""
    rng = np.random.default_rng(0)
    sweeps: list[Sweep] = []
    while len(sweeps) < _MAX_NEEDLES and len(lines) >= _MIN_SECTORS:
        pivots = _propose_pivots(lines, rng)
        inliers = _inlier_mask(lines, pivots[:, None])
        scores = _score_pivots(lines, inliers, pivots)
        if not scores.any():
            break
        own = inliers[np.argmax(scores)]
        pivot = _least_squares_intersection(lines[own])
        radius = _needle_radius(lines[own], pivot)
        sweeps.append(Sweep(pivot, radius, len(np.unique(_sectors(lines[own], pivot)))))
        # Remove only this needle's lines, because a false pivot may have a true one within its radius.
        offsets = lines.mean(axis=1) - pivot
        miss = np.abs(cross(lines[:, 1] - lines[:, 0], offsets)) / segment_lengths(lines)
        lines = lines[~(own | ((np.linalg.norm(offsets, axis=1) < radius) & (miss < 0.2 * radius)))]
    return sweeps
