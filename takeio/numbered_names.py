"""Parse the running numbers and the time stamps with which cameras and recorders name a row of files."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

# As in 20240131_120000, 2024_0131_120000, 2024-01-31_12-00-00 and 240131-120000.
_STAMP = re.compile(
    r"(?<!\d)(?:20)?(\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_ t]?(\d\d)([-_.]?)(\d\d)\5(\d\d)", re.ASCII
)
# A file manager marks a copy as in "clip_7 (1)".
_COPY_MARK = re.compile(r" ?\(\d+\)$", re.ASCII)
_NUMBER = re.compile(r"([a-z]*)[-_ ]?(\d+)", re.ASCII)
_WORD = re.compile(r"[^\W\d_]+")
_PART_LETTER = re.compile(r"(?<=[\d_-])[a-z]$")
# A dashcam ends a name with its camera, as in F and R. Before that may come normal, event, parking or manual.
_CAMERA = re.compile(r"(?:[nepm](?=[a-z]{1,2}$))?([a-z_]*)$")
_LAST_NUMBER = 9999  # a camera's counter begins again after this


@dataclass(frozen=True)
class NumberedName:
    path: Path
    series: tuple[str, ...]  # the words that all the files of one row share
    numbers: tuple[int, ...]
    labels: tuple[str, ...]  # the word before each number, which may be empty
    stamp_s: float | None  # the time in the name, on the device's clock


def _split_stamp(stem: str) -> tuple[float | None, str]:
    """Return the name's time, and the name without it."""
    for found in _STAMP.finditer(stem):
        year, month, day, hour, minute, second = map(int, found.group(1, 2, 3, 4, 6, 7))
        with suppress(ValueError):
            stamp = datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC)
            return stamp.timestamp(), f"{stem[: found.start()]}-{stem[found.end() :]}"
    return None, stem


def parse_name(path: Path, *, letters_count: bool = False) -> NumberedName:
    """With `letters_count`, a last letter is a part's number, as in T01A and T01B."""
    stem = path.stem.casefold()
    stem = original if _NUMBER.search(original := _COPY_MARK.sub("", stem)) else stem
    if letters_count:
        stem = _PART_LETTER.sub(lambda found: f"-{ord(found[0]) - ord('a') + 1}", stem)
    stamp_s, stem = _split_stamp(stem)
    if stamp_s is None:
        series = tuple(_WORD.findall(stem))
    else:  # the words before the time may change from clip to clip, as from NO for normal to EV for event
        series = ("", *_WORD.findall(_CAMERA.findall(stem.rstrip("_").rpartition("_")[2])[0]))
    found = _NUMBER.findall(stem)
    return NumberedName(path, series, tuple(int(n) for _, n in found), tuple(w for w, _ in found), stamp_s)


def sort_names(names: Iterable[NumberedName]) -> list[NumberedName]:
    """Sort by time and then by number, so that part9 comes before part10, and 9999 before 0001."""
    names = list(names)
    has_wrapped = {(_LAST_NUMBER,), (1,)} <= {name.numbers for name in names}

    def key(name: NumberedName) -> tuple[float, bool, tuple[int, ...]]:
        return name.stamp_s or 0, has_wrapped and name.numbers < (_LAST_NUMBER // 2,), name.numbers

    return sorted(names, key=key)


def is_same_place(earlier: NumberedName, later: NumberedName) -> bool:
    """Whether the names leave the order of the two files open."""
    return (earlier.stamp_s, earlier.numbers) == (later.stamp_s, later.numbers)


def missing_number(earlier: NumberedName, later: NumberedName) -> int | None:
    """Return the first running number that is skipped between two names with no time in them."""
    if earlier.stamp_s is not None:  # a dashcam with two cameras gives every second number to each
        return None
    # A recorder may number only the later parts, from 1 or from 2: ZOOM0007, then ZOOM0007-0001.
    for before, after in zip(earlier.numbers, later.numbers, strict=False):
        if before != after:
            return before + 1 if after > before + 1 else None
    return 2 if later.numbers[len(earlier.numbers) :] >= (3,) else None
