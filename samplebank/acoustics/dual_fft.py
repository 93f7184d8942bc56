"""Measuring a cabin by dual-FFT analysis of the engine, recorded near it and at a seat at once.

The H1 estimate is that of Shelley, Murphy and Goodwin. We add weights (`welch`), a gate on the tail
(`tail_truncation`), a fill for unmeasured bands (`band_extrapolation`), the seat's power where it is not
coherent (`power_matching`), and cross-validation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from samplebank.acoustics import band_extrapolation, welch
from samplebank.acoustics.band_extrapolation import bands_to_bins, third_octave_means
from samplebank.acoustics.cabin import Cabin, fade_in, trim_response
from samplebank.acoustics.power_matching import band_powers, match_power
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
_FOLDS = 6  # each holds out 0.34 s in every 2 s, and is fitted on two thirds of the frames
_FOLD_BINS = BINS // 4  # to 6 kHz, for speed. The rest is left diffuse, which cannot raise the correlation
_MIN_FRAMES = 8  # in a fold. Fewer would be fitted perfectly by any two sources
_DROPOUT_FRAMES, _DROPOUT_POWER = 1024, 1e-6  # a packet of AAC, 60 dB under the mean


@dataclass(frozen=True, eq=False)
class _Frames:
    """The spectra of both recordings as [channel, frame, bin], and their power as [channel, band, frame]."""

    sources: Array
    ears: Array
    source_bands: Array
    ear_bands: Array
    usable: Array  # [frame]
    rate_hz: int


@dataclass(frozen=True, eq=False)
class _Fit:
    taps: Array  # [ear, source, frame]
    origin: int  # the frame at which the delay is zero
    spectra: list[CrossSpectra]  # for each ear


def _fit_gated_paths(spectra: CrossSpectra, bins: int, rate_hz: int) -> tuple[Array, Array]:
    """Return the measured part of the paths to one ear, and their fill, each as [source, frame].

    Time 0 of the first is at frame `_BEFORE`. Gating a tail moves the spectrum off the measurement, and
    upsets the balance of two sources. So the fit and the gate alternate until they agree (ADMM), which also
    bridges the gaps between an engine's orders.
    """
    hz = welch.bin_hz(rate_hz)
    envelope = band_extrapolation.estimate_envelope(spectra, hz)
    usual = np.exp(bands_to_bins(third_octave_means(np.log(spectra.precision), hz), hz))
    penalty = np.maximum(usual, 1 / envelope.power)
    inverse, cross = spectra.inverse(penalty), spectra.cross * envelope.measured.max(axis=1, keepdims=True)
    inverse, cross, penalty, step = inverse[:bins], cross[:bins], penalty[:bins], BINS // bins
    first = np.einsum("fij,fj->fi", inverse, spectra.cross[:bins]) * np.sqrt(penalty)
    decimated = NOISE_PROFILE[::step], rate_hz // step, _BEFORE // step, _AFTER // step
    gates = [design_tail_gate(path, *decimated) for path in first.T]
    gated, dual = np.zeros_like(cross), np.zeros_like(cross)
    for _ in range(_ADMM_ITERATIONS):
        fitted = np.einsum("fij,fj->fi", inverse, cross + penalty * (gated - dual)) + dual
        gated = np.column_stack([gate.apply(path) for gate, path in zip(gates, fitted.T, strict=True)])
        dual = fitted - gated
    gated = np.pad(gated, ((0, BINS - bins), (0, 0)))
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


def _fit_response(frames: _Frames, used: Array, bins: int) -> _Fit:
    """Fit a response to the `used` frames alone. Its phase is measured in the lowest `bins`."""
    sources, rate_hz = frames.sources[:, used], frames.rate_hz
    pairs = [(sources[..., :bins], ear[used, :bins]) for ear in frames.ears]
    weights = [welch.fit_weights(*pair) for pair in pairs]
    spectra = [welch.average_spectra(*pair, each).padded() for pair, each in zip(pairs, weights, strict=True)]
    taps, fills = map(
        np.array, zip(*(_fit_gated_paths(each, bins, rate_hz) for each in spectra), strict=True)
    )
    found = {path: _find_arrival(taps[path] ** 2) for path in np.ndindex(taps.shape[:2]) if taps[path].any()}
    start = min(found.values(), default=_BEFORE)
    fade = _onset_fade(taps, start, spectra, rate_hz)
    taps *= fade
    for ear, paths in enumerate(taps):
        arrivals = [found.get((ear, source), start) for source in range(len(paths))]
        for path, fill, arrival in zip(paths, fills[ear], arrivals, strict=True):
            path[arrival:] += fill[: len(path) - arrival]
        bands = frames.source_bands[..., used], frames.ear_bands[ear][:, used]
        paths[:] = match_power(paths, arrivals, ear, sources, *bands, weights[ear].gains, rate_hz)
    taps, first = trim_response(taps * (fade > 0) * np.minimum(np.linspace(8, 0, len(fade)), 1), rate_hz)
    return _Fit(taps, _BEFORE - first, spectra)


def _without_dropouts(samples: Array) -> Array:
    """Mark the unbroken frames. A mostly silent one leaves little unexplained, so it would weigh too much."""
    hops = samples[: len(samples) // HOP * HOP]
    power = hops.reshape(-1, HOP // _DROPOUT_FRAMES, _DROPOUT_FRAMES * samples.shape[1]).var(axis=2)
    whole = power.min(axis=1) > _DROPOUT_POWER * power.mean()
    return np.asarray(whole[1:] & whole[:-1])


def _analyse(engine: Array, seat: Array, rate_hz: int) -> _Frames:
    sources, ears = welch.frame_spectra(engine), welch.frame_spectra(seat)
    source_bands, ear_bands = (
        np.array([band_powers(channel, rate_hz) for channel in each]) for each in (sources, ears)
    )
    usable = _without_dropouts(engine) & _without_dropouts(seat)
    return _Frames(sources, ears, source_bands, ear_bands, usable, rate_hz)


def _predict_held_out(engine: Array, frames: _Frames) -> Array:
    """Predict the seat's sound [frame, ear]: each hop by a response that was fitted without it."""
    folds = np.arange(len(frames.usable) + 1) % _FOLDS
    padded = np.pad(engine.T, ((0, 0), (FRAME, FRAME)))
    predicted = np.zeros((len(folds), len(frames.ears), HOP), np.float32)
    for fold in range(_FOLDS):
        held = folds == fold
        fitted = frames.usable & ~held[:-1] & ~held[1:]  # a frame is two hops long
        if fitted.sum() < _MIN_FRAMES:
            raise EngineBankError("the two recordings overlap for too short a time. Record for longer.")
        fit = _fit_response(frames, fitted, _FOLD_BINS)
        starts, reach = np.flatnonzero(held) * HOP + FRAME + fit.origin, fit.taps.shape[-1] - 1
        pieces = np.array([padded[:, at - reach : at + HOP] for at in starts])
        predicted[held] = signal.fftconvolve(pieces[:, None], fit.taps[None], "valid", axes=3).sum(axis=2)
    return predicted.swapaxes(1, 2).reshape(-1, len(frames.ears))


def measure_cabin(name: str, engine: Array, seat: Array, rate_hz: int) -> Cabin:
    """Both sounds are [frame, channel], on one clock, and some seconds long. A poor result is an error."""
    engine, seat = ((each / (each.std() + 1e-30)).astype(np.float32) for each in (engine, seat))
    frames = _analyse(engine, seat, rate_hz)
    predicted = _predict_held_out(engine, frames).astype(float)
    real = seat[: len(predicted)].astype(float)
    correlation = float(np.vdot(predicted, real) / (np.linalg.norm(predicted) * np.linalg.norm(real) + 1e-30))
    if not correlation >= _MIN_CORRELATION:
        raise EngineBankError(
            f"the engine explains too little of the sound at the seat (a correlation of {correlation:.2f}, "
            f"where {_MIN_CORRELATION} is needed). Record again with the windows shut, the radio and the "
            "fan off, and no noise reduction."
        )
    fit, hz = _fit_response(frames, frames.usable, BINS), welch.bin_hz(rate_hz)
    bands = [(third_octave_means(ear.coherent, hz), third_octave_means(ear.total, hz)) for ear in fit.spectra]
    coherence = np.array([coherent / (total + 1e-30) for coherent, total in bands], np.float32).mean(axis=0)
    return Cabin(name, fit.taps / np.abs(fit.taps).max(), rate_hz, correlation, coherence)
