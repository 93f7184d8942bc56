"""Lining the recorder up with the video's own sound, to the sample."""

from dataclasses import replace

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from dsp.blocks import padded
from dsp.peaks import peak_near
from dsp.spectra import spectra_at
from samplebank.time_alignment.clock_drift import Sync, agreeing, line_through
from takeio.sound import Sound

_ROUGH_HZ = 6000
_WINDOW_S = 5.0
_MOST_WINDOWS = 40
_BLOCK = 2**18
_WHITENING = 512  # frames
_CLEAR_PEAK = 6.0  # deviations
_ECHOES_S = 0.02  # in a cabin they come within this

_PARTS = 12
_FRAME = 4096
_FRAMES_A_PART = 24
_FINER = 8


def _whitened(sound: Sound, start: int, stop: int) -> Array:
    """Every band equally loud at every moment, so that it is the firings' own noise that must match."""
    spectra = signal.stft(padded(sound.samples, start, stop + _WHITENING)[:, 0], nperseg=_WHITENING)[2]
    return np.asarray(
        signal.istft(spectra / (np.abs(spectra) + 1e-12), nperseg=_WHITENING)[1][: stop - start]
    )


def _places(pieces: list[Array], whole: Sound) -> Array:
    """The second of `whole` at which each piece starts. NaN where none stands out."""
    size, spectra = len(pieces[0]), [fft.rfft(piece, _BLOCK).conj() for piece in pieces]
    places, heights, energies, heard = (np.zeros(len(pieces)) for _ in range(4))
    for start in range(-size, len(whole.samples), _BLOCK - size):
        block = _whitened(whole, start, start + _BLOCK)
        spectrum = fft.rfft(block)
        heard += np.count_nonzero(block[size:])  # digital silence must not make a chance peak look tall
        for number, piece in enumerate(spectra):
            likeness = np.abs(fft.irfft(spectrum * piece)[: _BLOCK - size])
            energies[number] += likeness @ likeness
            if likeness[peak := int(likeness.argmax())] > heights[number]:
                places[number], heights[number] = start + peak_near(likeness, peak), likeness[peak]
    clear = heights > _CLEAR_PEAK * np.sqrt(energies / (heard + size))
    return np.where(clear, places / _ROUGH_HZ, np.nan)


def _roughly(recorder: Sound, camera: Sound) -> Sync | None:
    """Find windows of the shorter sound in the longer, and fit a line to those that agree."""
    swapped = recorder.duration_s < camera.duration_s
    short, long = (each.mono(_ROUGH_HZ) for each in ((recorder, camera) if swapped else (camera, recorder)))
    frames = len(short.samples)
    size = min(round(_WINDOW_S * _ROUGH_HZ), frames // 4)
    if size < _ROUGH_HZ // 4:
        return None
    starts = np.linspace(0, frames - size, min(_MOST_WINDOWS, frames // size)).astype(int)
    places_s = _places([_whitened(short, start, start + size) for start in starts], long)
    found = np.array([starts / _ROUGH_HZ, places_s])[:, np.isfinite(places_s)] + size / _ROUGH_HZ / 2
    camera_s, recorder_s = found[::-1] if swapped else found
    fewest = 3 if len(starts) > 6 else 2
    if len(camera_s) < fewest:
        return None
    best = agreeing(camera_s, recorder_s - camera_s, _ECHOES_S, np.ones(len(camera_s)))
    return line_through(camera_s[best], (recorder_s - camera_s)[best]) if best.sum() >= fewest else None


def _spectra(sound: Sound, middles_s: Array) -> Array:
    """[frame, bin], each as if it had been cut between two samples where need be."""
    starts = middles_s * sound.rate_hz - _FRAME / 2
    whole = np.rint(starts).astype(int)
    shift = np.outer(starts - whole, 2 * np.pi * fft.rfftfreq(_FRAME)).astype(np.float32)
    spectra = spectra_at(sound.samples, whole, _FRAME)[:, 0]
    return np.asarray(spectra * (np.cos(shift) + 1j * np.sin(shift)))


def _delay_s(cross: Array, rate_hz: int, reach_s: float) -> float:
    reach = round(reach_s * rate_hz * _FINER)
    likeness = np.abs(np.roll(fft.irfft(cross, _FRAME * _FINER), reach)[: 2 * reach + 1])
    return (peak_near(likeness, int(likeness.argmax())) - reach) / _FINER / rate_hz


def _responses(recorder: Sound, camera: Sound, sync: Sync, camera_s: Array) -> Array:
    """[part, bin]: the phase between the two sounds, as long as that phase is steady."""
    crosses = (_spectra(recorder, sync.sound_time(at_s)) * _spectra(camera, at_s).conj() for at_s in camera_s)
    return np.array([np.mean(cross / (np.abs(cross) + 1e-20), axis=0) for cross in crosses])


def sync_exactly(recorder: Sound, camera: Sound, sync: Sync) -> Sync:
    """The way from engine to phone stays the same, so what moves from part to part is the clocks."""
    ends_s = sync.reading_time(np.array([0, recorder.duration_s])).clip(0, camera.duration_s)
    camera_s = np.linspace(ends_s[0], ends_s[1], _PARTS * _FRAMES_A_PART).reshape(_PARTS, -1)
    middles_s = camera_s.mean(axis=1)
    for _ in range(2):
        responses = _responses(recorder, camera, sync, camera_s)
        others = responses.sum(axis=0) - responses
        delays_s = np.array([_delay_s(each, camera.rate_hz, 0.002) for each in responses * others.conj()])
        moved = line_through(middles_s, delays_s)
        sync = Sync(sync.offset_s + moved.offset_s, sync.drift_ppm + moved.drift_ppm)
    steady = _responses(recorder, camera, sync, camera_s).mean(axis=0)
    return replace(sync, offset_s=sync.offset_s + _delay_s(steady, camera.rate_hz, _ECHOES_S), exact=True)


def sync_by_sound(recorder: Sound, camera: Sound) -> Sync | None:
    """Both are mono, at one rate. None if they are not of one moment."""
    sync = _roughly(recorder, camera)
    return sync and sync_exactly(recorder, camera, sync)
