"""Writing an export into a folder, over nothing but what an earlier one wrote there."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from enginebank.exports.loop_sets import Files
from takeio.atomic_write import replacing
from takeio.errors import FileError
from takeio.files import make_folder
from takeio.locks import only_writer
from takeio.outputs import check_output

_Entry = tuple[str, str]  # a file's SHA-256, and its place
# The folder may come from a stranger, so a place can only lead down into it.
_LINE = re.compile(r"^([0-9a-f]{64})  ((?:\w[\w.-]{0,99}/){0,5}\w[\w.-]{0,99})$", re.MULTILINE | re.ASCII)
_LONGEST_RECORD = 1_000_000
_IN_THE_WAY = (
    "it is not from an export of this bank, format and cabin, or was changed since, so nothing was written. "
    "Move it away, choose another folder, or replace it with --force."
)


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Owner:
    """Whose an export is. The folder may be shared, so it gets only digests of all this."""

    format: str
    first_take: str  # its fingerprint, which a copy of the bank has too
    cabin: str
    name: str
    source: Path | None  # the bank's file, by which it is known after a rename

    @property
    def key(self) -> str:
        return f"{self.format}-{_digest(self.first_take, self.cabin)}"

    @property
    def aliases(self) -> list[str]:
        return [_digest(self.name), *([_digest(os.path.realpath(self.source))] if self.source else [])]


def _entry_on_disk(folder: Path, place: str) -> _Entry | None:
    """None unless it is a plain file that can be read."""
    path = folder / place
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest(), place
    return None


def _recorded(record: Path) -> set[_Entry]:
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


def _check_room(folder: Path, place: str, ours: set[_Entry], source: Path | None, force: bool) -> None:
    path = folder / place
    for parent in (folder / each for each in Path(place).parents):
        if os.path.lexists(parent) and not parent.is_dir():
            raise FileError(
                parent, "the export needs a folder of this name. Move it away, or choose another."
            )
    if path.is_symlink() or path.is_dir():
        raise FileError(path, "the export needs a file of this name. Move it away, or choose another folder.")
    if path.exists():
        check_output(path, [source], lambda _: _entry_on_disk(folder, place) in ours, force, _IN_THE_WAY)


def _earlier_records(folder: Path, owner: Owner, last_place: str) -> Iterator[Path]:
    """The records of the owner's exports. A copy of its bank differs in both its name and its file."""
    for record in folder.glob(f".enginebank-{owner.key}*.sha256"):
        if aliases := set(record.stem.split("-")[3:]):
            is_own = not aliases.isdisjoint(owner.aliases)
        else:  # a record of format 1's release shows the bank's name only in the names of its files
            is_own = any(place == last_place for _, place in _recorded(record))
        if is_own:
            yield record


def write_export(folder: Path, files: Files, owner: Owner, force: bool = False) -> None:
    """What the same `owner` wrote before is replaced or removed, unless someone has changed it."""
    make_folder(folder)
    record = folder / f".enginebank-{'-'.join((owner.key, *owner.aliases))}.sha256"
    new = {(hashlib.sha256(content).hexdigest(), place) for place, content in files.items()}
    with only_writer(folder / "export", lambda: None):
        records = set(_earlier_records(folder, owner, list(files)[-1]))
        old = {entry for each in records for entry in _recorded(each)}
        for place in files:
            _check_room(folder, place, old | new, owner.source, force)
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
        for earlier in records - {record}:
            with suppress(OSError):
                earlier.unlink()
