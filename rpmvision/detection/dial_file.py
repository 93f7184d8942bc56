"""Parse `dial.json`, in which a user marks points of the scale by hand."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Array
from takeio.cells import quote_cell
from takeio.errors import EngineBankError, FileError, file_context
from takeio.text import read_text

EXAMPLE = '{"time_s": 0, "marks": {"0": [x, y], "3000": [x, y], "7000": [x, y]}}'
_KEYS = ("time_s", "marks", "pivot", "marker")
_TOP_RPM = (500, 30_000)  # limits of the highest mark; less means that the dial's multiplier was left out
_MAX_NUMBER = 1e6  # beyond any pixel or time; the comparison also refuses NaN and infinity
_STRING = r'("(?:[^"\\\n]|\\.)*+"?)'
_COMMENT = re.compile(rf"{_STRING}|(?://|#|```).*|/\*(?s:.*?)(?:\*/|\Z)")
_TITLE = re.compile(r"\A[^{\[]*\n(?= *+\{)")
_TRAILING_COMMA = re.compile(rf"{_STRING}|(?<![\[{{,]),(?=\s*+[\]}}])")


@dataclass(frozen=True, eq=False)
class DialFile:
    """Positions are in pixels of the upright frame at `time_s`."""

    path: Path
    time_s: float
    rpm: Array  # rising
    points: Array  # [mark, xy]
    pivot: Array | None
    marker: Array | None  # x, y, width and height of a patch to stabilise by

    def error(self, cause: str) -> FileError:
        return FileError(self.path, cause)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key.strip().lower() for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise EngineBankError(f"{quote_cell(Counter(keys).most_common(1)[0][0])} appears twice. Remove one.")
    return {key: value for key, (_, value) in zip(keys, pairs, strict=True)}


def _parse_numbers(value: Any, name: str, layout: str) -> Array:
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    shape = (layout.count(",") + 1,) if layout.startswith("[") else ()
    has_bool = any(isinstance(each, bool) for each in (value if isinstance(value, list) else [value]))
    if has_bool or numbers.shape != shape or not (np.abs(numbers) < _MAX_NUMBER).all():
        written = "".join(islice(json.JSONEncoder().iterencode(value), 40))  # lazy, for deep nesting
        raise EngineBankError(f"its {name} is {written[:40]}. Write it as {layout}.")
    return numbers


def _parse_marks(marks: Any) -> tuple[Array, Array]:
    if not isinstance(marks, dict) or len(marks) < 3:
        raise EngineBankError(f"it needs three or more marks of the scale. Write it as {EXAMPLE}")
    for name in marks:
        if not re.fullmatch(r"\d{1,5}(\.0)?", name):
            raise EngineBankError(f'the mark {quote_cell(name)} is not a whole RPM. Write it like "3000".')
    names = sorted(marks, key=float)
    rpm = np.array([float(name) for name in names])
    if not _TOP_RPM[0] <= rpm[-1] <= _TOP_RPM[1] or not np.diff(rpm).all():
        raise EngineBankError('its marks are not distinct RPM values. Write a 3 on a ×1000 dial as "3000".')
    return rpm, np.array([_parse_numbers(marks[name], f"mark {name}", "[x, y]") for name in names])


def _to_strict_json(text: str) -> str:
    """Blank out a title, comments and trailing commas. Line numbers stay the same, for error messages."""
    # Word processors and phones write curly quotes and unusual spaces.
    text = re.sub("[\u201c\u201d\u201e]", '"', re.sub(r"[^\S\n]|\u200b", " ", text))
    for extra in (_COMMENT, _TRAILING_COMMA):
        text = extra.sub(lambda found: found[1] or re.sub(".", " ", found[0]), text)
    return _TITLE.sub(lambda found: re.sub(".", " ", found[0]), text)


def read_dial_file(path: Path) -> DialFile:
    text = _to_strict_json(read_text(path, limit_mb=1))
    with file_context(path):
        try:
            content = json.loads(text, object_pairs_hook=_unique_keys)
        except (ValueError, RecursionError) as error:
            raise EngineBankError(f"it is not valid JSON ({error}). Write it as {EXAMPLE}") from error
        if not isinstance(content, dict):
            raise EngineBankError(f"it is not a dial file. Write it as {EXAMPLE}")
        rpm, points = _parse_marks(content.get("marks"))
        if unknown := [key for key in content if key not in _KEYS]:
            raise EngineBankError(
                f"{quote_cell(unknown[0])} is not a known key. Use only {', '.join(_KEYS)}."
            )
        pivot, marker = (
            None if content.get(key) is None else _parse_numbers(content[key], key, layout)
            for key, layout in (("pivot", "[x, y]"), ("marker", "[x, y, width, height]"))
        )
        time_s = float(_parse_numbers(content.get("time_s", 0), "time_s", "a number of seconds"))
    return DialFile(path, time_s, rpm, points, pivot, marker)
