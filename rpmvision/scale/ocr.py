"""The two text networks of PaddleOCR that come in RapidOCR's wheel.

They are run directly, because RapidOCR gives only a word's likeliest reading, and a dial needs the odds of
each digit. It also saves a second of imports.
"""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from threading import Lock
from typing import Any

import cv2
import numpy as np

from dsp.arrays import Array
from takeio.onnx_session import load_network

LINE_HEIGHT = 48  # what the recogniser takes
_MODELS = "rapidocr/models/PP-OCRv6_{}_small.onnx"
_TEXT_LIKE = 0.2
_GROWTH = 1.6  # the detector marks the core of a word; this is PaddleOCR's rule for growing it back
_LOOKALIKES = ("OoDQ○口\u3007C", "lI|i!", "Zz", "", "A", "Ss", "bG", "T", "B", "gq")
_SPECKS = " -–—_.,:'`·•/\\()~一"  # a tick beside a numeral is often read as one of these
_BEAM = 6
_LOADING = Lock()


@dataclass(frozen=True)
class Word:
    text: str  # its likeliest reading
    numbers: dict[str, float]  # the odds that it is each of a few strings of digits


@dataclass(frozen=True, eq=False)
class _Networks:
    detector: Any
    recogniser: Any
    alphabet: list[str]
    digit_like: Array  # the letters that may stand for a digit, or for nothing
    to_digits: Array  # [each of those, 0 to 9 and then nothing]


@cache
def _load() -> _Networks:
    detector, recogniser = (
        load_network(Path(str(distribution("rapidocr").locate_file(_MODELS.format(name)))))
        for name in ("det", "rec")
    )
    alphabet = ["", *recogniser.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]
    to_digits = np.zeros((len(alphabet), 11), np.float32)
    to_digits[0, 10], letters = 1, np.array(alphabet)
    to_digits[np.isin(letters, list(_SPECKS)), 10] = 0.9
    for digit, lookalikes in enumerate(_LOOKALIKES):
        to_digits[np.isin(letters, list(lookalikes)), digit] = 0.6
        to_digits[letters == str(digit), digit] = 1
    digit_like = np.flatnonzero(to_digits.any(axis=1))
    return _Networks(detector, recogniser, alphabet, digit_like, to_digits[digit_like])


def networks() -> _Networks:
    """Loaded once, by whichever thread asks first."""
    with _LOADING:
        return _load()


def _run(network: Any, picture: Array) -> Array:
    batch = picture.transpose(2, 0, 1)[None].astype(np.float32) / 127.5 - 1
    return np.asarray(network.run(None, {"x": batch})[0][0])


def find_text(picture: Array) -> list[Array]:
    """Boxes as [corner, xy] round the text in a BGR picture, whose sides are multiples of 32."""
    textlike = (_run(networks().detector, picture)[0] > _TEXT_LIKE).astype(np.uint8)
    boxes = []
    for outline in cv2.findContours(textlike, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        centre, sides, lean_deg = cv2.minAreaRect(outline)
        width, height = sides[0] + 2, sides[1] + 2
        if min(width, height) >= 4:
            grown = _GROWTH * width * height / (width + height)
            boxes.append(cv2.boxPoints((centre, (width + grown, height + grown), lean_deg)).astype(float))
    return boxes


def _numbers(odds: Array) -> dict[str, float]:
    """The likeliest strings of digits, from [step, digit]. A digit that lasts for some steps is one digit."""
    beam = {("", 10): 1.0}
    for step in odds:
        ahead: dict[tuple[str, int], float] = {}
        for digit in np.flatnonzero(step > 0.003).tolist():
            for (text, last), chance in beam.items():
                key = (text if digit in (last, 10) else text + str(digit), digit)
                ahead[key] = ahead.get(key, 0) + chance * float(step[digit])
        beam = dict(sorted(ahead.items(), key=lambda each: -each[1])[:_BEAM])
    numbers: dict[str, float] = {}
    for (text, _), chance in beam.items():
        numbers[text] = numbers.get(text, 0) + chance
    return numbers


def read_word(cut: Array) -> Word:
    """Read a BGR picture of one line, LINE_HEIGHT high."""
    loaded = networks()
    steps = _run(loaded.recogniser, cut)
    best = steps.argmax(axis=1)
    text = "".join(loaded.alphabet[letter] for letter in best[np.diff(best, prepend=0) != 0])
    return Word(text, _numbers(steps[:, loaded.digit_like] @ loaded.to_digits))
