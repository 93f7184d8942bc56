"""Sort the files in a car's folder into takes."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from enginebank.batch.microphones import file_words, find_microphone_sets
from enginebank.pipeline.take_files import classify_file
from takeio.errors import EngineBankError, FileError
from takeio.logs import read_log
from takeio.logs.formats import is_workbook
from takeio.numbered_names import parse_name, sort_names
from takeio.progress import no_progress
from takeio.sound.split_files import open_recording
from takeio.video import open_video
from takeio.video.chapters import chapter_name

# Side files that could be mistaken for a video or a log. Any other file is identified by its content.
_SIDE_FILE_SUFFIXES = re.compile(
    r"\.(aae|gif|gpx|heic|html?|ini|json|lrf|lrv|md|nmea|pdf|rtf|srt|thm|url|webp|xml|xmp)"
)
# For a file that cannot be opened. The system's `mimetypes` table differs between a cluster's machines.
_SUFFIXES_BY_KIND = {
    "video": re.compile(r"\.(3gp|avi|m2ts|m4v|mkv|mov|mp4|mts|ts|webm)"),
    "sound": re.compile(r"\.(aac|aiff?|caf|flac|m4a|mp3|ogg|opus|wav)"),
    "log": re.compile(r"\.(csv|tsv)"),
}
_SYSTEM_FOLDERS = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "lost+found")


@dataclass(frozen=True)
class FoundTake:
    """A take's files, or the problem that kept a folder from being sorted into takes."""

    name: str
    files: tuple[Path, ...] = ()
    dial: Path | None = None
    unused: tuple[Path, ...] = ()
    problem: str | None = None


@dataclass(frozen=True)
class _Link:
    earlier: Path
    later: Path
    is_proved: bool  # by their times or their content, and not by their names alone


def list_folder(folder: Path) -> list[Path]:
    """List a folder in order of name, without hidden files and the folders that systems add."""
    try:
        found = sorted(folder.iterdir())
    except OSError as error:
        raise FileError(
            folder, f"it cannot be read as a folder ({error.strerror}). Check its name and permissions."
        ) from error
    return [path for path in found if not path.name.startswith(".") and path.name not in _SYSTEM_FOLDERS]


def _is_log(path: Path) -> bool:
    try:
        read_log(path, no_progress)
    except EngineBankError:
        return False
    return True


def _classify_file(path: Path) -> str | None:
    """Return "video", "sound" or "log", or None for a file that is not part of a take."""
    if _SIDE_FILE_SUFFIXES.fullmatch(suffix := path.suffix.lower()) or not path.is_file():
        return None
    try:
        kind = classify_file(path)
    except EngineBankError:  # keep a file that is named like part of a take, so that its build reports it
        return next((kind for kind, pattern in _SUFFIXES_BY_KIND.items() if pattern.fullmatch(suffix)), None)
    if kind == "log" and is_workbook(path) and any(path.with_suffix(s).exists() for s in (".csv", ".CSV")):
        return None  # the same log, saved again
    is_notes = kind == "log" and suffix in (".txt", "", ".xlsx", ".xlsm", ".xls") and not _is_log(path)
    return None if is_notes else kind


def _shared_name(path: Path) -> str:
    """Return the name that a take's files share. A GoPro's chapters share their recording's number."""
    return chapter_name(path.name)[-4:] or path.stem.casefold()


def _find_links(kinds: dict[Path, str]) -> Iterator[_Link]:
    """Yield each two files that `build` would join, as a dashcam's clips or a recorder's parts, in order.

    Separate takes are numbered too. So a file that has a partner of its own name is never a later part.
    """
    counts = Counter(map(_shared_name, kinds))
    for kind, join in (("video", open_video), ("sound", open_recording)):
        paths = (path for path in kinds if kinds[path] == kind and not chapter_name(path.name))
        names = sort_names(parse_name(path, letters_count=kind == "sound") for path in paths)
        for earlier, later in pairwise(sorted(names, key=lambda name: name.series)):
            if earlier.series == later.series and counts[_shared_name(later.path)] == 1:
                with suppress(EngineBankError):
                    joined = join([earlier.path, later.path])
                    yield _Link(earlier.path, later.path, not joined.warnings)


def _take_names(kinds: dict[Path, str], later_parts: set[Path]) -> dict[Path, str]:
    """Give the microphones of one moment one name: that of a video or a log with the words they share."""
    names = {path: _shared_name(path) for path in kinds}
    others = [path for path in kinds if kinds[path] != "sound"]
    sounds = [path for path in kinds if kinds[path] == "sound" and path not in later_parts]
    partnered = {path for path in sounds if names[path] in map(names.get, others)}
    for members in find_microphone_sets(sounds, partnered):
        shared = set.intersection(*map(file_words, members))
        namers = [*partnered.intersection(members), *(path for path in others if file_words(path) == shared)]
        names.update(dict.fromkeys(members, names[[*namers, *members][0]]))
    return names


def _group_by_name(names: dict[Path, str], links: Iterable[_Link]) -> list[list[Path]]:
    """A later part takes the name of the first."""
    names = dict(names)
    for link in links:
        names[link.later] = names[link.earlier]
    groups: dict[str, list[Path]] = defaultdict(list)
    for path, name in names.items():
        groups[name].append(path)
    return list(groups.values())


def _group_files(kinds: dict[Path, str]) -> list[list[Path]] | None:
    """Group files by name, or all as one take if names leave a sound or a log alone. None if ambiguous."""
    links = list(_find_links(kinds))
    names = _take_names(kinds, {link.later for link in links if link.is_proved})
    groups = _group_by_name(names, (link for link in links if link.is_proved))
    contents = [{kinds[path] for path in group} for group in groups]
    if len(set(kinds.values())) > 1 and ({"sound"} in contents or {"log"} in contents):
        sources = sum(len({kinds[path] for path in group}) for group in _group_by_name(names, links))
        if sources == len(set(kinds.values())):  # no kind is in two groups
            return [list(kinds)]
        if {"video"} in contents:  # the lone sound or log may belong to this video
            return None
    return groups


def _takes_in(folder: Path, name: str) -> list[FoundTake]:
    files = [path for path in list_folder(folder) if not path.is_dir()]
    dials = {path.name.casefold(): path for path in files if path.name.casefold().endswith("dial.json")}
    if not (kinds := {path: kind for path in files if (kind := _classify_file(path))}):
        return []
    if (groups := _group_files(kinds)) is None:
        problem = (
            "it holds several takes, and the names do not show which files belong together. Give the files "
            "of a take one name, as in hill.mp4 and hill.wav, or put each take in a folder of its own."
        )
        return [FoundTake(name, problem=str(FileError(folder, problem)))]
    unused = tuple(path for path in files if path not in (*kinds, *dials.values()))
    return [
        FoundTake(
            name if len(groups) == 1 else "/".join(filter(None, (name, group[0].stem))),
            tuple(group),
            dials.get(f"{group[0].stem.casefold()}.dial.json", dials.get("dial.json")),
            unused if group is groups[0] else (),
        )
        for group in groups
    ]


def _walk_takes(folder: Path, name: str, seen: set[str]) -> Iterator[FoundTake]:
    if (real := os.path.realpath(folder)) in seen:  # a symbolic link may form a loop
        return
    seen.add(real)
    try:
        yield from _takes_in(folder, name)
        for inner in filter(Path.is_dir, list_folder(folder)):
            yield from _walk_takes(inner, "/".join(filter(None, (name, inner.name))), seen)
    except EngineBankError as error:
        yield FoundTake(name, problem=str(error))


def find_takes(car: Path) -> list[FoundTake]:
    """Return the takes in the car's folder, and then those in each folder below it."""
    if not (found := list(_walk_takes(car, "", set()))):
        raise FileError(car, "it holds no take. Put a video and a recording in it, or in a subfolder.")
    return found


def loose_media(folder: Path) -> list[Path]:
    """Return the videos and sound files that are beside the cars' folders, and so belong to no car."""
    return [path for path in list_folder(folder) if _classify_file(path) in ("video", "sound")]
