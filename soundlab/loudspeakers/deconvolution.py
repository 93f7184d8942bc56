"""Impulse response measurement with a maximum-length sequence (MLS) or an exponential sine sweep.

Both methods follow Farina. Either signal is one period that is repeated, so one circular deconvolution serves
both. A matched filter finds the periods in the recording, and their spacing gives the clock drift.
"""

import math
from dataclasses import dataclass

import numpy as np
import soxr
from scipy import fft, signal

from dsp.arrays import Array
from dsp.peaks import parabolic_peak
from samplebank.acoustics.cabin import MAX_RESPONSE_S, fade_in, trim_response
from samplebank.acoustics.tail_truncation import design_tail_gate
from takeio.errors import EngineBankError

_MOST_REPEATS = 30  # the most that `cabin signal` writes
_SWEEP_S, _SWEEP_HZ = 3.0, (15, 22_000)  # a longer sweep has less noise; its fades lie outside the audio band
_SHORTEST_PERIOD_S = 1.3 * MAX_RESPONSE_S  # outlasts any response, and leaves time to measure the noise
PRE_ROLL_S = 0.05  # kept before the matched filter's peak, which may be a reflection and not the direct sound
_FADE_IN_S = 0.002  # silences the noise before the onset, without blunting the direct sound
ONSET_ENERGY = 0.02  # a response begins when this share of its energy has arrived, so noise cannot start it
# The matched filter's peak, in standard deviations, that shows a test signal. Under 20 real engine recordings
# a signal 20 dB down reaches 35 or more. The engines alone reach 9.4 against an MLS, but 23 against a sweep.
DETECTION_THRESHOLD = 12.0
_TRIAL_DRIFTS = (0, 1e-4, -1e-4, 2e-4, -2e-4, 3e-4, -3e-4)  # most crystals are within 100 ppm
_MAX_DRIFT = 1e-3  # no clock is so far off: the peaks come from a revving engine that resembles a sweep
_OVERSAMPLING = 8  # of a cross-correlation, so that a parabola fits its peak closely
TOO_LITTLE = "it holds too little of the test signal. Record all of it, from before it starts."
NOT_DETECTED = (
    "the test signal cannot be heard in it. Check that this is the signal that was played, and play it "
    "louder."
)


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    taps: Array  # float32 [ear, 1, frame], from just before the onset, at the recording's level
    delay_s: float  # from the start of the recording to the onset of the first period
    drift_ppm: float  # how much faster the recorder's clock ran than the player's
    repeats: int  # the number of periods that were averaged


def _mls(rate_hz: int) -> Array:
    order = math.ceil(math.log2(_SHORTEST_PERIOD_S * rate_hz))
    return np.asarray(0.5 * signal.max_len_seq(order)[0] - 0.25)  # headroom for peaks between the samples


def _sweep(rate_hz: int) -> Array:
    time_s = np.arange(round(_SWEEP_S * rate_hz)) / rate_hz
    sweep = signal.chirp(time_s, _SWEEP_HZ[0], _SWEEP_S, min(_SWEEP_HZ[1], 0.49 * rate_hz), "log", phi=-90)
    fades = np.clip(np.minimum(time_s / 0.1, (_SWEEP_S - time_s) / 0.01), 0, 1)  # the bass needs a slower one
    return np.pad(0.5 * sweep * fades, (0, round(_SHORTEST_PERIOD_S * rate_hz)))


SIGNALS = {"sweep": _sweep, "mls": _mls}


def excitation(kind: str, rate_hz: int, repeats: int) -> Array:
    """Return one more period than `repeats`. The first only brings the room to its steady state."""
    return np.tile(SIGNALS[kind](rate_hz), repeats + 1)


def find_period(played: Array, rate_hz: int) -> Array:
    """Return one period of a test signal. Its repeats must agree within 1%, which allows for dither."""
    for count in range(min(_MOST_REPEATS + 1, int(len(played) / (_SHORTEST_PERIOD_S * rate_hz))), 1, -1):
        periods = played[: len(played) - len(played) % count].reshape(count, -1)
        if np.std(periods - periods[0]) < 0.01 * periods.std():
            return np.asarray(periods[0], float)
    raise EngineBankError(
        "this is not a test signal as enginebank wrote it. Give the file that was played, then its recording."
    )


def _inverse_spectrum(period: Array) -> Array:
    """Invert the signal's spectrum, with a floor under the weak bins that hold the last 3% of its energy."""
    spectrum = fft.rfft(period)
    ranked = np.sort(np.abs(spectrum) ** 2)
    floor = ranked[np.cumsum(ranked).searchsorted(0.03 * ranked.sum())] / 2
    return np.asarray(spectrum.conj() / np.maximum(np.abs(spectrum) ** 2, floor))


def matched_filter(period: Array, recorded: Array) -> Array:
    """Correlate the louder ear with the signal. Both are whitened, so that rumble cannot mask the peaks."""
    loudest = recorded[:, recorded.var(axis=0).argmax()]
    frequencies, power = signal.welch(loudest, nperseg=1024)
    level = np.sqrt(np.interp(fft.rfftfreq(len(period)), frequencies, power + 1e-6 * power.max() + 1e-30))
    taps = np.roll(fft.irfft(_inverse_spectrum(period) * np.abs(fft.rfft(period)) / level, len(period)), -1)
    return np.asarray(signal.oaconvolve(loudest, taps))


def compensate_drift(recorded: Array, drift: float, rate_hz: int) -> Array:
    return np.asarray(soxr.resample(recorded, rate_hz * (1 + drift), rate_hz))


def _coarse_drift(period: Array, recorded: Array, rate_hz: int) -> float:
    """Return the first trial drift that reveals the signal. Drift smears an MLS far more than a sweep."""
    for drift in _TRIAL_DRIFTS:
        correlation = matched_filter(period, compensate_drift(recorded, drift, rate_hz))
        if np.abs(correlation).max() > DETECTION_THRESHOLD * correlation.std():
            return drift
    raise EngineBankError(NOT_DETECTED)


def _locate_periods(period: Array, recorded: Array, reach: int) -> tuple[Array, Array]:
    """Return the frame at which each complete period starts, and the correlation [period, lag] round it."""
    size, matched = len(period), np.pad(matched_filter(period, recorded), (1, 0))  # frame 0 is now at `size`
    # Take the second highest peak at each phase of the period: a slammed door may be louder, but comes once.
    repeated = np.sort(np.abs(np.pad(matched, (0, -len(matched) % size))).reshape(-1, size), axis=0)[-2]
    peak = int(repeated.argmax())
    starts = np.arange((peak + reach) % size - reach, len(recorded) - size + reach, size)
    pulses = np.reshape([matched[size + at - reach : size + at + reach] for at in starts], (-1, 2 * reach))
    complete = np.abs(pulses).max(axis=1) > 0.5 * repeated[peak]
    if complete.sum() < 2:
        raise EngineBankError(TOO_LITTLE)
    return starts[complete], pulses[complete]


def estimate_drift(starts: Array, pulses: Array) -> float:
    """Estimate drift from the lags between successive pulses, without any a frame or more off the median."""
    spectra, size = fft.rfft(pulses * np.hanning(pulses.shape[1])), _OVERSAMPLING * pulses.shape[1]
    correlations = fft.fftshift(fft.irfft(spectra[1:] * spectra[:-1].conj(), size), axes=1)
    lags = (
        np.array([parabolic_peak(each, int(each.argmax())) - size / 2 for each in correlations])
        / _OVERSAMPLING
    )
    inliers = np.abs(lags - np.quantile(lags, 0.5, method="nearest")) < 1
    drift = float(lags[inliers].sum() / np.diff(starts)[inliers].sum())
    if abs(drift) > _MAX_DRIFT:
        raise EngineBankError(NOT_DETECTED)
    return drift


def _robust_average(periods: Array) -> Array:
    """Average with inverse-variance weights, so that a period with a knock or a word in it counts less."""
    variances = np.mean((periods - np.median(periods, axis=0)) ** 2, axis=(1, 2))
    return np.asarray(np.average(periods, 0, 1 / (np.maximum(variances, np.median(variances)) + 1e-30)))


def deconvolve(period: Array, periods: Array, rate_hz: int) -> Array:
    """Return the noise-gated response [ear, frame] of [period, ear, frame]. Both include the pre-roll."""
    before, after, size = round(PRE_ROLL_S * rate_hz), round(MAX_RESPONSE_S * rate_hz), len(period)
    spectra = fft.rfft(np.roll(_robust_average(periods), -before, axis=1)) * _inverse_spectrum(period)
    gated = [design_tail_gate(ear, np.ones(size), rate_hz, before, after).apply(ear) for ear in spectra]
    return np.asarray(np.roll(fft.irfft(gated, size), before, axis=1)[:, : before + after])


def measure_response(period: Array, recorded: Array, rate_hz: int) -> MeasuredResponse:
    """`recorded` is [frame, ear], at the signal's rate. The two need not share a clock or a start."""
    before, size = round(PRE_ROLL_S * rate_hz), len(period)
    if len(recorded) < 2 * size - before:
        raise EngineBankError(TOO_LITTLE)
    drift = _coarse_drift(period, recorded, rate_hz)
    for _ in range(2):  # the first correction sharpens the pulses for the second
        drift += estimate_drift(*_locate_periods(period, compensate_drift(recorded, drift, rate_hz), before))
    aligned = compensate_drift(recorded, drift, rate_hz)
    starts, aligned = _locate_periods(period, aligned, before)[0], np.pad(aligned, ((0, size), (0, 0)))
    periods = np.array([aligned[at - before :][:size].T for at in starts[1:]], float)
    taps = deconvolve(period, periods, rate_hz)[:, None]
    energy = np.cumsum((taps**2).sum(axis=(0, 1)))
    onset = int(energy.searchsorted(ONSET_ENERGY * energy[-1]))
    taps = taps * fade_in(len(energy), onset, _FADE_IN_S * rate_hz)
    delay_s = (starts[0] - before + onset) * (1 + drift) / rate_hz
    return MeasuredResponse(trim_response(taps, rate_hz)[0], float(delay_s), 1e6 * drift, len(periods))
