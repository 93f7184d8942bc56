"""Fitting an exhaust's resonators to a bank, by least squares on the ripple of its long-term spectrum.

The mean over all speeds smears the orders, and leaves the resonances, which stay at fixed frequencies.
"""

from itertools import combinations, permutations

import numpy as np
from scipy import fft, optimize, signal
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Array
from dsp.spectra import spectra_at
from samplebank.acoustics.karplus_strong import (
    GAS_M_S,
    MAX_DULLING,
    MAX_FEEDBACK,
    MAX_LENGTH_M,
    MIN_AMOUNT,
    MIN_DULLING,
    MIN_FITTED_LENGTH_M,
    Exhaust,
    Resonator,
)
from samplebank.bank import Bank
from samplebank.microphone_names import exhaust_microphones
from samplebank.microphones import Microphone

_FRAME_S = 0.17  # gives bins of 6 Hz, which resolve the longest pipe's resonances, 40 Hz apart
_MAX_FRAMES = 600  # bounds the work on a large bank
_MIN_SPEED_RATIO = 1.5  # the fastest speed over the slowest. Over less, the orders are not smeared out
_BAND_HZ = (80, 500, 1000, 2400)  # a trapezoid of weight: above it, a pipe's echo has lost its treble
_SMOOTH_HZ = 170  # a broader feature is due to the silencer or the microphone
_MAX_ERROR_RATIO = 0.88  # each resonator must cut the squared error to this, since any one cuts it a little
_UNUSED = Resonator(1.0, 0.0)  # with no feedback, so that its length does not matter

_Slots = tuple[int, ...]  # indices into `Exhaust.resonators`


def _nearest_microphone(bank: Bank) -> Microphone:
    """Choose the one that hears the pipe best. In a mix, the delay between two would pass for a pipe."""
    placed = zip(bank.microphones, exhaust_microphones(bank.microphones), strict=True)
    return min(placed, key=lambda each: (each[0].inside, not each[1], "intake" in each[0].name.casefold()))[0]


def _mean_spectra(bank: Bank) -> tuple[Array, Array]:
    """Return the frequencies, and the log magnitude as [half, bin], for the slower and the faster speeds.

    All speeds weigh equally however long they were held. Otherwise an idle's orders would look resonant.
    """
    size, cycles = 2 * round(_FRAME_S * bank.rate_hz / 2), bank.cycles
    middles = cycles["start"] + cycles["length"] / 2
    distinct = np.unique(middles // (size / 3), return_index=True)[1]
    distinct = distinct[np.argsort(bank.cycle_rpm[distinct])]
    speed = np.log(bank.cycle_rpm[distinct])
    wanted = np.linspace(speed[0], speed[-1], _MAX_FRAMES)
    chosen = np.unique(speed.searchsorted(wanted).clip(0, len(speed) - 1))
    starts, speed = middles[distinct[chosen]].astype(int) - size // 2, speed[chosen]
    hz = fft.rfftfreq(size, 1 / bank.rate_hz)
    hz = hz[hz < _BAND_HZ[-1] + 3 * _SMOOTH_HZ]
    spectra = spectra_at(_nearest_microphone(bank).samples, starts, size)
    power = (np.abs(spectra[..., : len(hz)]) ** 2).sum(axis=1)
    power /= gaussian_filter1d(power.sum(axis=1), 0.03 * len(speed))[:, None] + 1
    share = 1.5 * (speed - speed[0]) / np.ptp(speed) - np.array([[0], [0.5]])
    weights = np.sin(np.pi * share.clip(0, 1)) * np.gradient(speed)
    return hz, np.log(weights @ power + 1e-20) / 2


def _ripple(level: Array, hz: Array) -> Array:
    """Return the weighted ripple. The bass counts less, as a boom there resembles a pipe's first mode."""
    ripples = level - gaussian_filter1d(level, _SMOOTH_HZ / hz[1], mode="mirror")
    return np.asarray(ripples * np.interp(hz, _BAND_HZ, [0, 1, 1, 0]))


def _build_exhaust(slots: _Slots, parameters: Array) -> Exhaust:
    """`parameters` are a length and an amount for each slot, and then the treble loss that all share."""
    resonators = [_UNUSED] * 3
    for slot, (length_m, amount) in zip(slots, parameters[:-1].reshape(-1, 2).tolist(), strict=True):
        resonators[slot] = Resonator(length_m, amount, parameters.item(-1))
    return Exhaust(*resonators)


def _find_echoes(ripples: Array, hz: Array) -> list[tuple[float, float]]:
    """Return the length and amount of the strongest echoes that both halves of the speeds have."""
    lengths_m = np.arange(MIN_FITTED_LENGTH_M, MAX_LENGTH_M, 0.01)
    combs = np.cos(4 * np.pi * np.outer(lengths_m, hz) / GAS_M_S)
    slow, fast = ripples @ combs.T / (_ripple(combs, hz) * combs).sum(axis=1) / MAX_FEEDBACK
    common = np.where(slow * fast > 0, np.sign(slow) * np.minimum(np.abs(slow), np.abs(fast)), 0)
    peaks = signal.find_peaks(np.abs(common), height=MIN_AMOUNT / 2, distance=20)[0]
    strongest = peaks[np.argsort(-np.abs(common[peaks]))[:3]]
    return [(lengths_m[at], common[at].clip(-0.9, 0.9)) for at in strongest]


def fit_exhaust(bank: Bank) -> Exhaust | None:
    """Return None if the bank's range of speeds is too narrow, or it has no fixed resonances."""
    if bank.rpm_range[1] < _MIN_SPEED_RATIO * bank.rpm_range[0] or len(bank.samples) < 2 * bank.rate_hz:
        return None
    hz, levels = _mean_spectra(bank)
    ripples = _ripple(levels, hz)
    observed, found = ripples.mean(axis=0), _find_echoes(ripples, hz)

    def errors(parameters: Array, slots: _Slots) -> Array:
        return np.asarray(_ripple(np.log(np.abs(_build_exhaust(slots, parameters).gain(hz))), hz) - observed)

    def fit_layout(slots: _Slots, starts: tuple[tuple[float, float], ...]) -> tuple[float, Exhaust | None]:
        lowest = [*(MIN_FITTED_LENGTH_M, -1) * len(slots), MIN_DULLING]
        highest = [*(MAX_LENGTH_M, 1) * len(slots), MAX_DULLING]
        first = np.r_[np.ravel(starts), 3 * MIN_DULLING]
        best = optimize.least_squares(
            errors, first, bounds=(lowest, highest), args=(slots,), ftol=1e-3, x_scale="jac"
        )
        if np.abs(best.x[1::2]).min() < MIN_AMOUNT or best.x[:-1:2].min() < MIN_FITTED_LENGTH_M + 0.01:
            return np.inf, None
        return 2 * best.cost / _MAX_ERROR_RATIO ** len(slots), _build_exhaust(slots, best.x.round(2))

    layouts = [
        *(((2,), starts) for starts in combinations(found, 1)),
        *(((0, 1), starts) for starts in combinations(found, 2)),
        *(((0, 1, 2), starts) for starts in permutations(found, 3) if starts[0] < starts[1]),
    ]
    fits = [(observed @ observed, None), *(fit_layout(*each) for each in layouts)]
    return min(fits, key=lambda fit: fit[0])[1]
