"""Measuring a cabin by dual-FFT analysis of the engine, recorded near it and at a seat at once.

The H1 estimate is that of Shelley, Murphy and Goodwin. We add weights (`welch`), a gate on the tail
(`tail_truncation`), a fill for unmeasured bands (`band_extrapolation`), and a check on held-out sound.
"""

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from samplebank.acoustics import band_extrapolation, welch
from samplebank.acoustics.band_extrapolation import bands_to_bins, third_octave_means
from samplebank.acoustics.cabin import Cabin, fade_in, trim_response
from samplebank.acoustics.tail_truncation import design_tail_gate
from samplebank.acoustics.welch import BINS, FRAME, HOP, NOISE_PROFILE, CrossSpectra
from takeio.errors import EngineBankError

_MIN_CORRELATION = 0.4  # two deviations under the 0.59 of the paper's real car
_BEFORE, _AFTER = 2048, 8192  # frames around the main arrival. A cabin has stopped ringing within 0.17 s
_LEADS_S = (0.001, 0.003, 0.006, 0.012)  # bass may come through the body ahead of the rest
_ARRIVAL_SHARE = 0.03  # of a response's energy. Noise ahead of the arrival would reach a smaller share
_MAX_RISE = 256  # frames from the arrival to the peak: 5 ms, or 1.8 m of path
_MAX_EARLY_LOSS = 0.01  # of the measured power: a small price for a shorter delay
_ADMM_ITERATIONS = 8  # a trade of convergence against time: each costs two transforms an octave
_HELD_OUT_HOPS, _PERIOD_HOPS = 3, 13  # a second in every four and a half, so that all speeds are checked
_DROPOUT_FRAMES, _DROPOUT_POWER = 1024, 1e-6  # a packet of AAC, 60 dB under the mean


def _fit_gated_paths(spectra: CrossSpectra, rate_hz: int) -> tuple[Array, Array]:
    """Return the measured part of the paths to one ear, and their fill, each as [source, frame].

    Time 0 of the first is at frame `_BEFORE`. Gating a tail moves the spectrum off the measurement, and
    upsets the balance of two sources. So the fit and the gate alternate until they agree (ADMM), which also
    bridges the gaps between an engine's orders.
    """
    hz = np.arange(BINS) * rate_hz / FRAME
    envelope = band_extrapolation.estimate_envelope(spectra, hz)
    usual = np.exp(bands_to_bins(third_octave_means(np.log(spectra.precision), hz), hz))
    penalty = np.maximum(usual, 1 / envelope.power)
    inverse, cross = spectra.inverse(penalty), spectra.cross * envelope.measured.max(axis=1, keepdims=True)
    first = np.einsum("fij,fj->fi", inverse, spectra.cross) * np.sqrt(penalty)
    gates = [design_tail_gate(path, NOISE_PROFILE, rate_hz, _BEFORE, _AFTER) for path in first.T]
    gated, dual = np.zeros_like(cross), np.zeros_like(cross)
    for _ in range(_ADMM_ITERATIONS):
        fitted = np.einsum("fij,fj->fi", inverse, cross + penalty * (gated - dual)) + dual
        gated = np.column_stack([gate.apply(path) for gate, path in zip(gates, fitted.T, strict=True)])
        dual = fitted - gated
    gated *= band_extrapolation.makeup_gain(gated, spectra, envelope, hz)[:, None]
    taps = np.roll(fft.irfft(gated.T, FRAME), _BEFORE, axis=1)[:, : _BEFORE + _AFTER]
    return taps, band_extrapolation.fill_response(envelope)


def _find_arrival(energy: Array) -> int:
    """Return the frame of the arrival, which is held near the peak so that noise cannot pull it early."""
    strongest = int(np.convolve(energy, np.hanning(_MAX_RISE // 4), "same").argmax())
    return max(int(np.cumsum(energy).searchsorted(_ARRIVAL_SHARE * energy.sum())), strongest - _MAX_RISE)


def _onset_fade(taps: Array, start: int, ears: list[CrossSpectra], rate_hz: int) -> Array:
    """Return the latest fade-in that the measurement allows, since any earlier sound adds latency."""

    def explained_power(part: Array) -> float:
        paths = zip(fft.rfft(part, FRAME)[..., :BINS], ears, strict=True)
        return sum(np.einsum("if,fij,jf->", path.conj(), ear.auto, path).real for path, ear in paths)

    allowed = _MAX_EARLY_LOSS * explained_power(taps)
    for lead_s in _LEADS_S:
        fade = fade_in(taps.shape[-1], start, lead_s * rate_hz)
        if explained_power(taps * (1 - fade)) < allowed:
            break
    return fade


def _impulse_response(ears: list[CrossSpectra], rate_hz: int) -> tuple[Array, int]:
    """Return [ear, source, frame], and the frame at which the delay is zero."""
    taps, fills = map(np.array, zip(*(_fit_gated_paths(each, rate_hz) for each in ears), strict=True))
    found = {path: _find_arrival(taps[path] ** 2) for path in np.ndindex(taps.shape[:2]) if taps[path].any()}
    start = min(found.values(), default=_BEFORE)
    taps *= _onset_fade(taps, start, ears, rate_hz)
    for path in np.ndindex(taps.shape[:2]):
        arrival = found.get(path, start)
        taps[path][arrival:] += fills[path][: taps.shape[-1] - arrival]
    taps, first = trim_response(taps * np.minimum(np.linspace(8, 0, taps.shape[-1]), 1), rate_hz)
    return taps, _BEFORE - first


def _validate(engine: Array, seat: Array, taps: Array, origin: int, starts: Array) -> float:
    """Correlate the predicted and the real sound at the seat, over the held-out stretches at `starts`."""
    size, reach = _HELD_OUT_HOPS * HOP, taps.shape[-1] - 1
    padded = np.pad(engine.T, ((0, 0), (FRAME, FRAME)))
    pieces = np.array([padded[:, at - reach : at + size] for at in starts + FRAME + origin])
    expected = signal.fftconvolve(pieces[:, None], taps[None], "valid", axes=3).sum(axis=2, dtype=float)
    real = np.array([seat[at : at + size].T for at in starts], float)
    return float(np.vdot(expected, real) / (np.linalg.norm(expected) * np.linalg.norm(real) + 1e-30))


def _without_dropouts(samples: Array) -> Array:
    """Mark the unbroken frames. A mostly silent one leaves little unexplained, so it would weigh too much."""
    hops = samples[: len(samples) // HOP * HOP]
    power = hops.reshape(-1, HOP // _DROPOUT_FRAMES, _DROPOUT_FRAMES * samples.shape[1]).var(axis=2)
    whole = power.min(axis=1) > _DROPOUT_POWER * power.mean()
    return np.asarray(whole[1:] & whole[:-1])


def measure_cabin(name: str, engine: Array, seat: Array, rate_hz: int) -> Cabin:
    """Both sounds are [frame, channel], on one clock, and some seconds long. A poor result is an error."""
    engine, seat = ((each / (each.std() + 1e-30)).astype(np.float32) for each in (engine, seat))
    sources, ears = welch.frame_spectra(engine), welch.frame_spectra(seat)
    usable = _without_dropouts(engine) & _without_dropouts(seat)
    hop = (np.arange(len(usable)) - 3) % _PERIOD_HOPS
    held_out = np.flatnonzero(hop[: len(hop) + 2 - _HELD_OUT_HOPS] == 1)
    fitted = usable & (hop > _HELD_OUT_HOPS)  # a frame is two hops long
    if fitted.sum() < 8:
        raise EngineBankError("the two recordings overlap for too short a time. Record for longer.")

    weights = [welch.fit_weights(sources, ear, fitted) for ear in ears]
    trial = [welch.average_spectra(sources, *each, fitted) for each in zip(ears, weights, strict=True)]
    correlation = _validate(engine, seat, *_impulse_response(trial, rate_hz), held_out * HOP)
    if not correlation >= _MIN_CORRELATION:
        raise EngineBankError(
            f"the engine explains too little of the sound at the seat (a correlation of {correlation:.2f}, "
            f"where {_MIN_CORRELATION} is needed). Record again with the windows shut, the radio and the "
            "fan off, and no noise reduction."
        )
    final = [welch.average_spectra(sources, *each, usable) for each in zip(ears, weights, strict=True)]
    hz = np.arange(BINS) * rate_hz / FRAME
    bands = [(third_octave_means(ear.coherent, hz), third_octave_means(ear.total, hz)) for ear in final]
    shares = [coherent / (total + 1e-30) for coherent, total in bands]
    taps, coherence = _impulse_response(final, rate_hz)[0], np.asarray(np.mean(shares, axis=0), np.float32)
    return Cabin(name, taps / np.abs(taps).max(), rate_hz, correlation, coherence)
