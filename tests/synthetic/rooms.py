"""Loudspeakers in a room, as a listener's two ears hear them."""

import numpy as np
from scipy import signal

from tests.synthetic.motor import RATE_HZ
from tests.synthetic.seats import on_another_clock

BANDS_HZ = 1000 * 2 ** (np.arange(-14, 11) / 3)  # from 40 Hz to 10 kHz


def bands_db(taps):
    """A response's mean gain in each third of an octave."""
    power, hz = np.abs(np.fft.rfft(taps, 2**18)) ** 2, np.fft.rfftfreq(2**18, 1 / RATE_HZ)
    return 10 * np.log10([power[np.abs(np.log2((hz + 1e-9) / band)) < 1 / 6].mean() for band in BANDS_HZ])


def _path(rng, delay_s, shadow_hz):
    time_s = np.arange(RATE_HZ // 10) / RATE_HZ
    echoes = rng.standard_normal(len(time_s)) * np.exp(-time_s / 0.009) * (time_s > 0.001)
    direct = signal.unit_impulse(len(time_s))
    if shadow_hz:
        direct = signal.lfilter(*signal.butter(1, shadow_hz, fs=RATE_HZ), direct)
    path = np.r_[np.zeros(round(delay_s * RATE_HZ)), direct + 0.6 * echoes / np.linalg.norm(echoes)]
    return np.pad(path, (0, RATE_HZ // 4 - len(path)))


def loudspeaker(seed, side=0, delay_s=0.005, varying_db=20):
    """[ear, frame]. At the ear on its side, its bands vary by `varying_db`, in two booms and two dips."""
    rng = np.random.default_rng(seed)
    near, far = _path(rng, delay_s, None), _path(rng, delay_s + 0.0003, 2500)
    bumps = [(rng.uniform(*span), rng.uniform(0.8, 3), sign) for span, sign in _BUMPS]
    for strength_db in np.arange(0, 40, 0.5):
        ears = signal.sosfilt(signal.butter(2, 35, "high", fs=RATE_HZ, output="sos"), [near, far])
        for hz, q, sign in bumps:
            gain = 10 ** (sign * strength_db / 40)
            ears = signal.lfilter(*signal.bilinear(*_bump(hz, q, gain), fs=RATE_HZ), ears)
        if np.ptp(bands_db(ears[0])) >= varying_db:
            break
    return ears[:: -1 if side else 1] * rng.uniform(0.05, 0.1)


_BUMPS = (((50, 110), 1), ((180, 500), -1), ((800, 2000), 1), ((3000, 9000), -1))


def _bump(hz, q, gain):
    turn = 2 * np.pi * hz
    return [1, gain * turn / q, turn**2], [1, turn / (gain * q), turn**2]


def at_ears(responses, filters):
    """[channel, ear, frame], from each loudspeaker's [ear, frame] and its filters [channel, frame]."""
    return signal.fftconvolve(np.array(responses)[:, None], filters[:, :, None], axes=3).sum(axis=0)


def separation_db(heard):
    """Of [channel, ear, frame]: the least, in any band from 200 Hz to 6.3 kHz, between the two ears."""
    bands = (BANDS_HZ > 190) & (BANDS_HZ < 6500)
    return min(
        (bands_db(heard[side, side]) - bands_db(heard[side, 1 - side]))[bands].min() for side in (0, 1)
    )


def recorded(played, responses, snr_db=45, drift_ppm=60, lead_s=1.3):
    """[frame, ear] of [frame, loudspeaker], by a recorder with a clock and a start of its own."""
    ears = sum(
        signal.oaconvolve(feed[None], ears, axes=1) for feed, ears in zip(played.T, responses, strict=True)
    )
    ears = on_another_clock(ears.T, drift_ppm, lead_s)
    return ears + np.random.default_rng(0).normal(0, ears.std() * 10 ** (-snr_db / 20), ears.shape)


def subwoofer(seed):
    """[ear, frame]: further off than the others, and with a boom."""
    ears = loudspeaker(100 + seed, delay_s=0.009, varying_db=12)[[0, 0]]
    return signal.sosfilt(signal.butter(4, 160, fs=RATE_HZ, output="sos"), ears)
