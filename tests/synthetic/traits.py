"""What real cars and real recorders add to an engine's steady sound. Each takes (samples, drive)."""

import io

import numpy as np
import soundfile
from scipy import ndimage, signal

from tests.synthetic.driving import TICK_S
from tests.synthetic.motor import RATE_HZ

CRANKING_RPM = 300


def _times(samples):
    return np.arange(len(samples)) / RATE_HZ


def _level(samples, seconds):
    return np.sqrt(ndimage.uniform_filter1d(samples**2, round(seconds * RATE_HZ)).clip(0))


def _banged(samples, times_s, sizes, rng):
    """Unburnt fuel goes off in the pipe: a thump with a crack on it."""
    samples, age_s = samples.copy(), np.arange(RATE_HZ // 12) / RATE_HZ
    for at, size in zip((times_s * RATE_HZ).astype(int), sizes, strict=True):
        thump = np.sin(2 * np.pi * rng.uniform(70, 160) * age_s) * np.exp(-age_s / 0.015)
        crack = 0.5 * rng.standard_normal(len(age_s)) * np.exp(-age_s / 0.006)
        samples[at : at + len(age_s)] += size * (thump + crack)[: len(samples) - at]
    return samples


def lifts_s(drive):
    """When the throttle shuts at high revs."""
    shuts = np.flatnonzero((drive.load[:-1] > 0.2) & (drive.load[1:] <= 0.2))
    return drive.time_s[shuts[drive.rpm[shuts] > 0.5 * drive.rpm.max()]]


def wide_dynamics(samples, drive):
    """About 25 dB from idle to the top of a pull."""
    time_s = _times(samples)
    gain_db = 7 * drive.load_at(time_s) + 6 * drive.rpm_at(time_s) / drive.rpm.max()
    return samples * 10 ** ((gain_db - 13) / 20)


def pops(samples, drive):
    """A crackle for a second and a half after each lift, far louder than the overrun itself."""
    rng = np.random.default_rng(11)
    times_s = (lifts_s(drive)[:, None] + rng.uniform(0.15, 1.5, (len(lifts_s(drive)), 7))).ravel()
    times_s = times_s[(drive.load_at(times_s) < 0.1) & (times_s < drive.duration_s)]
    sizes = rng.uniform(2, 7, len(times_s)) * _level(samples, 0.2)[(times_s * RATE_HZ).astype(int)]
    return _banged(samples, times_s, sizes, rng)


def shift_bangs(samples, drive):
    """One as the throttle shuts for a change of gear."""
    times_s = lifts_s(drive)
    times_s = times_s[drive.load_at(times_s + 0.5) > 0.8]
    return _banged(samples, times_s, np.full(len(times_s), np.abs(samples).max()), np.random.default_rng(12))


def turbo(samples, drive):
    """A whistle that follows the boost, late, and not the crank."""
    keep = np.exp(-TICK_S / 0.6)
    boost = signal.lfilter([1 - keep], [1, -keep], drive.load * drive.rpm / drive.rpm.max())
    boost = np.interp(_times(samples), drive.time_s, boost)
    whistle = np.sin(2 * np.pi * np.cumsum(1500 + 6000 * boost) / RATE_HZ)
    return samples + 0.3 * samples.std() * boost**1.5 * whistle


def starter(samples, drive):
    """The engine is silent at rest. Before it first catches, a pinion whines and each compression labours."""
    time_s = _times(samples)
    rpm, cycles = drive.rpm_at(time_s), drive.cycles_at(time_s)
    cranking = np.minimum(rpm / 100, 1) * (time_s < time_s[np.argmax(rpm > CRANKING_RPM)])
    whine = np.sin(2 * np.pi * 260 * cycles + 9 * np.sin(8 * np.pi * cycles)) + np.sin(8 * np.pi * cycles)
    return samples * np.clip(rpm / 600, 0, 1) + 0.1 * samples.std() * cranking * whine


def automatic_gain(samples, drive):
    """A phone's: quick to turn down, slow to turn up, and it takes out most of the difference."""
    level = ndimage.maximum_filter1d(_level(samples, 0.1), RATE_HZ // 2, origin=RATE_HZ // 5)
    level = ndimage.uniform_filter1d(level, RATE_HZ // 10)
    return 0.15 * samples / level.max() ** 0.2 / np.maximum(level, 0.03 * level.max()) ** 0.8


def mp3(samples, drive):
    """At a low bit rate, as shared online."""
    scale = 0.8 / np.abs(samples).max()
    soundfile.write(file := io.BytesIO(), scale * samples, RATE_HZ, format="MP3", compression_level=0.8)
    file.seek(0)
    return soundfile.read(file)[0][: len(samples)] / scale


RUDE = (wide_dynamics, pops, shift_bangs, turbo, starter, mp3)
