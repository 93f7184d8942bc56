"""Write an export into a folder. A hidden manifest lists the files it wrote, and no other is replaced."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from enginebank.exports.request import Files
from takeio.atomic_write import replace_atomically
from takeio.errors import FileError
from takeio.files import make_folder
from takeio.locks import write_lock
from takeio.outputs import check_output

_Entry = tuple[str, str]  # a file's SHA-256, and its path in the folder
# The folder may come from a stranger, so a manifest's paths may only lead down into it.
_MANIFEST_LINE = re.compile(r"(?am)^([0-9a-f]{64})  ((?:\w[\w.-]{0,99}/){0,5}\w[\w.-]{0,99})$")
_MAX_MANIFEST_BYTES = 1_000_000  # room for thousands of files, and a bound on a stranger's manifest
_MAX_TEXT_BYTES = 1_000_000  # no exported text file is longer
_IN_THE_WAY = (
    "it is not from an export of this bank, format, cabin, exhaust and mix, or was changed since, so "
    "nothing was written. Move it away, choose another folder, or replace it with --force."
)


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Owner:
    """The identity of an export. The folder may be published, so only digests of it are written there."""

    format: str
    first_take: str  # the take's fingerprint, which a copy of the bank shares
    cabin: str
    name: str
    source: Path | None  # the bank's file, which identifies the bank after its name is edited
    mix: str = ""  # empty for the default mix
    exhaust: str = ""  # empty for the bank's setting, so that an export follows a change of that

    @property
    def key(self) -> str:
        return (
            f"{self.format}-{_digest(self.first_take, self.cabin, *filter(None, [self.mix, self.exhaust]))}"
        )

    @property
    def aliases(self) -> list[str]:
        return [_digest(self.name), *([_digest(os.path.realpath(self.source))] if self.source else [])]


def _entry(name: str, content: bytes) -> _Entry:
    return hashlib.sha256(content).hexdigest(), name


def _is_listed(folder: Path, name: str, entries: set[_Entry]) -> bool:
    """Return whether a regular file has a listed checksum. Git on Windows may have changed its line ends."""
    path = folder / name
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                if (hashlib.file_digest(file, "sha256").hexdigest(), name) in entries:
                    return True
            is_short = path.stat().st_size <= _MAX_TEXT_BYTES
            return is_short and _entry(name, path.read_bytes().replace(b"\r\n", b"\n")) in entries
    return False


def _read_manifest(manifest: Path) -> set[_Entry]:
    with suppress(OSError):
        if manifest.is_file() and not manifest.is_symlink():
            with manifest.open(encoding="utf-8-sig", errors="replace") as file:
                return set(_MANIFEST_LINE.findall(file.read(_MAX_MANIFEST_BYTES)))
    raise FileError(
        manifest, "this should be the list of what was exported here. Remove it, or choose a new folder."
    )


def _write(path: Path, content: bytes) -> None:
    make_folder(path.parent)
    with replace_atomically(path) as draft:
        draft.write_bytes(content)


def _write_manifest(manifest: Path, entries: set[_Entry]) -> None:
    _write(manifest, "".join(f"{digest}  {name}\n" for digest, name in sorted(entries)).encode())


def _remove(folder: Path, name: str) -> None:
    """Remove a file, and the folders above it that this leaves empty."""
    (folder / name).unlink()
    for parent in Path(name).parents[:-1]:
        (folder / parent).rmdir()  # raises OSError at the first that is in use


def _check_destination(folder: Path, name: str, ours: set[_Entry], inputs: list[Path], force: bool) -> None:
    path = folder / name
    for parent in (folder / each for each in Path(name).parents):
        if os.path.lexists(parent) and not parent.is_dir():
            raise FileError(
                parent, "the export needs a folder of this name. Move it away, or choose another."
            )
    if path.is_symlink() or path.is_dir():
        raise FileError(path, "the export needs a file of this name. Move it away, or choose another folder.")
    if path.exists():
        check_output(path, inputs, lambda _: _is_listed(folder, name, ours), force, _IN_THE_WAY)


def _find_manifests(folder: Path, owner: Owner, last_name: str) -> Iterator[Path]:
    """Yield the owner's manifests. A bank with both another name and another file is another owner."""
    for manifest in folder.glob(f".enginebank-{owner.key}*.sha256"):
        if aliases := set(manifest.stem.split("-")[3:]):
            is_own = not aliases.isdisjoint(owner.aliases)
        else:  # in the first release's manifests, only the names of the files show the bank's name
            is_own = any(name == last_name for _, name in _read_manifest(manifest))
        if is_own:
            yield manifest


def earlier_names(folder: Path, owner: Owner, files: Files) -> list[str]:
    """Return the owner's files that are still as it wrote them. `files` are those of its next export."""
    manifests = _find_manifests(folder, owner, list(files)[-1])
    old = {entry for each in manifests for entry in _read_manifest(each)}
    return sorted({name for _, name in old if _is_listed(folder, name, old)})


def write_export(
    folder: Path, files: Files, owner: Owner, force: bool = False, inputs: Sequence[Path] = ()
) -> None:
    """Write the files. The same owner's earlier files are replaced or removed, unless they were edited.

    The bank's file and the other `inputs` always stay as they are.
    """
    kept = [*inputs, *filter(None, [owner.source])]
    make_folder(folder)
    manifest = folder / f".enginebank-{'-'.join((owner.key, *owner.aliases))}.sha256"
    new = {_entry(name, content) for name, content in files.items()}
    with write_lock(folder / "export", lambda: None):
        manifests = set(_find_manifests(folder, owner, list(files)[-1]))
        old = {entry for each in manifests for entry in _read_manifest(each)}
        # A file that is right stays. An open editor locks a library, and a new date would start a rebuild.
        changed = {name: content for name, content in files.items() if not _is_listed(folder, name, new)}
        for name in changed:
            _check_destination(folder, name, old | new, kept, force)
        _write_manifest(manifest, old | new)  # first, so that an export that is stopped can be run again
        for name, content in changed.items():
            _write(folder / name, content)
        for name in {name for _, name in old} - files.keys():
            path = folder / name
            inside = path.resolve().is_relative_to(folder.resolve())
            if inside and _is_listed(folder, name, old):
                with suppress(OSError):  # a stale file that stays does no harm
                    if not any(map(path.samefile, kept)):
                        _remove(folder, name)
        _write_manifest(manifest, new)
        for earlier in manifests - {manifest}:
            with suppress(OSError):
                earlier.unlink()
