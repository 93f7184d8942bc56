"""Choosing a name for a new bank, until the user gives it one."""

import re
from collections.abc import Collection, Iterable
from datetime import datetime
from itertools import count

# As in IMG_1234, GX010042, ZOOM0001_Tr1, PXL_20240131_120000 and 2024_0131_120000F.
_DEVICE_NAME = re.compile(r"[a-z_ -]*\d{4}", re.IGNORECASE)
# As in "1967 Mustang" and "mustang_1967", but not IMG_1967.
_YEAR = re.compile(r"(?:(?<!\S)|(?<=[a-z]{4}[_-]))(?:19|20)\d\d(?=[ _-][^\W\d_]{2}|\Z)")
# Words that say what a file holds, and not which engine.
_GENERIC_WORD = re.compile(
    r"(?<![^\W_])(?:audio|cabin|cam|camera|car|clip|copy|dash|dashboard|dashcam|data|datalog|dial|drive|engine|"
    r"exhaust|file|gauge|inside|intake|interior|log|memo|mic|motor|movie|new|outside|part|phone|rec|recorder|"
    r"recording|rpm|run|seat|sound|tach|tacho|tachometer|take|test|track|untitled|video|voice)"
    r"(?:[ _-]?\d{1,2}|\d*)(?![^\W_])|\(\d+\)",
    re.IGNORECASE,
)


def _telling_words(file_name: str) -> str:
    stem = file_name.rpartition(".")[0] or file_name
    if _DEVICE_NAME.match(_YEAR.sub("", stem)):
        return ""
    words = " ".join(_GENERIC_WORD.sub(" ", stem).replace("_", " ").split()).strip(" -.")
    return words if re.search(r"[^\W\d]\S|[1-9]\d\d", words) else ""  # a 911 has no letter


def suggest_name(file_names: Iterable[str], made: datetime) -> str:
    """Return what the files' names say about the engine or, if they say nothing, the time of the build."""
    told = sorted(filter(None, map(_telling_words, file_names)), key=lambda words: (len(words), words))
    return told[0] if told else f"Engine, {made.day} {made:%b %H:%M}"


def distinct_name(name: str, taken: Collection[str]) -> str:
    folded = {each.casefold() for each in taken}
    names = (f"{name} {number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each.casefold() not in folded)
