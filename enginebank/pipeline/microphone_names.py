"""Naming microphones after their files, by the words in which the files' names differ."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Z][a-z])")  # as in RevIntake and Take1Intake
_MAX_LENGTH = 38  # leaves room in a microphone's name for a number that tells two apart


def name_words(name: str) -> list[str]:
    """Split a file's name without its extension. A Mac stores accents apart from their letters."""
    return _WORD.findall(_CAMEL_HUMP.sub(" ", unicodedata.normalize("NFC", name)))


def _recording_words(parts: Sequence[Path]) -> list[str]:
    """Return the words that all parts of a split recording have, which leaves out their numbers."""
    first, *others = (name_words(path.stem) for path in parts)
    return [word for word in first if all(word in other for other in others)] or first


def _drop_shared(names: list[list[str]]) -> list[list[str]]:
    """Drop the words that all names end and begin with. A bare number keeps the word before it."""

    def is_shared(at: int) -> bool:
        return all(names) and len({words[at].casefold() for words in names}) == 1

    while is_shared(-1) and all(words[1:] for words in names):
        names = [words[:-1] for words in names]
    while is_shared(0) and not all("".join(words[1:] or ["0"]).isdigit() for words in names):
        names = [words[1:] or words for words in names]
    return names


def name_after_files(recordings: Sequence[Sequence[Path]]) -> list[str]:
    """Return a valid and distinct name for each recording. Files of one name are told apart by folder."""
    words = [_recording_words(parts) for parts in recordings]
    if all(each == words[0] for each in words):
        words = [name_words(parts[0].resolve().parent.name) for parts in recordings]
    if all(each == words[0] for each in words):
        words = [["mic"]] * len(words)
    stems = ["_".join(each)[:_MAX_LENGTH] or "mic" for each in _drop_shared(words)]
    names: list[str] = []
    for stem in stems:
        taken = [name.casefold() for name in names]
        trials = (stem, *(f"{stem}_{number}" for number in range(2, 10)))
        names.append(next(name for name in trials if name.casefold() not in taken))
    return names
