"""The salience of each speed and slope: a fan-chirp transform, read through a harmonic comb.

A plain spectrum smears the orders of an engine that gains speed. So the sound is first time-warped as if the
speed followed each of a few trial slopes, and the right slope makes the orders sharp. A cell is the frequency
resolution of a window: one over its length.
"""

from dataclasses import dataclass

import numpy as np
import soxr
from scipy import fft, sparse

from dsp.arrays import Array
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.order_tracking.order_spectrum import HARMONICS, comb_matrix, combine_spectra, whiten_spectrum
from takeio.sound import Sound

_RATE_HZ, _TOP_HZ = 6000, 2900  # a low rate is quick, and the comb ends just under its Nyquist frequency
_OVERSAMPLING = 8  # so that time warping can take the nearest sample, with no interpolation
_ZERO_PADDING = 2  # bins in a cell, so that a line can be read between bins
_FLOOR_CELLS = 16  # over which the noise floor is estimated: several times the width of a line
_FIRING_HARMONICS, _HIGH_WEIGHT = 48, 0.25  # how many the comb has, and the weight of those beyond HARMONICS
_MIN_CELLS, _MIN_CELLS_FOR_GAP = 1.1, 2.2  # between two harmonics: to resolve them, and to fit a line between
# The penalties that tell a speed from its octaves. Larger ones would also reject a faint or uneven engine.
_GAP_WEIGHT = 0.3  # of a line half way between two teeth, which speaks against twice the true speed
_TOOTH_COST = 0.3  # in standard deviations of noise. Empty teeth speak against half of the true speed
_NEGATIVE_SHARE = 0.3  # of a negative score for the harmonics that are not the firings'


@dataclass(frozen=True, eq=False)
class _Resolution:
    window_s: float
    slopes: Array  # in log RPM a second, evenly spaced


# A long window resolves the harmonics, and a short one keeps up with a blip. Real cars' slopes reach 4.6.
_RESOLUTIONS = (
    _Resolution(0.512, np.linspace(-0.3, 0.3, 9)),
    _Resolution(0.256, np.linspace(-1.2, 1.2, 15)),
    _Resolution(0.128, np.linspace(-3, 5, 17)),
    _Resolution(0.064, np.linspace(3, 10.5, 6)),
)


def _merge_slopes() -> Array:
    """Let each shorter window add only its slopes that lie clearly beyond those of the longer ones."""
    slopes = _RESOLUTIONS[0].slopes
    for more in (each.slopes for each in _RESOLUTIONS[1:]):
        slopes = np.r_[more[more < 1.1 * slopes[0]], slopes, more[more > 1.1 * slopes[-1]]]
    return slopes


SLOPES = _merge_slopes()


@dataclass(frozen=True, eq=False)
class _Comb:
    matrix: sparse.csr_array  # [speed, bin]
    costs: Array  # what each speed must score to break even

    def scores(self, whitened: Array) -> Array:
        return np.asarray(self.matrix @ whitened - self.costs)


def _comb_pair(window_s: float, speeds: Array, weights: Array, firings: int) -> tuple[_Comb, _Comb]:
    """Build one comb for the harmonics of the firing frequency, and one for the cycle's other harmonics."""
    cells, bins = speeds / RPM_PER_CYCLE_HZ * window_s, round(window_s * _RATE_HZ) * _ZERO_PADDING // 2
    # At idle, the harmonics of the firing frequency reach far beyond the 64th of the cycle.
    high = firings * np.arange(len(HARMONICS) // firings + 1, _FIRING_HARMONICS + 1)
    harmonics, weights = np.r_[HARMONICS, high], np.r_[weights / weights.max(), [_HIGH_WEIGHT] * len(high)]
    teeth_hz, is_firing = np.outer(speeds / RPM_PER_CYCLE_HZ, harmonics), harmonics % firings == 0
    resolved = np.clip(np.outer(cells, np.where(is_firing, firings, 1)) / _MIN_CELLS - 0.5, 0, 1)
    weights = weights * resolved * (teeth_hz < _TOP_HZ) / (1 + (teeth_hz / _TOP_HZ) ** 2)
    weights /= np.sqrt(np.linalg.norm(weights, axis=1, keepdims=True)) + 1e-9
    teeth = np.outer(cells, harmonics) * _ZERO_PADDING
    half_way = (np.where(cells > _MIN_CELLS_FOR_GAP, 1, firings) * cells * _ZERO_PADDING / 2)[:, None]

    def build(part: Array) -> _Comb:
        gaps = comb_matrix(teeth - half_way, part, bins) + comb_matrix(teeth + half_way, part, bins)
        norms = sparse.diags_array(np.linalg.norm(part, axis=1))
        matrix = norms @ (comb_matrix(teeth, part, bins) - _GAP_WEIGHT / 2 * gaps)
        costs = _TOOTH_COST * part.sum(axis=1, keepdims=True)
        return _Comb(matrix.tocsr().astype(np.float32), costs.astype(np.float32))

    return build(weights * is_firing), build(weights * ~is_firing)


def build_combs(speeds: Array, weights: Array, firings: int) -> list[tuple[_Comb, _Comb]]:
    """Build the combs of every resolution, for an engine whose harmonics have these weights."""
    return [_comb_pair(each.window_s, speeds, weights, firings) for each in _RESOLUTIONS]


def salience(sound: Sound, time_s: Array, combs: list[tuple[_Comb, _Comb]]) -> Array:
    """Return [time, slope, speed]: the best comb score of any resolution, for each of SLOPES."""
    first_s = time_s[0] - 0.5  # the margin holds half of the longest window
    channels = sound.between(first_s, time_s[-1] + 0.5).T
    band_limited = (soxr.resample(channel, sound.rate_hz, _RATE_HZ) for channel in channels)
    oversampled = [soxr.resample(channel, _RATE_HZ, _RATE_HZ * _OVERSAMPLING) for channel in band_limited]
    centres = np.rint((time_s - first_s) * _RATE_HZ * _OVERSAMPLING).astype(int)
    best = np.full((len(SLOPES), len(combs[0][0].costs), len(time_s)), -np.inf, np.float32)
    for resolution, (firing_comb, other_comb) in zip(_RESOLUTIONS, combs, strict=True):
        size, slopes = round(resolution.window_s * _RATE_HZ), resolution.slopes
        even_s, taper = (np.arange(size) - size / 2) / _RATE_HZ, np.hanning(size).astype(np.float32)
        windows = np.zeros((len(time_s), size * _ZERO_PADDING), np.float32)
        nearest = np.rint((SLOPES - slopes[0]) / (slopes[1] - slopes[0]))
        for number, slope in enumerate(slopes):
            # These are the times at which an engine on this slope has turned by even angles.
            warped_s = np.log1p(slope * even_s) / slope if abs(slope) > 1e-9 else even_s
            offsets = np.rint(warped_s * _RATE_HZ * _OVERSAMPLING).astype(int)
            frames, spectra = centres[:, None] + offsets, []
            for channel in oversampled:
                np.multiply(channel.take(frames), taper, out=windows[:, :size])
                power = np.abs(fft.rfft(windows)[:, :-1]) ** 2
                spectra.append(whiten_spectrum(power, _FLOOR_CELLS * _ZERO_PADDING + 1))
            whitened = combine_spectra(spectra).T.copy()
            # An engine that fires very evenly has no other harmonics, and is hardly less likely for it.
            extra = other_comb.scores(whitened)
            scores = firing_comb.scores(whitened) + np.maximum(extra, _NEGATIVE_SHARE * extra)
            for row in np.flatnonzero(nearest == number):
                np.maximum(best[row], scores, out=best[row])
    return np.ascontiguousarray(best.transpose(2, 0, 1))
