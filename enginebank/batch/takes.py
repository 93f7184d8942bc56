"""Which files of a car's folder make a take."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from enginebank.pipeline.take_files import kind_of
from takeio.errors import EngineBankError, FileError
from takeio.logs import read_log
from takeio.progress import quiet
from takeio.video.chapters import chapter_name

# Files beside a take that could pass for a video or a log. Any other file is known by its content.
_STRAY = re.compile(r"\.(aae|gif|gpx|heic|html?|ini|json|lrf|lrv|md|pdf|rtf|srt|thm|url|webp|xml|xmp)")
# For one that cannot be opened. Not the system's table of types, which differs between a cluster's machines.
_NAMED_LIKE = {
    "video": re.compile(r"\.(3gp|avi|m2ts|m4v|mkv|mov|mp4|mts|webm)"),
    "sound": re.compile(r"\.(aac|aiff?|caf|flac|m4a|mp3|ogg|opus|wav)"),
    "log": re.compile(r"\.(csv|tsv)"),
}
_SYSTEM_FOLDERS = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "lost+found")


@dataclass(frozen=True)
class Found:
    """A take, or the files that could not be sorted into takes."""

    name: str
    files: tuple[Path, ...] = ()
    dial: Path | None = None
    strays: tuple[Path, ...] = ()
    problem: str | None = None


def entries(folder: Path) -> list[Path]:
    """Those that a person put there, by name."""
    try:
        found = sorted(folder.iterdir())
    except OSError as error:
        raise FileError(
            folder, f"it cannot be read as a folder ({error.strerror}). Check its name and permissions."
        ) from error
    return [path for path in found if not path.name.startswith(".") and path.name not in _SYSTEM_FOLDERS]


def _is_log(path: Path) -> bool:
    try:
        read_log(path, quiet)
    except EngineBankError:
        return False
    return True


def _kind(path: Path) -> str | None:
    """None for a file that is no part of a take."""
    if _STRAY.fullmatch(ending := path.suffix.lower()) or not path.is_file():
        return None
    try:
        kind = kind_of(path)
    except EngineBankError:  # if it is named like part of a take, its build will say what is wrong
        return next((kind for kind, endings in _NAMED_LIKE.items() if endings.fullmatch(ending)), None)
    is_notes = kind == "log" and ending in (".txt", "") and not _is_log(path)
    return None if is_notes else kind


def _stem(path: Path) -> str:
    """A GoPro's chapters have that of their recording."""
    return chapter_name(path.name)[-4:] or path.stem.casefold()


def _groups(kinds: dict[Path, str]) -> list[list[Path]] | None:
    """By their names, if that makes whole takes; else all as one, if they can be. None if it is in doubt."""
    groups: dict[str, list[Path]] = defaultdict(list)
    for path in kinds:
        groups[_stem(path)].append(path)
    contents = [{kinds[path] for path in group} for group in groups.values()]
    if any(each in ({"sound"}, {"log"}) for each in contents):
        if sum(map(len, contents)) == len(set(kinds.values())):
            return [list(kinds)]
        if {"video"} in contents:
            return None
    return list(groups.values())


def _takes_in(folder: Path, name: str) -> list[Found]:
    files = [path for path in entries(folder) if not path.is_dir()]
    dials = {path.name.casefold(): path for path in files if path.name.casefold().endswith("dial.json")}
    if not (kinds := {path: kind for path in files if (kind := _kind(path))}):
        return []
    if (groups := _groups(kinds)) is None:
        problem = (
            "it holds several takes, and the names do not show which files belong together. Give the files "
            "of a take one name, as in hill.mp4 and hill.wav, or put each take in a folder of its own."
        )
        return [Found(name, problem=str(FileError(folder, problem)))]
    strays = tuple(path for path in files if path not in (*kinds, *dials.values()))
    return [
        Found(
            name if len(groups) == 1 else "/".join(filter(None, (name, group[0].stem))),
            tuple(group),
            dials.get(f"{group[0].stem.casefold()}.dial.json", dials.get("dial.json")),
            strays if group is groups[0] else (),
        )
        for group in groups
    ]


def _takes_below(folder: Path, name: str, seen: set[str]) -> Iterator[Found]:
    if (real := os.path.realpath(folder)) in seen:  # a link may lead back
        return
    seen.add(real)
    try:
        yield from _takes_in(folder, name)
        for inner in filter(Path.is_dir, entries(folder)):
            yield from _takes_below(inner, "/".join(filter(None, (name, inner.name))), seen)
    except EngineBankError as error:
        yield Found(name, problem=str(error))


def find_takes(car: Path) -> list[Found]:
    """Those that lie in the car's folder, then those of each folder below it."""
    if not (found := list(_takes_below(car, "", set()))):
        raise FileError(car, "it holds no take. Put a video and a recording in it, or in a folder in it.")
    return found


def loose_media(folder: Path) -> list[Path]:
    """Video and sound that lie beside the cars' folders."""
    return [path for path in entries(folder) if _kind(path) in ("video", "sound")]
