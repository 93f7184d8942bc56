"""Sounds that are not the engine's."""

import numpy as np
from scipy import signal

from tests.synthetic.motor import RATE_HZ

_VOWELS_HZ = (
    (730, 1090, 2440),
    (270, 2290, 3010),
    (530, 1840, 2480),
    (570, 840, 2410),
)  # Peterson and Barney


def _times(seconds):
    return np.arange(round(seconds * RATE_HZ)) / RATE_HZ


def _rumble(seconds, hertz, order):
    noise = np.random.default_rng(7).standard_normal(len(_times(seconds)))
    return signal.sosfilt(signal.butter(order, hertz, fs=RATE_HZ, output="sos"), noise)


def speech():
    """Seven syllables, each a gliding buzz through the formants of a vowel."""
    rng, syllables = np.random.default_rng(3), []
    for number in range(7):
        time_s = _times(rng.uniform(0.15, 0.25))
        turns = np.cumsum(rng.uniform(110, 170) * np.exp(rng.uniform(-1, 1) * time_s)) / RATE_HZ
        buzz = sum(np.cos(2 * np.pi * k * turns) / k**0.5 for k in range(1, 25))
        vowel = sum(
            signal.lfilter(*signal.iirpeak(hz, hz / 90, RATE_HZ), buzz) for hz in _VOWELS_HZ[number % 4]
        )
        syllables += [0 * _times(0.05), vowel * signal.windows.tukey(len(vowel))]
    return np.concatenate(syllables)


def horn():
    time_s = _times(0.8)
    chord = sum(np.sin(2 * np.pi * hz * k * time_s) / k**0.7 for hz in (415, 498) for k in range(1, 8))
    return chord * signal.windows.tukey(len(chord), 0.05)


def gust():
    return _rumble(1.5, 150, 2) * signal.windows.tukey(len(_times(1.5)), 0.6)


def door():
    return _rumble(0.25, 500, 1) * np.exp(-_times(0.25) / 0.05)


CHIME_HZ = (784, 988, 1568, 1976)


def chime(seconds):
    """A door's: two bells by turns, each with an overtone."""
    time_s = _times(seconds)
    notes = np.array(CHIME_HZ[:2])[(time_s / 0.6).astype(int) % 2]
    return (np.sin(2 * np.pi * notes * time_s) + 0.4 * np.sin(4 * np.pi * notes * time_s)) * np.exp(
        -(time_s % 0.6) / 0.4
    )


def beeper(seconds):
    """A reversing beep."""
    time_s = _times(seconds)
    return np.sin(2 * np.pi * 2730 * time_s) * (time_s % 0.5 < 0.2)


def indicator(seconds):
    """A relay: a tick and a duller tock, 85 times a minute."""
    time_s = _times(seconds)
    ticks = (time_s % 0.706, 2900), ((time_s + 0.38) % 0.706, 1900)
    return sum(np.sin(2 * np.pi * hz * age_s) * np.exp(-age_s / 0.004) for age_s, hz in ticks)


INTRUSIONS = {"speech": speech, "horn": horn, "gust": gust, "door": door}


def mixed_in(samples, intrusion, at_s, level_db):
    """`level_db` is its mean level over that of the sound which it falls on."""
    samples, place = samples.copy(), slice(round(at_s * RATE_HZ), round(at_s * RATE_HZ) + len(intrusion))
    samples[place] += intrusion / intrusion.std() * samples[place].std() * 10 ** (level_db / 20)
    return samples
