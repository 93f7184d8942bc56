"""Writing an export into a folder, over nothing but what an earlier one wrote there."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from enginebank.exports.cutting import Files
from takeio.errors import FileError
from takeio.files import make_folder, replacing
from takeio.locking import only_writer

_Entry = tuple[str, str]  # a file's SHA-256, and its place
# The folder may come from a stranger, so a place can only lead down into it.
_LINE = re.compile(r"^([0-9a-f]{64})  ((?:\w[\w.-]{0,99}/){0,5}\w[\w.-]{0,99})$", re.MULTILINE | re.ASCII)
_LONGEST_RECORD = 1_000_000


def _entry_on_disk(folder: Path, place: str) -> _Entry | None:
    """None unless it is a plain file that can be read."""
    path = folder / place
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest(), place
    return None


def _recorded(record: Path) -> set[_Entry]:
    if not os.path.lexists(record):
        return set()
    with suppress(OSError):
        if record.is_file() and not record.is_symlink():
            with record.open(encoding="ascii", errors="replace") as file:
                return set(_LINE.findall(file.read(_LONGEST_RECORD)))
    raise FileError(
        record, "this should be the list of what was exported here. Remove it, or choose a new folder."
    )


def _write(path: Path, content: bytes) -> None:
    make_folder(path.parent)
    with replacing(path) as draft:
        draft.write_bytes(content)


def _record(record: Path, entries: set[_Entry]) -> None:
    _write(record, "".join(f"{digest}  {place}\n" for digest, place in sorted(entries)).encode())


def _check_room(folder: Path, place: str, ours: set[_Entry]) -> None:
    path = folder / place
    if os.path.lexists(path) and _entry_on_disk(folder, place) not in ours:
        raise FileError(
            path,
            "it is not from an export of this bank, format and cabin, or was changed since, so nothing was "
            "written. Move it away, or choose another folder.",
        )
    for parent in (folder / each for each in Path(place).parents):
        if os.path.lexists(parent) and not parent.is_dir():
            raise FileError(
                parent, "the export needs a folder of this name. Move it away, or choose another."
            )


def write_export(folder: Path, files: Files, owner: str) -> None:
    """What the same `owner` wrote before is replaced or removed, unless someone has changed it."""
    make_folder(folder)
    record = folder / f".enginebank-{owner}.sha256"
    new = {(hashlib.sha256(content).hexdigest(), place) for place, content in files.items()}
    with only_writer(folder / "export", lambda: None):
        old = _recorded(record)
        for place in files:
            _check_room(folder, place, old | new)
        _record(record, old | new)  # first, so that an export that is stopped can be run again
        for place, content in files.items():
            _write(folder / place, content)
        for entry in old:
            path = folder / entry[1]
            inside = path.resolve().is_relative_to(folder.resolve())
            if entry[1] not in files and inside and _entry_on_disk(folder, entry[1]) == entry:
                with suppress(OSError):  # one that stays does no harm
                    path.unlink()
        _record(record, new)
