"""One engine as several microphones hear it."""

import numpy as np
import soxr
from scipy import signal

from tests.synthetic.motor import RATE_HZ


def at_a_microphone(sound, place, snr_db=25, seed=0):
    """Each `place` has echoes of its own within 10 ms, and noise of its own. The peak is 0.5."""
    rng, echoes = np.random.default_rng(place), np.zeros(RATE_HZ // 100)
    echoes[rng.integers(len(echoes), size=6)] = rng.normal(size=6)
    heard = signal.oaconvolve(sound, echoes)[: len(sound)]
    heard += np.random.default_rng([place, seed]).normal(0, heard.std() * 10 ** (-snr_db / 20), len(heard))
    return 0.5 * heard / np.abs(heard).max()


def on_another_recorder(sound, late_s, drift_ppm, rate_hz=RATE_HZ):
    """What a recorder stores if it starts late, and its clock runs fast."""
    return soxr.resample(sound[round(late_s * RATE_HZ) :], RATE_HZ, rate_hz * (1 + drift_ppm / 1e6))
