"""Fitting an exhaust to a bank: to the resonances that stay put while the orders sweep through them."""

from itertools import combinations, permutations

import numpy as np
from scipy import fft, optimize, signal
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Array
from dsp.spectra import spectra_at
from samplebank.acoustics.karplus_strong import (
    GAS_M_S,
    LEAST_AMOUNT,
    LEAST_DULLING,
    LONGEST_M,
    MOST_DULLING,
    MOST_FEEDBACK,
    SHORTEST_FOUND_M,
    Exhaust,
    Resonator,
)
from samplebank.bank import Bank

_FRAME_S = 0.17
_MOST_FRAMES = 600
_LEAST_RANGE = 1.5  # the fastest speed over the slowest
_BAND_HZ = (80, 500, 1000, 2400)  # where the weight rises and falls
_SMOOTH_HZ = 170  # what is broader than this is the silencer or the microphone
_WORTH_IT = 0.88  # each resonator must bring the misfit down to this
_UNUSED = Resonator(1.0, 0.0)

_Places = tuple[int, ...]  # in `Exhaust.resonators`


def _mean_spectra(bank: Bank) -> tuple[Array, Array]:
    """Hertz, and the logarithm of the level as [half, bin] for the slower and the faster half of the speeds.

    Each speed has the same say however long it was held, or an idle's orders would pass for resonances.
    """
    size, cycles = 2 * round(_FRAME_S * bank.rate_hz / 2), bank.cycles
    middles = cycles["start"] + cycles["length"] / 2
    apart = np.unique(middles // (size / 3), return_index=True)[1]
    apart = apart[np.argsort(bank.cycle_rpm[apart])]
    speed = np.log(bank.cycle_rpm[apart])
    chosen = np.unique(
        speed.searchsorted(np.linspace(speed[0], speed[-1], _MOST_FRAMES)).clip(0, len(speed) - 1)
    )
    starts, speed = middles[apart[chosen]].astype(int) - size // 2, speed[chosen]
    hz = fft.rfftfreq(size, 1 / bank.rate_hz)
    hz = hz[hz < _BAND_HZ[-1] + 3 * _SMOOTH_HZ]
    power = (np.abs(spectra_at(bank.samples, starts, size)[..., : len(hz)]) ** 2).sum(axis=1)
    power /= gaussian_filter1d(power.sum(axis=1), 0.03 * len(speed))[:, None] + 1
    share = 1.5 * (speed - speed[0]) / np.ptp(speed) - np.array([[0], [0.5]])
    weights = np.sin(np.pi * share.clip(0, 1)) * np.gradient(speed)
    return hz, np.log(weights @ power + 1e-20) / 2


def _fine(level: Array, hz: Array) -> Array:
    """Its ripples within the band. The bass counts less: one boom there is much like a pipe's first tooth."""
    ripples = level - gaussian_filter1d(level, _SMOOTH_HZ / hz[1], mode="mirror")
    return np.asarray(ripples * np.interp(hz, _BAND_HZ, [0, 1, 1, 0]))


def _exhaust(places: _Places, settings: Array) -> Exhaust:
    """`settings` are a length and an amount for each place, and then the dulling of all."""
    resonators = [_UNUSED] * 3
    for place, (length_m, amount) in zip(places, settings[:-1].reshape(-1, 2).tolist(), strict=True):
        resonators[place] = Resonator(length_m, amount, settings.item(-1))
    return Exhaust(*resonators)


def _candidates(ripples: Array, hz: Array) -> list[tuple[float, float]]:
    """The length and amount of the strongest echoes that both halves of the speeds have."""
    lengths_m = np.arange(SHORTEST_FOUND_M, LONGEST_M, 0.01)
    combs = np.cos(4 * np.pi * np.outer(lengths_m, hz) / GAS_M_S)
    slow, fast = ripples @ combs.T / (_fine(combs, hz) * combs).sum(axis=1) / MOST_FEEDBACK
    common = np.where(slow * fast > 0, np.sign(slow) * np.minimum(np.abs(slow), np.abs(fast)), 0)
    peaks = signal.find_peaks(np.abs(common), height=LEAST_AMOUNT / 2, distance=20)[0]
    return [
        (lengths_m[at], common[at].clip(-0.9, 0.9)) for at in peaks[np.argsort(-np.abs(common[peaks]))[:3]]
    ]


def fit_exhaust(bank: Bank) -> Exhaust | None:
    """None if the bank's speeds are too alike to tell, or nothing stays put."""
    if bank.rpm_range[1] < _LEAST_RANGE * bank.rpm_range[0] or len(bank.samples) < 2 * bank.rate_hz:
        return None
    hz, levels = _mean_spectra(bank)
    ripples = _fine(levels, hz)
    heard, found = ripples.mean(axis=0), _candidates(ripples, hz)

    def misfit(settings: Array, places: _Places) -> Array:
        return np.asarray(_fine(np.log(np.abs(_exhaust(places, settings).gain(hz))), hz) - heard)

    def fitted(places: _Places, starts: tuple[tuple[float, float], ...]) -> tuple[float, Exhaust | None]:
        lowest = [*(SHORTEST_FOUND_M, -1) * len(places), LEAST_DULLING]
        highest = [*(LONGEST_M, 1) * len(places), MOST_DULLING]
        first = np.r_[np.ravel(starts), 3 * LEAST_DULLING]
        best = optimize.least_squares(
            misfit, first, bounds=(lowest, highest), args=(places,), ftol=1e-3, x_scale="jac"
        )
        if np.abs(best.x[1::2]).min() < LEAST_AMOUNT or best.x[:-1:2].min() < SHORTEST_FOUND_M + 0.01:
            return np.inf, None
        return 2 * best.cost / _WORTH_IT ** len(places), _exhaust(places, best.x.round(2))

    layouts = [
        *(((2,), starts) for starts in combinations(found, 1)),
        *(((0, 1), starts) for starts in combinations(found, 2)),
        *(((0, 1, 2), starts) for starts in permutations(found, 3) if starts[0] < starts[1]),
    ]
    return min([(heard @ heard, None), *(fitted(*each) for each in layouts)], key=lambda fit: fit[0])[1]
