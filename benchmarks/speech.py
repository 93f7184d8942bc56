"""How much speech is left out of real takes: python -m benchmarks.speech FOLDER VOICES

FOLDER is as for benchmarks.recordings. VOICES is a folder of sound files, each with one short sentence.
"""

import json
import sys
import tempfile
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import enginebank
from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from samplebank.bank import RATE_HZ
from takeio.sound import read_sound
from tests.synthetic.intrusions import mixed_in

LEVELS_DB = (0, -6)
_ROUNDS = 6  # of all the takes, each with another sentence at another moment
_LONGEST_S = 3
_AUDIBLE = 0.03  # of a sentence's peak
_WHOLLY = 0.97


def _mono(path: Path) -> Array:
    return read_sound(path, RATE_HZ).sound.mono(RATE_HZ).samples[:][:, 0]


def _sentence(path: Path) -> Array:
    samples = _mono(path)[: _LONGEST_S * RATE_HZ]
    audible = np.flatnonzero(np.abs(samples) > _AUDIBLE * np.abs(samples).max())
    return samples[audible[0] : audible[-1]]


def share_left_out(
    engine: Array, labels: dict[str, Any], sentence: Array, place: float, level_db: float
) -> float:
    """Of the sentence's time, or NaN if the take is refused. `place` is 0 to 1, while the engine runs."""
    (first_s, last_s), length_s = labels.get("running_s", (0, len(engine) / RATE_HZ)), len(sentence) / RATE_HZ
    at_s = first_s + place * (last_s - first_s - length_s)
    with tempfile.TemporaryDirectory() as scratch:
        soundfile.write(
            path := Path(scratch, "a.wav"), mixed_in(engine, sentence, at_s, level_db), RATE_HZ, "FLOAT"
        )
        layout: dict[str, Any] = {key: labels.get(key) for key in ("cylinders", "strokes")}
        try:
            track = enginebank.build(path, Path(scratch, "car.bank"), **layout).takes[0].track
        except enginebank.EngineBankError as error:
            print(error, file=sys.stderr)
            return np.nan
    return float(np.isnan(track.rpm[(track.time_s > at_s) & (track.time_s < at_s + length_s)]).mean())


def main(folder: Path, voices: Path) -> None:
    takes = json.loads((folder / "labels.json").read_bytes())
    by_ear = [
        (_mono(folder / name), labels) for name, labels in takes.items() if "cylinders" in labels
    ] * _ROUNDS
    sentences, places = (
        cycle(map(_sentence, sorted(voices.iterdir()))),
        np.random.default_rng(0).random(len(by_ear)),
    )
    trials = [
        (*take, sentence, place) for take, sentence, place in zip(by_ear, sentences, places, strict=False)
    ]
    print_head(
        "Speech over the engine", "Sentences", "Take refused", "Left out whole", "Their time left out, %"
    )
    for level_db in LEVELS_DB:
        shares = np.array([share_left_out(*trial, level_db) for trial in trials])
        counts = len(shares), np.isnan(shares).sum(), np.sum(shares > _WHOLLY)
        print_row(f"{level_db} dB", *map(str, counts), f"{100 * np.nanmean(shares):.0f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
