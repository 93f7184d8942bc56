"""A cabin from the engine's own sound, heard near the engine and at a seat at once.

The estimate is Shelley, Murphy and Goodwin's. `averaging`, `tails` and `filling` hold what is added to it.
"""

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from samplebank.acoustics.band_extrapolation import colour_of, fill, lost_gain, over_bins, third_octave_means
from samplebank.acoustics.cabin import Cabin, fade_in, trimmed
from samplebank.acoustics.tail_truncation import gate_for
from samplebank.acoustics.welch import (
    BINS,
    FRAME,
    HOP,
    NOISE_SHAPE,
    Averages,
    average,
    frame_spectra,
    weigh,
)
from takeio.errors import EngineBankError

LEAST_CORRELATION = 0.4  # the paper's real car gave 0.59, with a deviation of 0.09
_BEFORE, _AFTER = 2048, 8192  # frames on each side of the main arrival
_LEADS_S = (0.001, 0.003, 0.006, 0.012)  # bass may come through the body ahead of the rest
_ARRIVED = 0.03  # share of a response's energy
_BUILDING_UP = 256  # frames
_EARLY = 0.01  # share of what was measured that may be lost with what comes before the arrival
_PASSES = 8
_HELD_OUT_HOPS, _EVERY_HOPS = 3, 13  # about a second in every four and a half
_GAP, _DROPOUT = 1024, 1e-6  # frames, and their share of the mean power


def _settled(averages: Averages, rate_hz: int) -> tuple[Array, Array]:
    """[source, frame]: the measured part of the paths to one ear, from `_BEFORE` on, and their fill.

    Cutting a tail moves the spectrum off the measurement, and with two sources it would upset their balance.
    So the two take turns until they agree (ADMM). That also bridges the gaps between an engine's orders.
    """
    hz = np.arange(BINS) * rate_hz / FRAME
    colour = colour_of(averages, hz)
    usual = np.exp(over_bins(third_octave_means(np.log(averages.apart), hz), hz))
    pull = np.maximum(usual, 1 / colour.power)
    inverse, cross = averages.inverse(pull), averages.cross * colour.measured.max(axis=1, keepdims=True)
    first = np.einsum("fij,fj->fi", inverse, averages.cross) * np.sqrt(pull)
    gates = [gate_for(path, NOISE_SHAPE, rate_hz, _BEFORE, _AFTER) for path in first.T]
    cut, owed = np.zeros_like(cross), np.zeros_like(cross)
    for _ in range(_PASSES):
        fitted = np.einsum("fij,fj->fi", inverse, cross + pull * (cut - owed)) + owed
        cut = np.column_stack([gate.apply(path) for gate, path in zip(gates, fitted.T, strict=True)])
        owed = fitted - cut
    cut *= lost_gain(cut, averages, colour, hz)[:, None]
    return np.roll(fft.irfft(cut.T, FRAME), _BEFORE, axis=1)[:, : _BEFORE + _AFTER], fill(colour)


def _arrival(energy: Array) -> int:
    """Not long before the strongest moment, whatever noise there is."""
    strongest = int(np.convolve(energy, np.hanning(_BUILDING_UP // 4), "same").argmax())
    return max(int(np.cumsum(energy).searchsorted(_ARRIVED * energy.sum())), strongest - _BUILDING_UP)


def _onset(taps: Array, start: int, ears: list[Averages], rate_hz: int) -> Array:
    """A fade-in, as late as the measurement allows: all that comes before the arrival delays the pedal."""

    def weight(part: Array) -> float:
        paths = zip(fft.rfft(part, FRAME)[..., :BINS], ears, strict=True)
        return sum(np.einsum("if,fij,jf->", path.conj(), ear.auto, path).real for path, ear in paths)

    allowed = _EARLY * weight(taps)
    for lead_s in _LEADS_S:
        fade = fade_in(taps.shape[-1], start, lead_s * rate_hz)
        if weight(taps * (1 - fade)) < allowed:
            break
    return fade


def _response(ears: list[Averages], rate_hz: int) -> tuple[Array, int]:
    """[ear, source, frame], and the frame of it that stands for no delay."""
    taps, fills = map(np.array, zip(*(_settled(each, rate_hz) for each in ears), strict=True))
    found = {path: _arrival(taps[path] ** 2) for path in np.ndindex(taps.shape[:2]) if taps[path].any()}
    start = min(found.values(), default=_BEFORE)
    taps *= _onset(taps, start, ears, rate_hz)
    for path in np.ndindex(taps.shape[:2]):
        arrival = found.get(path, start)
        taps[path][arrival:] += fills[path][: taps.shape[-1] - arrival]
    taps, first = trimmed(taps * np.minimum(np.linspace(8, 0, taps.shape[-1]), 1), rate_hz)
    return taps, _BEFORE - first


def _correlation(engine: Array, seat: Array, taps: Array, now: int, starts: Array) -> float:
    """At no lag, over the stretches that begin at `starts`."""
    size, reach = _HELD_OUT_HOPS * HOP, taps.shape[-1] - 1
    padded = np.pad(engine.T, ((0, 0), (FRAME, FRAME)))
    pieces = np.array([padded[:, at - reach : at + size] for at in starts + FRAME + now])
    expected = signal.fftconvolve(pieces[:, None], taps[None], "valid", axes=3).sum(axis=2, dtype=float)
    heard = np.array([seat[at : at + size].T for at in starts], float)
    return float(np.vdot(expected, heard) / (np.linalg.norm(expected) * np.linalg.norm(heard) + 1e-30))


def _unbroken(samples: Array) -> Array:
    """For each frame: a sliver of sound beside silence would leave little unexplained, and count for much."""
    power = samples[: len(samples) // HOP * HOP].reshape(-1, HOP // _GAP, _GAP * samples.shape[1]).var(axis=2)
    whole = power.min(axis=1) > _DROPOUT * power.mean()
    return np.asarray(whole[1:] & whole[:-1])


def measure_cabin(name: str, engine: Array, seat: Array, rate_hz: int) -> Cabin:
    """Both are [frame, channel], on one clock, and some seconds long. A poor result is an error."""
    engine, seat = ((each / (each.std() + 1e-30)).astype(np.float32) for each in (engine, seat))
    sources, ears = frame_spectra(engine), frame_spectra(seat)
    usable = _unbroken(engine) & _unbroken(seat)
    hop = (np.arange(len(usable)) - 3) % _EVERY_HOPS
    held_out = np.flatnonzero(hop[: len(hop) + 2 - _HELD_OUT_HOPS] == 1)
    fitted = usable & (hop > _HELD_OUT_HOPS)  # a frame is two hops long
    if fitted.sum() < 8:
        raise EngineBankError(
            "the two recordings have sound at once for too short a time. Record for longer."
        )

    weights = [weigh(sources, ear, fitted) for ear in ears]
    trial = [average(sources, *each, fitted) for each in zip(ears, weights, strict=True)]
    correlation = _correlation(engine, seat, *_response(trial, rate_hz), held_out * HOP)
    if not correlation >= LEAST_CORRELATION:
        raise EngineBankError(
            f"the engine explains too little of the sound at the seat (a correlation of {correlation:.2f}, "
            f"where {LEAST_CORRELATION} is needed). Record again with the windows shut, the radio and the "
            "fan off, and no noise reduction."
        )
    final = [average(sources, *each, usable) for each in zip(ears, weights, strict=True)]
    hz = np.arange(BINS) * rate_hz / FRAME
    shares = [
        third_octave_means(each.coherent, hz) / (third_octave_means(each.heard, hz) + 1e-30) for each in final
    ]
    taps, coherence = _response(final, rate_hz)[0], np.asarray(np.mean(shares, axis=0), np.float32)
    return Cabin(name, taps / np.abs(taps).max(), rate_hz, correlation, coherence)
