"""A few bars of synthetic music, with something to hear in the bass, the middle and the treble."""

import numpy as np

from dsp.arrays import Array
from soundlab.listening_tests.loudness_matching import RATE_HZ

_QUAVER_FRAMES = RATE_HZ // 4  # 120 beats a minute
_CHORDS = ((45, 60, 64, 69), (41, 60, 65, 69), (48, 60, 64, 67), (43, 59, 62, 67))  # MIDI notes, a bar each
_PICKING = (1, 2, 3, 2, 1, 3, 2, 3)  # which note of the chord each quaver plays


def _pluck(note: int, partials: int, decay_s: float) -> Array:
    """Synthesise a plucked string additively. Its higher partials decay sooner."""
    time_s = np.arange(round(5 * decay_s * RATE_HZ), dtype=np.float32) / RATE_HZ
    order = np.arange(1, partials + 1, dtype=np.float32)[:, None]
    hz = 440 * 2 ** ((note - 69) / 12)
    waves = np.sin(2 * np.pi * hz * order * time_s) * np.exp(-time_s * np.sqrt(order) / decay_s) / order**1.5
    return np.asarray(waves.sum(axis=0) * np.minimum(time_s / 0.004, 1) * (1 - time_s / time_s[-1]))


def _cymbal() -> Array:
    hiss = np.diff(np.random.default_rng(0).standard_normal(RATE_HZ // 10))
    return np.asarray(hiss * np.exp(-np.arange(len(hiss)) / (0.015 * RATE_HZ)))


def synthesise_tune() -> Array:
    """Return eight seconds of stereo. With its own tune, the screening is the same whatever is under test."""
    frames = len(_CHORDS) * len(_PICKING) * _QUAVER_FRAMES
    music, cymbal = np.zeros((frames + 2 * RATE_HZ, 2)), _cymbal()

    def play(quaver: int, wave: Array, left: float, right: float) -> None:
        music[quaver * _QUAVER_FRAMES :][: len(wave)] += np.outer(wave, (left, right))

    for bar, chord in enumerate(_CHORDS):
        bass, *strings = _pluck(chord[0], 4, 0.35), *(_pluck(note, 12, 0.3) for note in chord[1:])
        for quaver, string in enumerate(_PICKING, bar * len(_PICKING)):
            play(quaver, strings[string - 1], 1.25 - string / 4, 0.25 + string / 4)
            play(quaver, cymbal, 0.04, 0.06)
            if quaver % 2 == 0:
                play(quaver, bass, 0.6, 0.6)
    return np.asarray(music[:frames] / np.abs(music).max())
