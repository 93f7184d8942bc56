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

LEVELS_DB = (0, -6)  # of the speech, against the engine
_ROUNDS = 6  # of all the takes, each with another sentence at another moment
_LONGEST_S = 3  # of a sentence, so that a short take has some engine left
_AUDIBLE = 0.03  # of a sentence's peak. Its quieter ends are trimmed
_WHOLE_SHARE = 0.97  # a sentence with so much left out counts as left out whole


def _read_mono(path: Path) -> Array:
    return read_sound(path, RATE_HZ).sound.mono(RATE_HZ).samples[:][:, 0]


def _read_sentence(path: Path) -> Array:
    samples = _read_mono(path)[: _LONGEST_S * RATE_HZ]
    audible = np.flatnonzero(np.abs(samples) > _AUDIBLE * np.abs(samples).max())
    return samples[audible[0] : audible[-1]]


def share_left_out(
    engine: Array, labels: dict[str, Any], sentence: Array, place: float, level_db: float
) -> float:
    """Return the share of the sentence that is left out, or NaN if the take is refused.

    `place` runs from 0 to 1 over the time in which the engine runs.
    """
    (first_s, last_s), length_s = labels.get("running_s", (0, len(engine) / RATE_HZ)), len(sentence) / RATE_HZ
    at_s = first_s + place * (last_s - first_s - length_s)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "a.wav")
        soundfile.write(path, mixed_in(engine, sentence, at_s, level_db), RATE_HZ, "FLOAT")
        layout: dict[str, Any] = {key: labels.get(key) for key in ("cylinders", "strokes")}
        try:
            track = enginebank.build(path, Path(scratch, "car.bank"), **layout).takes[0].track
        except enginebank.EngineBankError as error:
            print(error, file=sys.stderr)
            return np.nan
    return float(np.isnan(track.rpm[(track.time_s > at_s) & (track.time_s < at_s + length_s)]).mean())


def main(folder: Path, voices: Path) -> None:
    takes = json.loads((folder / "labels.json").read_bytes())
    by_ear = [(_read_mono(folder / name), labels) for name, labels in takes.items() if "cylinders" in labels]
    sentences, rng = cycle(map(_read_sentence, sorted(voices.iterdir()))), np.random.default_rng(0)
    trials = [(*take, next(sentences), rng.random()) for take in by_ear * _ROUNDS]
    print_head(
        "Speech over the engine", "Sentences", "Take refused", "Left out whole", "Their time left out, %"
    )
    for level_db in LEVELS_DB:
        shares = np.array([share_left_out(*trial, level_db) for trial in trials])
        counts = len(shares), np.isnan(shares).sum(), np.sum(shares > _WHOLE_SHARE)
        print_row(f"{level_db} dB", *map(str, counts), f"{100 * np.nanmean(shares):.0f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
