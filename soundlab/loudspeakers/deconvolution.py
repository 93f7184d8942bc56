"""Measuring a response with a loudspeaker: by a maximum-length sequence, or by an exponential sweep.

Both follow Farina. Each signal is one period, repeated, so one division of spectra serves for both.
"""

import math
from dataclasses import dataclass

import numpy as np
import soxr
from scipy import fft, signal

from dsp.arrays import Array
from dsp.peaks import peak_near
from samplebank.acoustics.cabin import LONGEST_RESPONSE_S, fade_in, trimmed
from samplebank.acoustics.tail_truncation import gate_for
from takeio.errors import EngineBankError

MOST_REPEATS = 30
_SWEEP_S, _SWEEP_HZ = 3.0, (15, 22_000)
_QUIET_S = 1.3 * LONGEST_RESPONSE_S  # a period outlasts any response, and leaves a stretch of mere noise
BEFORE_S, _LEAD_S = 0.05, 0.002
_ARRIVED = 0.02  # share of a response's energy
CLEAR_PEAK = 12.0  # deviations
_DRIFTS = (0, 1e-4, -1e-4, 2e-4, -2e-4, 3e-4, -3e-4)
_FINER = 8
TOO_LITTLE = "it holds too little of the test signal. Record all of it, from before it starts."
UNHEARD = (
    "the test signal cannot be heard in it. Check that this is the signal that was played, and play it "
    "louder."
)


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    taps: Array  # float32 [ear, 1, frame], from just before the arrival, at the recording's level
    delay_s: float  # from the recording's start to the first period's arrival
    drift_ppm: float  # how much faster the recorder's clock ran than the player's
    repeats: int  # that were averaged


def _mls(rate_hz: int) -> Array:
    return np.asarray(0.5 * signal.max_len_seq(math.ceil(math.log2(_QUIET_S * rate_hz)))[0] - 0.25)


def _sweep(rate_hz: int) -> Array:
    time_s = np.arange(round(_SWEEP_S * rate_hz)) / rate_hz
    sweep = signal.chirp(time_s, _SWEEP_HZ[0], _SWEEP_S, min(_SWEEP_HZ[1], 0.49 * rate_hz), "log", phi=-90)
    fades = np.clip(np.minimum(time_s / 0.1, (_SWEEP_S - time_s) / 0.01), 0, 1)
    return np.pad(0.5 * sweep * fades, (0, round(_QUIET_S * rate_hz)))


SIGNALS = {"sweep": _sweep, "mls": _mls}


def excitation(kind: str, rate_hz: int, repeats: int) -> Array:
    """One more period than `repeats`: the first only fills the cabin."""
    return np.tile(SIGNALS[kind](rate_hz), repeats + 1)


def find_period(played: Array, rate_hz: int) -> Array:
    for count in range(min(MOST_REPEATS + 1, int(len(played) / (_QUIET_S * rate_hz))), 1, -1):
        periods = played[: len(played) - len(played) % count].reshape(count, -1)
        if np.std(periods - periods[0]) < 0.01 * periods.std():
            return np.asarray(periods[0], float)
    raise EngineBankError(
        "this is not a test signal as it was written. Give the file that was played, then its recording."
    )


def _inverse(period: Array) -> Array:
    """As a spectrum. It does not raise what the signal hardly reaches."""
    spectrum = fft.rfft(period)
    ranked = np.sort(np.abs(spectrum) ** 2)
    floor = ranked[np.cumsum(ranked).searchsorted(0.03 * ranked.sum())] / 2
    return np.asarray(spectrum.conj() / np.maximum(np.abs(spectrum) ** 2, floor))


def matched_filter(period: Array, recorded: Array) -> Array:
    """A peak wherever a period begins. Both are whitened, so that rumble cannot hide the clear bands."""
    loudest = recorded[:, recorded.var(axis=0).argmax()]
    turns, power = signal.welch(loudest, nperseg=1024)
    level = np.sqrt(np.interp(fft.rfftfreq(len(period)), turns, power + 1e-6 * power.max() + 1e-30))
    backwards = np.roll(fft.irfft(_inverse(period) * np.abs(fft.rfft(period)) / level, len(period)), -1)
    return np.asarray(signal.oaconvolve(loudest, backwards))


def compensate_drift(recorded: Array, drift: float, rate_hz: int) -> Array:
    return np.asarray(soxr.resample(recorded, rate_hz * (1 + drift), rate_hz))


def _rough_drift(period: Array, recorded: Array, rate_hz: int) -> float:
    """The first that lets the signal be heard. Drift smears a sequence far more than a sweep."""
    for drift in _DRIFTS:
        heard = matched_filter(period, compensate_drift(recorded, drift, rate_hz))
        if np.abs(heard).max() > CLEAR_PEAK * heard.std():
            return drift
    raise EngineBankError(UNHEARD)


def _arrivals(period: Array, recorded: Array, reach: int) -> tuple[Array, Array]:
    """The frame at which each whole period was heard, and the responses [period, frame] round those."""
    size, heard = len(period), np.pad(matched_filter(period, recorded), (1, 0))  # so frame 0 is at `size`
    # What comes twice, a period apart: a slammed door may be louder, but comes once.
    twice = np.sort(np.abs(np.pad(heard, (0, -len(heard) % size))).reshape(-1, size), axis=0)[-2]
    peak = int(twice.argmax())
    starts = np.arange((peak + reach) % size - reach, len(recorded) - size + reach, size)
    around = np.array([heard[size + at - reach : size + at + reach] for at in starts]).reshape(-1, 2 * reach)
    whole = np.abs(around).max(axis=1) > 0.5 * twice[peak]
    if whole.sum() < 2:
        raise EngineBankError(TOO_LITTLE)
    return starts[whole], around[whole]


def estimate_drift(starts: Array, around: Array) -> float:
    spectra, size = fft.rfft(around * np.hanning(around.shape[1])), _FINER * around.shape[1]
    likenesses = fft.fftshift(fft.irfft(spectra[1:] * spectra[:-1].conj(), size), axes=1)
    late = np.array([peak_near(each, int(each.argmax())) - size / 2 for each in likenesses]) / _FINER
    usual = np.abs(late - np.quantile(late, 0.5, method="nearest")) < 1
    return float(late[usual].sum() / np.diff(starts)[usual].sum())


def _averaged(periods: Array) -> Array:
    """A period with a knock or a word in it counts for less."""
    misfits = np.mean((periods - np.median(periods, axis=0)) ** 2, axis=(1, 2))
    return np.asarray(np.average(periods, 0, 1 / (np.maximum(misfits, np.median(misfits)) + 1e-30)))


def deconvolve(period: Array, periods: Array, rate_hz: int) -> Array:
    """[ear, frame] without its noise, from [period, ear, frame] that begin BEFORE_S early."""
    before, after, size = round(BEFORE_S * rate_hz), round(LONGEST_RESPONSE_S * rate_hz), len(period)
    spectra = fft.rfft(np.roll(_averaged(periods), -before, axis=1)) * _inverse(period)
    cut = [gate_for(ear, np.ones(size), rate_hz, before, after).apply(ear) for ear in spectra]
    return np.asarray(np.roll(fft.irfft(cut, size), before, axis=1)[:, : before + after])


def measure_response(period: Array, recorded: Array, rate_hz: int) -> MeasuredResponse:
    """`recorded` is [frame, ear], at the signal's rate. The two need not share a clock or a start."""
    before, size = round(BEFORE_S * rate_hz), len(period)
    if len(recorded) < 2 * size - before:
        raise EngineBankError(TOO_LITTLE)
    drift = _rough_drift(period, recorded, rate_hz)
    for _ in range(2):
        drift += estimate_drift(*_arrivals(period, compensate_drift(recorded, drift, rate_hz), before))
    steady = compensate_drift(recorded, drift, rate_hz)
    starts = _arrivals(period, steady, before)[0]
    periods = np.array(
        [np.pad(steady, ((0, size), (0, 0)))[at - before :][:size].T for at in starts[1:]], float
    )
    taps = deconvolve(period, periods, rate_hz)[:, None]
    energy = np.cumsum((taps**2).sum(axis=(0, 1)))
    arrival = int(energy.searchsorted(_ARRIVED * energy[-1]))
    taps = taps * fade_in(len(energy), arrival, _LEAD_S * rate_hz)
    delay_s = (starts[0] - before + arrival) * (1 + drift) / rate_hz
    return MeasuredResponse(trimmed(taps, rate_hz)[0], float(delay_s), 1e6 * drift, len(periods))
