"""Opening a user's file, and writing one without ever leaving it half done."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from takeio.errors import FileError


def first_bytes(path: Path, count: int) -> bytes:
    """Up to `count` bytes from the start of a file that exists, can be read and is not empty."""
    try:
        if path.is_dir():
            raise FileError(path, "this is a folder. Name a file inside it.")
        with path.open("rb") as file:
            head = file.read(count)
    except FileNotFoundError:
        raise FileError(path, "there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise FileError(
            path, f"it cannot be read ({error.strerror}). Check its permissions, or copy it to this disk."
        ) from error
    if not head:
        raise FileError(path, "the file is empty. Copy or save it again.")
    return head


def check_output(path: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse a result's name before the work starts, if it could not or should not be written."""
    try:
        folder, exists = path.parent.is_dir(), path.exists()
    except OSError as error:
        raise FileError(path, f"it cannot be written ({error.strerror}). Choose another name.") from error
    if exists and not path.is_file():
        raise FileError(path, "this is a folder or a device. Give the name of a file to write.")
    if not folder:
        raise FileError(path, "its folder does not exist. Create the folder, or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise FileError(path, "you may not write to its folder. Choose another.")
    for given in filter(None, inputs):
        with suppress(OSError):  # an input that is not there is named when it is opened
            if path.samefile(given):
                raise FileError(path, "this is one of the input files. Choose another name for the result.")


def check_wav_output(path: Path, inputs: Iterable[Path | None]) -> None:
    check_output(path, inputs)
    if path.suffix.lower() not in ("", ".wav"):
        raise FileError(path, "the result is a WAV file. Give it a name that ends in .wav.")


def check_apart(path: Path | None, what: str, other: Path | None, other_what: str) -> None:
    """Two results of one command."""
    if path and other and os.path.realpath(path) == os.path.realpath(other):
        raise FileError(path, f"this is the {other_what}'s name too. Give the {what} another.")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise FileError(path, "this is a file. Give the name of a folder.") from None
    except OSError as error:
        raise FileError(path, f"this folder cannot be made ({error.strerror}). Choose another.") from error


def beside(path: Path, ending: str) -> Path:
    """A hidden file that belongs to `path`, or to what it links to. Its name is always short."""
    real = Path(os.path.realpath(path))
    digest = hashlib.sha256(os.fsencode(os.path.normcase(real.name))).hexdigest()[:12]
    return real.with_name(f".enginebank-{digest}.{ending}")


def drafts(path: Path) -> list[Path]:
    pattern = beside(path, "*.part")
    return list(pattern.parent.glob(pattern.name))


def _flush(path: Path, flags: int) -> None:
    file = os.open(path, flags)
    try:
        os.fsync(file)
    finally:
        os.close(file)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a new file to write, which takes the place of `path` only when it is whole."""
    draft, real = beside(path, f"{secrets.token_hex(4)}.part"), Path(os.path.realpath(path))
    try:
        draft.touch(exist_ok=False)
        yield draft
        _flush(draft, os.O_RDWR)
        with suppress(OSError):  # there may be no earlier file, or no permissions on this disk
            shutil.copymode(real, draft)
        draft.replace(real)
        with suppress(OSError):  # not every system can flush a folder
            _flush(real.parent, os.O_RDONLY)
    except OSError as error:
        raise FileError(
            path,
            f"it cannot be written ({error.strerror or error}). Check that the disk has room, that you may "
            "write there, and that no other program has the file open.",
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
