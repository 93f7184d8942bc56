"""Simulated cabins, the other sounds that a phone hears in one, and measures of an estimate's error."""

import numpy as np
import soxr
from scipy import signal
from scipy.ndimage import uniform_filter1d

from tests.synthetic.intrusions import speech
from tests.synthetic.motor import RATE_HZ, _filtered, with_noise

BANDS_HZ = 100 * 2 ** (np.arange(18) / 3)  # to 5 kHz


def true_cabin(seed=0, delay_s=0.004, decay_s=0.012):
    """Return a direct path with decaying reflections, two cabin modes, and the low-pass of a bulkhead."""
    rng, time_s = np.random.default_rng(seed), np.arange(RATE_HZ // 8) / RATE_HZ
    echoes = rng.standard_normal(len(time_s)) * np.exp(-time_s / decay_s)
    response = signal.unit_impulse(len(time_s)) + 1.3 * echoes / np.linalg.norm(echoes)
    for hz in rng.uniform([60, 110], [100, 190]):
        response += 1.5 * signal.lfilter(*signal.iirpeak(hz, 4, RATE_HZ), response)
    response = _filtered(_filtered(response, "low", rng.uniform(500, 1500), 1), "high", 40)
    return np.r_[np.zeros(round(delay_s * RATE_HZ)), response / np.linalg.norm(response)]


def through(sound, response):
    return signal.oaconvolve(sound, response)[: len(sound)]


def as_in_a_real_car(sound, above_hz=600):
    """Scramble the treble's phase. It still follows the engine, but only the low orders stay coherent."""
    hz, _, spectra = signal.stft(sound, RATE_HZ, nperseg=2048)
    spectra[hz > above_hz] *= np.exp(
        2j * np.pi * np.random.default_rng(7).random(spectra[hz > above_hz].shape)
    )
    return signal.istft(spectra, nperseg=2048)[1][: len(sound)]


def _mix(sound, other, level_db):
    return sound + other * sound.std() / other.std() * 10 ** (level_db / 20)


def with_radio(sound, level_db=0):
    """Add continuous music: chords over a bass line, and a drum."""
    rng, time_s, beats = np.random.default_rng(5), np.arange(RATE_HZ // 2) / RATE_HZ, []
    while len(beats) * len(time_s) < len(sound):
        notes_hz = 55 * 2 ** ((rng.integers(12) + np.array([0, 24, 28, 31])) / 12)
        chord = sum(np.sin(2 * np.pi * hz * k * time_s) / k for hz in notes_hz for k in range(1, 6))
        drum = rng.standard_normal(len(time_s)) * np.exp(-time_s / 0.03)
        beats.append(chord * signal.windows.tukey(len(time_s), 0.1) * np.exp(-2 * time_s) + drum)
    return _mix(sound, np.concatenate(beats)[: len(sound)], level_db)


def with_talk(sound, level_db=0):
    """Add speech for about half of the time."""
    return _mix(sound, np.resize(np.r_[speech(), np.zeros(round(1.7 * RATE_HZ))], len(sound)), level_db)


def with_gain_control(sound):
    """Apply automatic gain control: 4:1 compression with a window of 0.3 s."""
    power = np.maximum(uniform_filter1d(sound**2, round(0.3 * RATE_HZ), origin=RATE_HZ // 10), 0)
    return sound * (power / power.mean() + 0.003) ** -0.375


def with_road(sound, snr_db=12, seed=0):
    """Add rumble and some hiss."""
    hiss = np.random.default_rng(seed + 99).standard_normal(len(sound))
    return _mix(with_noise(sound, snr_db, seed + 50), hiss, -snr_db - 25)


def on_another_clock(sound, drift_ppm=40, lead_s=0.0, rate_hz=RATE_HZ):
    """Resample a sound as if a second recorder, started `lead_s` earlier, had recorded it."""
    padded = np.pad(sound, [(round(lead_s * RATE_HZ), 0)] + [(0, 0)] * (sound.ndim - 1))
    return soxr.resample(padded, RATE_HZ, rate_hz * (1 + drift_ppm / 1e6))


def likeness(sound, real):
    """Return the peak of their normalised cross-correlation."""
    return signal.correlate(sound, real).max() / np.linalg.norm(sound) / np.linalg.norm(real)


def band_errors_db(sound, real):
    """Return the error in level for each of BANDS_HZ, apart from the overall gain."""
    hz, (ours, theirs) = signal.welch(np.array([sound, real]), RATE_HZ, nperseg=8192)
    bands = np.abs(np.log2(np.maximum(hz, 1) / BANDS_HZ[:, None])) < 1 / 6
    errors = 10 * np.log10((bands @ ours) / (bands @ theirs))
    return errors - np.median(errors)
