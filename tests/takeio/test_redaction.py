from functools import cache

import numpy as np
import pytest

from takeio.jpeg import decode_jpeg, encode_jpeg
from takeio.reading import DialPicture
from takeio.redaction import redact_dial

Y, X = (np.indices((192, 192)) - 95.5) / 96
RADIUS, DEGREES = np.hypot(X, 1.25 * Y), np.degrees(np.arctan2(Y, X)) % 360  # seen at a slant
MARKS = ((0.0, 150.0), (8000.0, 390.0))
TICKS = (RADIUS > 0.62) & (RADIUS < 0.8) & (DEGREES % 10 < 3) & ((DEGREES > 150) | (DEGREES < 30))
TEXTS = {
    "inside the ring": np.hypot(X, Y + 0.2) < 0.06,
    "between the scale's ends": np.hypot(X, Y - 0.57) < 0.06,
    "just outside the ring": np.hypot(X, Y + 0.77) < 0.04,
}


@cache
def redacted_dial():
    picture = np.full((192, 192, 3), 20, np.uint8)
    picture[np.any([TICKS, *TEXTS.values()], axis=0)] = 240
    return redact_dial(DialPicture(encode_jpeg(picture, b"filmed"), MARKS))


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_is_painted_over_and_the_ticks_are_kept(text):
    picture = decode_jpeg(redacted_dial().jpeg)
    assert picture[text].max() < 40
    assert picture[TICKS].min() > 180


def test_a_redacted_picture_is_left_as_it_is_and_a_damaged_one_is_dropped():
    assert redact_dial(redacted_dial()) is redacted_dial()
    assert redact_dial(DialPicture(b"no picture", MARKS)) is None
    assert redact_dial(DialPicture(redacted_dial().jpeg, MARKS[::-1])) is None
