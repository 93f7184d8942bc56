"""Measuring a sound against the crank angle that it should have."""

import numpy as np
from scipy.ndimage import uniform_filter1d


def harmonics(sound, cycles, count=24):
    """Complex [cycle, harmonic], from harmonic 1. `cycles` is the crank's position at each sample."""
    whole = np.floor(cycles).astype(int)
    starts = np.flatnonzero(np.diff(whole)) + 1
    sums = [
        np.add.reduceat(sound * np.exp(-2j * np.pi * k * cycles), starts)[:-1] for k in range(1, count + 1)
    ]
    return np.array(sums).T / np.diff(starts)[:, None]


def pitch_error_cents(sound, cycles):
    """For each cycle: at the right pitch, the loudest harmonic keeps its phase against the crank."""
    steady = uniform_filter1d(harmonics(sound, cycles), 5, axis=0)
    loudest, rows = np.abs(steady[1:]).argmax(axis=1), np.arange(len(steady) - 1)
    slip = np.angle(steady[rows + 1, loudest] / steady[rows, loudest]) / (2 * np.pi * (loudest + 1))
    return 1200 * np.log2(1 + slip)


def level_error_db(sound, real, cycles):
    """The mean error in the levels of the real sound's six loudest harmonics, overall gain aside."""
    ours, theirs = (uniform_filter1d(np.abs(harmonics(each, cycles)), 7, axis=0) for each in (sound, real))
    error = np.take_along_axis(20 * np.log10(ours / theirs), np.argsort(-theirs)[:, :6], axis=1)
    return np.abs(error - np.median(error)).mean()


def heard_rpm(sound, rate_hz):
    """The RPM of a steady engine: that whose cycle has the most sound on its harmonics, and least between."""
    size = np.sqrt(np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 8 * len(sound))))
    rpm = np.exp(np.arange(np.log(500), np.log(9000), 0.0005))
    teeth = [np.arange(1, 1500 / hertz) * hertz for hertz in rpm / 120]

    def fit(hertz):
        on, between = (
            np.rint(at * 8 * len(sound) / rate_hz).astype(int) for at in (hertz, hertz - hertz[0] / 2)
        )
        return (size[on] - size[between]).sum() / len(hertz) ** 0.2  # else half the speed would fit as well

    return rpm[np.argmax([fit(each) for each in teeth])]
