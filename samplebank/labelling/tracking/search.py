"""Finding the engine's speed where no reading says it closely: all speeds and slopes are tried."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, sparse

from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.labelling.blocks import overlapping
from samplebank.labelling.orders import HARMONICS, comb, peakiness
from samplebank.labelling.tracking.refining import STEP_S
from takeio.arrays import Array
from takeio.sound import Sound

_STEPS_A_HOP = 2
_HOP_S = _STEPS_A_HOP * STEP_S
_SPEED_STEP = 0.005  # in log RPM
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
_HEARD = 12  # a score that noise does not reach
_GOOD = 0.6  # of the best score
_BATCH = 32
_BLOCK, _OVERLAP = 1500, 50
_LONGEST_MOVE = 48  # steps in a hop
_SWERVE_COST = 1.0  # for each step that the path leaves the slope that was heard


@dataclass(frozen=True)
class _View:
    """A long window tells harmonics apart. A short one keeps up with a blip."""

    window_s: float
    steepest: float  # in log RPM a second
    slopes: int


_VIEWS = (_View(0.512, 0.3, 9), _View(0.256, 1.2, 15), _View(0.128, 4.0, 17))

Prior = Callable[[Array], Array]
"""For some of the track's steps, the [step, speed] score that is known without listening."""


@dataclass(frozen=True, eq=False)
class Found:
    """Arrays with a value for each of the track's steps."""

    rpm: Array
    octaves: Array  # [3, step]: the score at half that speed, at it, and at twice; NaN beyond those tried


def speed_grid(low_rpm: float, high_rpm: float) -> Array:
    return np.asarray(np.exp(np.arange(np.log(low_rpm), np.log(high_rpm), _SPEED_STEP)))


@dataclass(frozen=True, eq=False)
class _Comb:
    matrix: sparse.csr_array  # [speed, bin]
    costs: Array  # what each speed must score to break even

    def scores(self, heights: Array) -> Array:
        return np.asarray(self.matrix @ heights - self.costs)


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


def _hear(sound: Sound, time_s: Array, combs: list[tuple[_Comb, _Comb]]) -> tuple[Array, Array]:
    """[hop, speed]: the best evidence over all views and slopes, and the slope that gave it."""
    first_s = time_s[0] - 0.5
    slow = soxr.resample(sound.between(first_s, time_s[-1] + 0.5)[:, 0], sound.rate_hz, _RATE_HZ)
    fine = soxr.resample(slow, _RATE_HZ, _RATE_HZ * _FINER)
    centres = np.rint((time_s - first_s) * _RATE_HZ * _FINER).astype(int)
    best = np.full((len(combs[0][0].costs), len(time_s)), -np.inf, np.float32)
    best_slope = np.zeros_like(best)
    for view, (own, others) in zip(_VIEWS, combs, strict=True):
        size = round(view.window_s * _RATE_HZ)
        even_s, taper = (np.arange(size) - size / 2) / _RATE_HZ, np.hanning(size).astype(np.float32)
        windows = np.zeros((len(time_s), size * _PADDING), np.float32)
        for slope in np.linspace(-view.steepest, view.steepest, view.slopes):
            # The times at which an engine on this slope has turned by even angles.
            bent_s = np.log1p(slope * even_s) / slope if abs(slope) > 1e-9 else even_s
            places = np.rint(bent_s * _RATE_HZ * _FINER).astype(int)
            np.multiply(fine.take(centres[:, None] + places), taper, out=windows[:, :size])
            spectra = fft.rfft(windows)[:, :-1]
            heights = peakiness(np.abs(spectra) ** 2, _FLOOR_CELLS * _PADDING + 1).T.copy()
            # An engine that fires very evenly has no other harmonics, and is no less likely for it.
            extra = others.scores(heights)
            scores = own.scores(heights) + np.maximum(extra, _LEAK * extra)
            best_slope[scores > best] = slope
            np.maximum(best, scores, out=best)
    return best.T, best_slope.T


def _the_better_the_more(scores: Array) -> Array:
    return np.asarray(4 * np.arcsinh(scores / 3))


def good_fits_alike(scores: Array) -> Array:
    """With no reading to hold the octave, a better fit at another one must not pay for the leap."""
    peaks, best = ndimage.maximum_filter1d(scores, 13), np.maximum(scores.max(axis=1, keepdims=True), _HEARD)
    return np.asarray((15 * np.minimum(peaks, _GOOD * best) + 0.5 * peaks + 7.5 * (scores - peaks)) / best)


def _best_course(scores: Array, slopes: Array) -> Array:
    """Viterbi's algorithm, where a move is free if it goes along the slope that was heard."""
    moves = np.arange(_LONGEST_MOVE, -_LONGEST_MOVE - 1, -1, dtype=np.float32)
    states, heard = np.arange(scores.shape[1]), slopes * np.float32(_HOP_S / _SPEED_STEP)
    came_by, total = np.zeros(scores.shape, np.uint8), scores[0]
    # The last hop's totals and slopes, with room for the moves from beyond the speeds.
    last = np.repeat(np.array([[-np.inf], [0]], np.float32), len(states) + 2 * _LONGEST_MOVE, axis=1)
    total_before, heard_before = sliding_window_view(last, len(moves), axis=1)
    for hop in range(1, len(scores)):
        last[:, _LONGEST_MOVE:-_LONGEST_MOVE] = total, heard[hop - 1]
        swerve = np.abs(moves - heard_before) + np.abs(moves - heard[hop][:, None])
        options = total_before - _SWERVE_COST / 2 * swerve
        came_by[hop] = options.argmax(axis=1)
        total = options[states, came_by[hop]] + scores[hop]
        total -= total.max()
    path = np.full(len(scores), total.argmax())
    for hop in range(len(scores) - 1, 0, -1):
        path[hop - 1] = path[hop] - moves[came_by[hop, path[hop]]]
    return path


def _at_octaves(scores: Array, path: Array) -> Array:
    octave, hops = round(np.log(2) / _SPEED_STEP), np.arange(len(path))
    near = np.pad(ndimage.maximum_filter1d(scores, 3), ((0, 0), (octave, octave)), constant_values=np.nan)
    return np.asarray(near[hops, path + octave * np.arange(3)[:, None]])


def search(
    sound: Sound,
    time_s: Array,
    speeds: Array,
    weights: Array,
    firings: int,
    prior: Prior,
    report: Callable[[float], None] = lambda share: None,
    worth: Callable[[Array], Array] = _the_better_the_more,
) -> Found:
    """The likeliest course of an engine whose harmonics have these weights."""
    combs = [_combs(view, speeds, weights, firings) for view in _VIEWS]
    steps = np.arange(0, len(time_s), _STEPS_A_HOP)
    rpm, octaves = np.zeros(len(steps)), np.zeros((3, len(steps)), np.float32)
    for wide, kept in overlapping(len(steps), _BLOCK, _OVERLAP):
        report(wide.start / len(steps))
        batches = np.array_split(time_s[steps[wide]], len(steps[wide]) // _BATCH + 1)
        scores, slopes = map(np.concatenate, zip(*(_hear(sound, b, combs) for b in batches), strict=True))
        path = _best_course((worth(scores) + prior(steps[wide])).astype(np.float32), slopes)
        rpm[wide][kept], octaves[:, wide][:, kept] = speeds[path[kept]], _at_octaves(scores, path)[:, kept]
    rpm = np.exp(np.interp(time_s, time_s[steps], np.log(rpm)))
    return Found(rpm, octaves.repeat(_STEPS_A_HOP, axis=1)[:, : len(time_s)])
