"""Simulated loudspeakers in a room, as impulse responses at a listener's two ears."""

from functools import cache

import numpy as np
from scipy import signal

from tests.synthetic.motor import RATE_HZ
from tests.synthetic.seats import on_another_clock

BANDS_HZ = 1000 * 2 ** (np.arange(-14, 11) / 3)  # from 40 Hz to 10 kHz
_FFT_SIZE = 2**18
_EDGE_BINS = np.ceil(np.outer(BANDS_HZ, [2 ** (-1 / 6), 2 ** (1 / 6)]) * _FFT_SIZE / RATE_HZ).astype(int)
_RESONANCES = (((50, 110), 1), ((180, 500), -1), ((800, 2000), 1), ((3000, 9000), -1))  # Hz, peak or dip


def bands_db(taps):
    """Return a response's mean gain in each third of an octave."""
    spectrum = np.fft.rfft(taps, _FFT_SIZE)
    return 10 * np.log10([np.mean(np.abs(spectrum[first:stop]) ** 2) for first, stop in _EDGE_BINS])


def _path(rng, delay_s, shadow_hz):
    time_s = np.arange(RATE_HZ // 10) / RATE_HZ
    echoes = rng.standard_normal(len(time_s)) * np.exp(-time_s / 0.009) * (time_s > 0.001)
    direct = signal.unit_impulse(len(time_s))
    if shadow_hz:
        direct = signal.lfilter(*signal.butter(1, shadow_hz, fs=RATE_HZ), direct)
    path = np.r_[np.zeros(round(delay_s * RATE_HZ)), direct + 0.6 * echoes / np.linalg.norm(echoes)]
    return np.pad(path, (0, RATE_HZ // 4 - len(path)))


def loudspeaker(seed, side=0, delay_s=0.005, varying_db=20):
    """Return [ear, frame]. At the nearer ear, two peaks and two dips make its bands vary by `varying_db`."""
    return _loudspeaker(seed, delay_s, varying_db)[:: -1 if side else 1].copy()


@cache
def _loudspeaker(seed, delay_s, varying_db):
    rng = np.random.default_rng(seed)
    near, far = _path(rng, delay_s, None), _path(rng, delay_s + 0.0003, 2500)
    resonances = [(rng.uniform(*span), rng.uniform(0.8, 3), sign) for span, sign in _RESONANCES]
    plain = signal.sosfilt(signal.butter(2, 35, "high", fs=RATE_HZ, output="sos"), [near, far])
    for strength_db in np.arange(0, 40, 0.5):
        ears = plain
        for hz, q, sign in resonances:
            gain = 10 ** (sign * strength_db / 40)
            ears = signal.lfilter(*signal.bilinear(*_peaking_filter(hz, q, gain), fs=RATE_HZ), ears)
        if np.ptp(bands_db(ears[0])) >= varying_db:
            break
    return ears * rng.uniform(0.05, 0.1)


def _peaking_filter(hz, q, gain):
    omega = 2 * np.pi * hz
    return [1, gain * omega / q, omega**2], [1, omega / (gain * q), omega**2]


def at_ears(responses, filters):
    """Return [channel, ear, frame], from each loudspeaker's [ear, frame] and its filters [channel, frame]."""
    return signal.fftconvolve(np.array(responses)[:, None], filters[:, :, None], axes=3).sum(axis=0)


def separation_db(heard):
    """Return the least channel separation of [channel, ear, frame], in any band from 200 Hz to 6.3 kHz."""
    bands = (BANDS_HZ > 190) & (BANDS_HZ < 6500)
    return min(
        (bands_db(heard[side, side]) - bands_db(heard[side, 1 - side]))[bands].min() for side in (0, 1)
    )


def recorded(played, responses, snr_db=45, drift_ppm=60, lead_s=1.3):
    """Record [frame, loudspeaker] as [frame, ear], with noise, clock drift and an early start."""
    ears = sum(
        signal.oaconvolve(feed[None], ears, axes=1) for feed, ears in zip(played.T, responses, strict=True)
    )
    ears = on_another_clock(ears.T, drift_ppm, lead_s)
    return ears + np.random.default_rng(0).normal(0, ears.std() * 10 ** (-snr_db / 20), ears.shape)


def subwoofer(seed):
    """Return [ear, frame] for a subwoofer, which stands further off than the others and has a resonance."""
    ears = loudspeaker(100 + seed, delay_s=0.009, varying_db=12)[[0, 0]]
    return signal.sosfilt(signal.butter(4, 160, fs=RATE_HZ, output="sos"), ears)
