"""Measuring a sound against the crank angle that it should have."""

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d


def harmonics(sound, cycles, count=24):
    """Complex [cycle, harmonic], from harmonic 1. `cycles` is the crank's position at each sample."""
    whole = np.floor(cycles).astype(int)
    starts = np.flatnonzero(np.diff(whole)) + 1
    turn, sums = np.exp(-2j * np.pi * cycles), []
    for _ in range(count):
        sound = sound * turn
        sums.append(np.add.reduceat(sound, starts)[:-1])
    return np.array(sums).T / np.diff(starts)[:, None]


def pitch_error_cents(sound, cycles):
    """For each cycle: at the right pitch, the loudest harmonic keeps its phase against the crank."""
    steady = uniform_filter1d(harmonics(sound, cycles), 5, axis=0)
    loudest, rows = np.abs(steady[1:]).argmax(axis=1), np.arange(len(steady) - 1)
    slip = np.angle(steady[rows + 1, loudest] / steady[rows, loudest]) / (2 * np.pi * (loudest + 1))
    return 1200 * np.log2(1 + slip)


def orders_off_db(sound, real, cycles):
    """[cycle, 6]: how much louder than the real sound it has that one's six loudest harmonics."""
    ours, theirs = (uniform_filter1d(np.abs(harmonics(each, cycles)), 7, axis=0) for each in (sound, real))
    return np.take_along_axis(20 * np.log10(ours / theirs), np.argsort(-theirs)[:, :6], axis=1)


def bands_off_db(sound, real, rate_hz):
    """[half second, band]: the same for thirds of an octave from 100 Hz to 8 kHz."""
    halves = (each[: len(each) // rate_hz * rate_hz].reshape(-1, rate_hz // 2) for each in (sound, real))
    ours, theirs = (
        [band_levels_db(half * np.hanning(len(half)), rate_hz) for half in each] for each in halves
    )
    return np.subtract(ours, theirs)[:, 7:27]


def level_error_db(sound, real, cycles):
    """The mean error in the levels of the real sound's six loudest harmonics, overall gain aside."""
    error = orders_off_db(sound, real, cycles)
    return np.abs(error - np.median(error)).mean()


def ripple_db(sound, cycles):
    """On a hold: how far the loudest harmonic's level, over three cycles, swings (5th to 95th percentile)."""
    orders = harmonics(sound, cycles)
    level = np.abs(np.convolve(orders[:, np.abs(orders).mean(axis=0).argmax()], np.ones(3), "valid"))
    return np.ptp(20 * np.log10(np.percentile(level, [5, 95])))


def repetition(sound, rate_hz):
    """On a hold: the highest likeness of the hiss to itself within two seconds. A loop has 1."""
    hiss = signal.sosfilt(signal.butter(4, 4000, "high", fs=rate_hz, output="sos"), sound)
    likeness = signal.correlate(hiss, hiss)[len(hiss) - 1 :] / np.arange(len(hiss), 0, -1)
    return likeness[rate_hz // 100 : 2 * rate_hz].max() / likeness[0]


def heard_rpm(sound, rate_hz):
    """The RPM of a steady four-cylinder engine, by the comb of firing harmonics that holds most sound."""
    size = 16 * len(sound)
    spectrum = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), size))
    rpm = np.exp(np.arange(np.log(500), np.log(9000), 0.0005))
    teeth = np.rint(np.outer(rpm / 30, np.arange(1, 9)) * size / rate_hz).astype(int)
    return rpm[(np.sqrt(spectrum[teeth]) @ 0.85 ** np.arange(8)).argmax()]


def cents_off(sound, rpm, rate_hz):
    """A steady sound's pitch against an RPM, by the comb of the first 24 orders that holds most of it."""
    cents, size = np.arange(-100, 100, 0.1), 2**19
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), size)) ** 2
    teeth = np.outer(rpm / 120 * 2 ** (cents / 1200), np.arange(1, 49)) * size / rate_hz
    return cents[np.interp(teeth, np.arange(len(power)), power).sum(axis=1).argmax()]


def band_levels_db(sound, rate_hz):
    """Its power in each third of an octave from 20 Hz to 20 kHz."""
    hz, power = signal.periodogram(np.asarray(sound, float), rate_hz, scaling="spectrum")
    bands = np.rint(3 * np.log2(hz[1:] / 1000)).astype(int) + 17
    return 10 * np.log10(np.bincount(bands.clip(-1) + 1, power[1:], 32)[1:32] + 1e-30)


def ear_delay_s(ears, band_hz, rate_hz=48_000):
    """How much later the left ear hears a band than the right one."""
    left, right = np.fft.rfft(ears * np.hanning(ears.shape[1]))
    hz, lags_s = np.fft.rfftfreq(ears.shape[1], 1 / rate_hz), np.arange(-1000, 1001, 4) * 1e-6
    band = (hz > band_hz[0]) & (hz < band_hz[1])
    return lags_s[
        (np.exp(2j * np.pi * np.outer(lags_s, hz[band])) @ (left * right.conj())[band]).real.argmax()
    ]
