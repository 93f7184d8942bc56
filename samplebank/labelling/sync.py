"""Lining the recorder up with the video: by the video's own sound, or by the reading's orders."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, stats

from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.labelling.needle import USUAL_LAG_S
from samplebank.labelling.orders import ANY_ENGINE, HARMONICS, comb, peakiness
from takeio.arrays import Array
from takeio.reading import Reading
from takeio.sound import Sound

_RATE_HZ = 6000
_WINDOW_S = 5.0
_MOST_WINDOWS = 24
_CLEAR_PEAK = 6.0  # deviations
_AGREE_S = 0.02  # echoes in a cabin come within this
_MOST_DRIFT = 500e-6

_HOP_S = 0.05
_SPECTRUM_FRAMES = 2048
_SPEED_STEP = 0.01  # in log RPM
_GAIN_STEPS = 10
_CLEAR_FIT = 1.25  # the best offset's score over that of the best one elsewhere


@dataclass(frozen=True)
class Sync:
    offset_s: float  # the sound file's time at the video's first frame
    drift_ppm: float = 0.0

    def sound_time(self, video_time_s: Array) -> Array:
        return self.offset_s + video_time_s * (1 + self.drift_ppm / 1e6)


def _whitened(sound: Sound) -> Array:
    """Every band equally loud at every moment, so that it is the firings' own noise that must match."""
    samples = sound.mono(_RATE_HZ).samples[:, 0]
    spectra = signal.stft(np.pad(samples, (0, 512)), nperseg=512)[2]
    return np.asarray(signal.istft(spectra / (np.abs(spectra) + 1e-12), nperseg=512)[1][: len(samples)])


def _place(piece: Array, whole: Array) -> float | None:
    """The second of `whole` at which `piece` starts, if one stands out."""
    likeness = np.abs(signal.oaconvolve(whole, piece[::-1]))
    peak = int(likeness.argmax())
    if likeness[peak] <= _CLEAR_PEAK * np.sqrt(np.mean(likeness**2)):
        return None
    before, at, after = np.pad(likeness, 1)[peak : peak + 3]
    return float(peak - len(piece) + 1 + (after - before) / (4 * at - 2 * before - 2 * after)) / _RATE_HZ


def sync_by_sound(recorder: Sound, camera: Sound) -> Sync | None:
    """Find windows of the shorter sound in the longer, and fit a line to those that agree."""
    swapped = recorder.duration_s < camera.duration_s
    short, long = (_whitened(each) for each in ((recorder, camera) if swapped else (camera, recorder)))
    size = min(round(_WINDOW_S * _RATE_HZ), len(short) // 4)
    if size < _RATE_HZ // 4:
        return None
    starts = np.linspace(0, len(short) - size, min(_MOST_WINDOWS, len(short) // size)).astype(int)
    places = [(start / _RATE_HZ, _place(short[start : start + size], long)) for start in starts]
    found = np.array([pair for pair in places if pair[1] is not None], float).reshape(-1, 2)
    camera_s, recorder_s = (found[:, ::-1] if swapped else found).T + size / _RATE_HZ / 2
    offsets_s = recorder_s - camera_s
    slack_s = _AGREE_S + _MOST_DRIFT * np.abs(camera_s[:, None] - camera_s)
    agree = np.abs(offsets_s[:, None] - offsets_s) < slack_s
    if agree.sum(axis=1).max(initial=0) < (3 if len(starts) > 6 else 2):
        return None
    best = agree[agree.sum(axis=1).argmax()]
    drift, offset_s, *_ = stats.theilslopes(offsets_s[best], camera_s[best], method="joint")
    return Sync(float(offset_s), float(drift * 1e6))


def _speed_scores(sound: Sound, speeds: Array) -> Array:
    """[hop, speed]: how well each speed's orders fit the plain spectrum, beyond how they always do."""
    samples = np.pad(sound.mono(_RATE_HZ).samples[:, 0], _SPECTRUM_FRAMES // 2)
    windows = sliding_window_view(samples, _SPECTRUM_FRAMES)[:: round(_HOP_S * _RATE_HZ)]
    teeth = np.outer(speeds / RPM_PER_CYCLE_HZ, HARMONICS[:24]) * _SPECTRUM_FRAMES / _RATE_HZ
    matrix, taper = comb(teeth, ANY_ENGINE[:24], _SPECTRUM_FRAMES // 2 + 1), np.hanning(_SPECTRUM_FRAMES)
    blocks = np.array_split(windows, len(windows) // 1000 + 1)
    scores = np.concatenate([peakiness(np.abs(fft.rfft(each * taper)) ** 2, 25) @ matrix for each in blocks])
    return np.asarray(ndimage.gaussian_filter1d(scores - np.median(scores, axis=0), 1, axis=1))


def sync_by_orders(recorder: Sound, reading: Reading) -> Sync | None:
    """Slide the reading along the sound until its orders fit, for a video that is mute."""
    rpm = np.interp(np.arange(0, reading.time_s[-1], _HOP_S), reading.time_s, reading.rpm)
    hops = np.flatnonzero(rpm > 300)
    if not len(hops):
        return None
    steps = np.rint(np.log(rpm[hops] / rpm[hops].min()) / _SPEED_STEP).astype(int)
    path = np.zeros((len(rpm), steps.max() + 1), np.float32)
    # A long idle would fit any other idle, so each speed has a like say.
    path[hops, steps] = 1 / np.sqrt(ndimage.uniform_filter1d(np.bincount(steps) + 1.0, 5))[steps]
    speeds = rpm[hops].min() * np.exp(np.arange(-_GAIN_STEPS, steps.max() + _GAIN_STEPS + 1) * _SPEED_STEP)
    scores = np.pad(_speed_scores(recorder, speeds), ((len(rpm) - 1,) * 2, (0, 0)))
    fit = signal.correlate(scores, path, "valid", "fft").max(axis=1)
    best = int(fit.argmax())
    elsewhere = fit[np.abs(np.arange(len(fit)) - best) > 1.5 / _HOP_S]
    if fit[best] <= _CLEAR_FIT * elsewhere.max(initial=0):
        return None
    # A late needle and an early recorder look the same here.
    return Sync((best - len(rpm) + 1) * _HOP_S + USUAL_LAG_S)
