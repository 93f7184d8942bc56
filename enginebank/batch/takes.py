"""Which files of a car's folder make a take."""

import mimetypes
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from enginebank.takefiles import kind_of
from takeio.errors import EngineBankError, FileError
from takeio.logs import read_log
from takeio.progress import quiet
from takeio.video.chapters import chapter_name

# What cameras, recorders, editors and systems leave beside a take. Any other file is known by its content.
_STRAYS = {
    *(".aae", ".asd", ".bank", ".db", ".hprj", ".ini", ".lrf", ".lrv", ".pk", ".pkf", ".reapeaks", ".sfk"),
    *(".heic", ".jpeg", ".jpg", ".png", ".thm", ".webp"),
    *(".docx", ".gpx", ".html", ".json", ".md", ".pdf", ".rtf", ".srt", ".xml", ".xmp", ".zip"),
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


def _is_stray(path: Path) -> bool:
    if path.suffix.lower() in _STRAYS or not path.is_file():
        return True
    if path.suffix.lower() in (".txt", "") and _kind(path) == "log":  # notes, unless they read as a log
        try:
            read_log(path, quiet)
        except EngineBankError:
            return True
    return False


def _kind(path: Path) -> str:
    try:
        return kind_of(path)
    except EngineBankError:  # its build will say what is wrong with it
        media_type = mimetypes.guess_type(f"file{path.suffix}")[0] or ""
        return {"video": "video", "audio": "sound"}.get(media_type.partition("/")[0], "unknown")


def _stem(path: Path) -> str:
    """A GoPro's chapters have that of their recording."""
    return chapter_name(path.name)[-4:] or path.stem.casefold()


def _groups(files: list[Path]) -> list[list[Path]] | None:
    """All as one take, if they can be. Else by their names; None if those do not settle it."""
    kinds = {path: _kind(path) for path in files}
    stems: dict[str, set[str]] = defaultdict(set)
    groups: dict[str, list[Path]] = defaultdict(list)
    for path, kind in kinds.items():
        stems[kind].add(_stem(path))
        groups[_stem(path)].append(path)
    if all(len(each) == 1 for each in stems.values()):
        return [files]
    lone = any(len(group) == 1 and kinds[group[0]] in ("sound", "log") for group in groups.values())
    unpaired = any(all(kinds[path] == "video" for path in group) for group in groups.values())
    return None if lone and unpaired else list(groups.values())


def _takes_in(folder: Path, name: str) -> list[Found]:
    files = [path for path in entries(folder) if not path.is_dir()]
    dials = {path.name.casefold(): path for path in files if path.name.casefold().endswith("dial.json")}
    strays = tuple(path for path in files if path not in dials.values() and _is_stray(path))
    if not (files := [path for path in files if path not in (*strays, *dials.values())]):
        return []
    if (groups := _groups(files)) is None:
        problem = (
            "it holds several takes, and the names do not show which files belong together. Give the files "
            "of a take one name, as in hill.mp4 and hill.wav, or put each take in a folder of its own."
        )
        return [Found(name, problem=str(FileError(folder, problem)))]
    return [
        Found(
            name if len(groups) == 1 else "/".join(filter(None, (name, group[0].stem))),
            tuple(group),
            dials.get(f"{group[0].stem.casefold()}.dial.json", dials.get("dial.json")),
            strays if group is groups[0] else (),
        )
        for group in groups
    ]


def find_takes(car: Path) -> list[Found]:
    """Those that lie in the car's folder, then those of each folder in it."""
    found = _takes_in(car, "")
    for folder in filter(Path.is_dir, entries(car)):
        try:
            found += _takes_in(folder, folder.name)
        except EngineBankError as error:
            found.append(Found(folder.name, problem=str(error)))
    if not found:
        raise FileError(car, "it holds no take. Put a video and a recording in it, or in a folder in it.")
    return found
