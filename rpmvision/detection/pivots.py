"""Finding needles by their motion: a pivot is where the lines of many frames meet."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import bearing

SECTOR_DEG = 8
_TRIES = 4000
_NEIGHBOURS = 60
_MOST_CROSSINGS = 200
_FEWEST_SECTORS = 3
_MOST_NEEDLES = 4


@dataclass(frozen=True, eq=False)
class Sweep:
    """The circle that a needle turns in, in pixels of a survey's window."""

    pivot: Array
    reach: float
    sectors: int  # in which it was seen


def _cross(one: Array, other: Array) -> Array:
    return np.asarray(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])


def _lengths(lines: Array) -> Array:
    return np.asarray(np.linalg.norm(lines[..., 1, :] - lines[..., 0, :], axis=-1))


def _spokes(lines: Array, point: Array) -> Array:
    """Which lines could be part of a needle that turns about the point."""
    middle, length = lines.mean(axis=-2) - point, _lengths(lines)
    distance = np.hypot(middle[..., 0], middle[..., 1])
    miss = np.abs(_cross(lines[..., 1, :] - lines[..., 0, :], middle)) / length
    return np.asarray((miss < 2 + 0.07 * distance) & (distance > 0.25 * length) & (distance < 4 * length))


def sectors_of(lines: Array, sweep: Sweep) -> set[int]:
    """Those in which the lines show the sweep's needle."""
    return set(_sectors(lines[_spokes(lines, sweep.pivot)], sweep.pivot).tolist())


def _sectors(lines: Array, point: Array) -> Array:
    return np.asarray(bearing(lines.mean(axis=1) - point) // SECTOR_DEG, int)


def _best_by_sector(lines: Array, point: Array, values: Array) -> Array:
    """The greatest value in each direction, so that a line that never moves counts only once."""
    best = np.zeros(360 // SECTOR_DEG + 1)
    np.maximum.at(best, _sectors(lines, point), values)
    return np.asarray(best[best > 0])


def _reach(spokes: Array, point: Array) -> float:
    ends = np.linalg.norm(spokes - point, axis=2)
    # A far line may point at the pivot by chance, but it begins where the others have ended.
    own = ends.min(axis=1) < 1.5 * np.sort(ends.max(axis=1))[len(ends) // 2]
    tips = np.sort(_best_by_sector(spokes[own], point, ends[own].max(axis=1)))
    return float(np.interp(0.75 * (len(tips) - 1), np.arange(len(tips)), tips))


def _promise(lines: Array, belongs: Array, points: Array) -> Array:
    """For each point: the number of directions that its lines lie in, times their usual length."""
    point, line = np.nonzero(belongs)
    longest = np.zeros((len(points), 360 // SECTOR_DEG + 1))
    np.maximum.at(longest, (point, _sectors(lines[line], points[point])), _lengths(lines)[line])
    count = np.count_nonzero(longest, axis=1)
    usual = np.sort(longest)[np.arange(len(points)), count // 2 - count]
    return np.where(count < _FEWEST_SECTORS, 0, count * usual)


def _support(lines: Array, belongs: Array, points: Array) -> Array:
    """How like a needle's each point's lines are: long, in many directions, and with little else among them.

    0 for those that cannot be the best.
    """
    promise, support = _promise(lines, belongs, points), np.zeros(len(points))
    for index in np.argsort(-promise)[: np.count_nonzero(promise)]:
        if promise[index] < support.max():
            break
        # Among the lines of a windscreen or a wheel, some meet at any point.
        chosen, point = belongs[index], points[index]
        offsets = lines[:, 0] + lines[:, 1] - 2 * point
        among = chosen | (np.hypot(offsets[:, 0], offsets[:, 1]) < 2 * _reach(lines[chosen], point))
        support[index] = promise[index] * chosen.sum() / among.sum()
    return support


def _near_pairs(lines: Array, rng: np.random.Generator) -> Array:
    """[2, try, end, xy]. Of any two lines at all, few would both be the needle's."""
    middles = lines.mean(axis=1) @ (1, 1j)
    firsts = rng.integers(len(lines), size=_TRIES)
    others = rng.integers(len(lines), size=(_TRIES, len(lines) // _NEIGHBOURS + 1))
    nearest = np.abs(middles[others] - middles[firsts, None]).argmin(axis=1)
    return np.asarray(lines[np.stack([firsts, others[np.arange(_TRIES), nearest]])])


def _crossings(lines: Array, rng: np.random.Generator) -> Array:
    """Points where two lines meet as two places of one needle would."""
    pairs = _near_pairs(lines, rng)
    starts, alongs = pairs[:, :, 0], pairs[:, :, 1] - pairs[:, :, 0]
    spread = _cross(alongs[0], alongs[1])
    apart = np.abs(spread) > 0.1 * _lengths(pairs).prod(axis=0)
    share = _cross(starts[1] - starts[0], alongs[1]) / np.where(apart, spread, 1)
    points = starts[0] + share[:, None] * alongs[0]
    return np.asarray(points[apart & _spokes(pairs, points).all(axis=0)][:_MOST_CROSSINGS])


def _meeting_point(lines: Array) -> Array:
    along = lines[:, 1] - lines[:, 0]
    normals = along[:, ::-1] * (1, -1)  # as long as the lines, so long ones weigh more
    return np.asarray(np.linalg.lstsq(normals, (normals * lines[:, 0]).sum(axis=1))[0])


def find_sweeps(lines: Array) -> list[Sweep]:
    """The needles that the lines could be of, the liveliest first."""
    rng = np.random.default_rng(0)
    sweeps: list[Sweep] = []
    while len(sweeps) < _MOST_NEEDLES and len(lines) >= _FEWEST_SECTORS:
        points = _crossings(lines, rng)
        belongs = _spokes(lines, points[:, None])
        support = _support(lines, belongs, points)
        if not support.any():
            break
        chosen = belongs[np.argmax(support)]
        spokes, pivot = lines[chosen], _meeting_point(lines[chosen])
        reach = _reach(spokes, pivot)
        sweeps.append(Sweep(pivot, reach, len(np.unique(_sectors(spokes, pivot)))))
        # Only this needle's own lines go: a false pivot may have a true one within its reach.
        within = np.linalg.norm(lines.mean(axis=1) - pivot, axis=1) < reach
        aside = np.abs(_cross(lines[:, 1] - lines[:, 0], lines.mean(axis=1) - pivot)) / _lengths(lines)
        lines = lines[~(chosen | (within & (aside < 0.2 * reach)))]
    return sweeps
