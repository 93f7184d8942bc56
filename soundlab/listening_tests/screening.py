"""Listener screening: one tune with known faults and a hidden repeat, and the rule that scores it."""

from collections.abc import Mapping

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

from dsp.arrays import Array
from soundlab.listening_tests.loudness_matching import RATE_HZ, fade_ends, match_loudness
from soundlab.listening_tests.questionnaire import QUESTIONS
from soundlab.listening_tests.screening_tune import synthesise_tune

FAULTS = ("noise", "distortion", "treble", "bass")  # each is named after the question that should reveal it
COPIES = ("untouched", "repeat")
VERSIONS = (*COPIES, *FAULTS)
SCREENING_QUESTIONS = tuple(question for question in QUESTIONS if question.name in FAULTS)
PASS_MARK = 2 * len(FAULTS) - 1  # of two points for each fault, so one slip is forgiven
# The faults are gross on purpose: the screening tests for attention and consistency, not for keen hearing.
_BOOST, _NOISE_SHARE = 10 ** (15 / 20), 10 ** (-10 / 20)  # a band's gain; the noise's RMS over the tune's


def _boost_band(music: Array, kind: str, edge_hz: float) -> Array:
    band = sosfiltfilt(butter(2, edge_hz, kind, fs=RATE_HZ, output="sos"), music, axis=0)
    return np.asarray(music + (_BOOST - 1) * band)


def screening_stimuli() -> tuple[Array, ...]:
    """Return the stimuli in the order of `VERSIONS`."""
    music = synthesise_tune()
    middle = butter(1, (200, 2000), "bandpass", fs=RATE_HZ, output="sos")  # hiss would pass for treble
    noise = sosfilt(middle, np.random.default_rng(0).standard_normal(music.shape), axis=0)
    altered = {
        "noise": music + noise * (_NOISE_SHARE * music.std() / noise.std()),
        "distortion": np.clip(music, -music.std() / 3, music.std() / 3),
        "treble": _boost_band(music, "highpass", 2500),
        "bass": _boost_band(music, "lowpass", 200),
    }
    return match_loudness([fade_ends(altered.get(version, music)) for version in VERSIONS])


def screening_score(steps: Mapping[str, Mapping[str, int]]) -> int:
    """Give two points for each fault: one for hearing it, and one for rating the copies alike on its scale.

    `steps` is keyed by version and question. Every fault is its question's left term, so lower means more.
    """
    score = 0
    for fault in FAULTS:
        given = {version: steps[version][fault] for version in VERSIONS}
        first, second = (given[copy] for copy in COPIES)
        heard = given[fault] < min(first, second) and given[fault] == min(given.values())
        score += heard + (abs(first - second) <= 1)
    return score
