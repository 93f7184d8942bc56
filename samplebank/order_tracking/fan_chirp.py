"""The evidence for each speed and slope at a moment: a fan-chirp transform, read through a comb of orders.

A plain spectrum smears the orders of an engine that gains speed. So the sound is first resampled as if the
speed followed each of a few trial slopes, and the right slope makes the orders sharp.
"""

from dataclasses import dataclass

import numpy as np
import soxr
from scipy import fft, sparse

from dsp.arrays import Array
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.order_tracking.order_spectrum import HARMONICS, comb, peakiness
from takeio.sound import Sound

_RATE_HZ = 6000
_FINER = 8  # the sound is oversampled, so that bending its time needs no interpolation
_PADDING = 2
_FLOOR_CELLS = 16
_TOP_HZ = 2900
_MOST_OWN, _BEYOND = 48, 0.25  # harmonics of the firings, and the weight of the highest
_LEAK = 0.3  # how much of a bad score for the other harmonics counts
_BETWEEN = 0.3  # the weight of a line between two teeth
_TOOTH_COST = 0.3
_APART = 2.2  # cells between two harmonics that leave room for such a line
_RESOLVED = 1.1  # cells between two harmonics that a window tells apart


@dataclass(frozen=True, eq=False)
class _View:
    """A long window tells harmonics apart. A short one keeps up with a blip."""

    window_s: float
    slopes: Array  # in log RPM a second, evenly spaced


_VIEWS = (
    _View(0.512, np.linspace(-0.3, 0.3, 9)),
    _View(0.256, np.linspace(-1.2, 1.2, 15)),
    _View(0.128, np.linspace(-3, 5, 17)),
    _View(0.064, np.linspace(3, 10.5, 6)),
)


def _all_slopes() -> Array:
    """Each view adds its slopes beyond those of the longer ones."""
    slopes = _VIEWS[0].slopes
    for view in _VIEWS[1:]:
        below, above = view.slopes < 1.1 * slopes[0], view.slopes > 1.1 * slopes[-1]
        slopes = np.r_[view.slopes[below], slopes, view.slopes[above]]
    return slopes


SLOPES = _all_slopes()


@dataclass(frozen=True, eq=False)
class _Comb:
    matrix: sparse.csr_array  # [speed, bin]
    costs: Array  # what each speed must score to break even

    def scores(self, heights: Array) -> Array:
        return np.asarray(self.matrix @ heights - self.costs)


Combs = list[tuple[_Comb, _Comb]]


def _combs(view: _View, speeds: Array, weights: Array, firings: int) -> tuple[_Comb, _Comb]:
    """One for the firings' own harmonics, and one for the others, where the window tells those apart.

    A line between two teeth, or a tooth without a line, counts against a speed: that is what tells it
    from its octaves.
    """
    cells, bins = speeds / RPM_PER_CYCLE_HZ * view.window_s, round(view.window_s * _RATE_HZ) * _PADDING // 2
    # At idle the firings' own harmonics reach far beyond the 64th of the cycle.
    beyond = firings * np.arange(len(HARMONICS) // firings + 1, _MOST_OWN + 1)
    harmonics, weights = np.r_[HARMONICS, beyond], np.r_[weights / weights.max(), [_BEYOND] * len(beyond)]
    teeth_hz, own = np.outer(speeds / RPM_PER_CYCLE_HZ, harmonics), harmonics % firings == 0
    resolved = np.clip(np.outer(cells, np.where(own, firings, 1)) / _RESOLVED - 0.5, 0, 1)
    weights = weights * resolved * (teeth_hz < _TOP_HZ) / (1 + (teeth_hz / _TOP_HZ) ** 2)
    weights /= np.sqrt(np.linalg.norm(weights, axis=1, keepdims=True)) + 1e-9
    teeth = np.outer(cells, harmonics) * _PADDING
    half_way = (np.where(cells > _APART, 1, firings) * cells * _PADDING / 2)[:, None]

    def made(part: Array) -> _Comb:
        between = comb(teeth - half_way, part, bins) + comb(teeth + half_way, part, bins)
        sizes = sparse.diags_array(np.linalg.norm(part, axis=1))
        matrix = sizes @ (comb(teeth, part, bins) - _BETWEEN / 2 * between)
        costs = _TOOTH_COST * part.sum(axis=1, keepdims=True)
        return _Comb(matrix.tocsr().astype(np.float32), costs.astype(np.float32))

    return made(weights * own), made(weights * ~own)


def combs_for(speeds: Array, weights: Array, firings: int) -> Combs:
    """For an engine whose harmonics have these weights."""
    return [_combs(view, speeds, weights, firings) for view in _VIEWS]


def salience(sound: Sound, time_s: Array, combs: Combs) -> Array:
    """[time, slope, speed]: the best score of any view, for each of SLOPES."""
    first_s = time_s[0] - 0.5
    slow = soxr.resample(sound.between(first_s, time_s[-1] + 0.5)[:, 0], sound.rate_hz, _RATE_HZ)
    fine = soxr.resample(slow, _RATE_HZ, _RATE_HZ * _FINER)
    centres = np.rint((time_s - first_s) * _RATE_HZ * _FINER).astype(int)
    best = np.full((len(SLOPES), len(combs[0][0].costs), len(time_s)), -np.inf, np.float32)
    for view, (own, others) in zip(_VIEWS, combs, strict=True):
        size = round(view.window_s * _RATE_HZ)
        even_s, taper = (np.arange(size) - size / 2) / _RATE_HZ, np.hanning(size).astype(np.float32)
        windows = np.zeros((len(time_s), size * _PADDING), np.float32)
        nearest = np.rint((SLOPES - view.slopes[0]) / (view.slopes[1] - view.slopes[0]))
        for number, slope in enumerate(view.slopes):
            # The times at which an engine on this slope has turned by even angles.
            bent_s = np.log1p(slope * even_s) / slope if abs(slope) > 1e-9 else even_s
            places = np.rint(bent_s * _RATE_HZ * _FINER).astype(int)
            np.multiply(fine.take(centres[:, None] + places), taper, out=windows[:, :size])
            spectra = fft.rfft(windows)[:, :-1]
            heights = peakiness(np.abs(spectra) ** 2, _FLOOR_CELLS * _PADDING + 1).T.copy()
            # An engine that fires very evenly has no other harmonics, and is hardly less likely for it.
            extra = others.scores(heights)
            scores = own.scores(heights) + np.maximum(extra, _LEAK * extra)
            for served in np.flatnonzero(nearest == number):
                np.maximum(best[served], scores, out=best[served])
    return np.ascontiguousarray(best.transpose(2, 0, 1))
