"""Time alignment of two recordings to the sample, by cross-correlation with the phase transform (GCC-PHAT).

A coarse search finds windows of one sound in the other. The phase of the cross-spectrum then refines both the
offset and the clock drift.
"""

import numpy as np
from scipy import fft, signal

from dsp.arrays import Array
from dsp.blocks import padded
from dsp.peaks import parabolic_peak
from dsp.spectra import spectra_at
from samplebank.time_alignment.clock_drift import Sync, find_inliers, fit_drift
from takeio.sound import Sound

_COARSE_HZ = 6000  # a low rate is quick, and little of an engine's treble reaches the seat
_WINDOW_S, _MAX_WINDOWS = 5.0, 40  # drift smears the peak of a longer window, and more windows cost time
_FFT_FRAMES = 2**18  # of the longer sound at once: several windows, in little memory
_WHITENING_FRAMES = 512  # 85 ms, so that the whitening keeps up with a change of speed
# In standard deviations of the correlation. Between a real car's exhaust and seat, a window has 6.5 to 20.
# Between two of its takes a window reaches 6.2, which is why several windows must also agree.
_MIN_PEAK = 6.0
_ECHO_SPREAD_S = 0.02  # a cabin's strong echoes arrive within this time

_SEGMENTS, _FRAMES_PER_SEGMENT = 12, 24  # points for the line of drift, and cross-spectra averaged in each
_FRAME_SIZE = 4096  # 0.17 s, which is much longer than the echoes
_MAX_RESIDUAL_S = 0.002  # the error that the coarse line may leave in a segment
_UPSAMPLING = 8  # of the correlation, so that a parabola fits its peak


def _whiten(sound: Sound, start: int, stop: int) -> Array:
    """Make every band equally loud at every moment, so that the firings' noise must match, not the pitch."""
    samples = padded(sound.samples, start, stop + _WHITENING_FRAMES)[:, 0]
    spectra = signal.stft(samples, nperseg=_WHITENING_FRAMES)[2]
    whitened = signal.istft(spectra / (np.abs(spectra) + 1e-12), nperseg=_WHITENING_FRAMES)[1]
    return np.asarray(whitened[: stop - start])


def _locate_windows(windows: list[Array], whole: Sound) -> Array:
    """Return the second of `whole` at which each window starts, or NaN if no peak stands out."""
    size, conjugates = len(windows[0]), [fft.rfft(window, _FFT_FRAMES).conj() for window in windows]
    lags, peaks, energies = (np.zeros(len(windows)) for _ in range(3))
    audible = 0
    for start in range(-size, len(whole.samples), _FFT_FRAMES - size):
        block = _whiten(whole, start, start + _FFT_FRAMES)
        spectrum = fft.rfft(block)
        audible += int(np.count_nonzero(block[size:]))  # digital silence must not lower the noise level
        for number, conjugate in enumerate(conjugates):
            correlation = np.abs(fft.irfft(spectrum * conjugate)[: _FFT_FRAMES - size])
            energies[number] += correlation @ correlation
            if correlation[peak := int(correlation.argmax())] > peaks[number]:
                lags[number], peaks[number] = start + parabolic_peak(correlation, peak), correlation[peak]
    return np.where(peaks > _MIN_PEAK * np.sqrt(energies / (audible + size)), lags / _COARSE_HZ, np.nan)


def _coarse_sync(recorder: Sound, camera: Sound) -> Sync | None:
    """Find windows of the shorter sound in the longer, and fit a line to those that agree."""
    swapped = recorder.duration_s < camera.duration_s
    short, long = (each.mono(_COARSE_HZ) for each in ((recorder, camera) if swapped else (camera, recorder)))
    frames = len(short.samples)
    size = min(round(_WINDOW_S * _COARSE_HZ), frames // 4)
    if size < _COARSE_HZ // 4:
        return None
    starts = np.linspace(0, frames - size, min(_MAX_WINDOWS, frames // size)).astype(int)
    found_s = _locate_windows([_whiten(short, start, start + size) for start in starts], long)
    middles_s = np.array([starts / _COARSE_HZ, found_s])[:, np.isfinite(found_s)] + size / _COARSE_HZ / 2
    camera_s, recorder_s = middles_s[::-1] if swapped else middles_s
    needed = 3 if len(starts) > 6 else 2  # among many windows, two may agree by chance
    if len(camera_s) < needed:
        return None
    best = find_inliers(camera_s, recorder_s - camera_s, _ECHO_SPREAD_S, np.ones(len(camera_s)))
    return fit_drift(camera_s[best], (recorder_s - camera_s)[best]) if best.sum() >= needed else None


def _spectra(sound: Sound, middles_s: Array) -> Array:
    """Return [frame, bin]. A phase ramp centres each frame on its time, to a fraction of a sample."""
    starts = middles_s * sound.rate_hz - _FRAME_SIZE / 2
    whole = np.rint(starts).astype(int)
    ramp = np.outer(starts - whole, 2 * np.pi * fft.rfftfreq(_FRAME_SIZE)).astype(np.float32)
    spectra = spectra_at(sound.samples, whole, _FRAME_SIZE)[:, 0]
    return np.asarray(spectra * (np.cos(ramp) + 1j * np.sin(ramp)))


def _peak_delay_s(cross_spectrum: Array, rate_hz: int, reach_s: float) -> float:
    reach = round(reach_s * rate_hz * _UPSAMPLING)
    correlation = np.roll(fft.irfft(cross_spectrum, _FRAME_SIZE * _UPSAMPLING), reach)
    correlation = np.abs(correlation[: 2 * reach + 1])  # a microphone may have either polarity
    return (parabolic_peak(correlation, int(correlation.argmax())) - reach) / _UPSAMPLING / rate_hz


def _phat_spectra(recorder: Sound, camera: Sound, sync: Sync, camera_s: Array) -> Array:
    """Return [segment, bin]: the mean normalised cross-spectrum, which is large where the phase is steady."""
    crosses = (_spectra(recorder, sync.sound_time(at_s)) * _spectra(camera, at_s).conj() for at_s in camera_s)
    return np.array([np.mean(cross / (np.abs(cross) + 1e-20), axis=0) for cross in crosses])


def refine_sync(recorder: Sound, camera: Sound, sync: Sync) -> Sync:
    """Make a close alignment exact. The acoustic path is fixed, so a delay between segments is drift."""
    ends_s = sync.reading_time(np.array([0, recorder.duration_s])).clip(0, camera.duration_s)
    camera_s = np.linspace(ends_s[0], ends_s[1], _SEGMENTS * _FRAMES_PER_SEGMENT).reshape(_SEGMENTS, -1)
    for _ in range(2):
        spectra = _phat_spectra(recorder, camera, sync, camera_s)
        others = spectra.sum(axis=0) - spectra
        delays_s = [_peak_delay_s(each, camera.rate_hz, _MAX_RESIDUAL_S) for each in spectra * others.conj()]
        residual = fit_drift(camera_s.mean(axis=1), np.array(delays_s))
        sync = Sync(sync.offset_s + residual.offset_s, sync.drift_ppm + residual.drift_ppm)
    mean = _phat_spectra(recorder, camera, sync, camera_s).mean(axis=0)
    delay_s = _peak_delay_s(mean, camera.rate_hz, _ECHO_SPREAD_S)
    return Sync(sync.offset_s + delay_s, sync.drift_ppm, exact=True)


def align_by_sound(recorder: Sound, camera: Sound) -> Sync | None:
    """Align two mono sounds of one sample rate. Return None if they were not recorded at the same time."""
    sync = _coarse_sync(recorder, camera)
    return sync and refine_sync(recorder, camera, sync)
