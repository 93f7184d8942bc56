"""Open a user's file or folder, with errors that say what to try."""

import hashlib
import os
from pathlib import Path

from takeio.errors import FileError


def first_bytes(path: Path, count: int) -> bytes:
    """Read up to `count` bytes. Refuse a file that is missing, unreadable or empty."""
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


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise FileError(path, "this is a file. Give the name of a folder.") from None
    except OSError as error:
        raise FileError(path, f"this folder cannot be made ({error.strerror}). Choose another.") from error


def sidecar_path(path: Path, ending: str) -> Path:
    """Name a hidden file beside `path`, or beside its link's target. A hash keeps the name short."""
    real = Path(os.path.realpath(path))
    digest = hashlib.sha256(os.fsencode(os.path.normcase(real.name))).hexdigest()[:12]
    return real.with_name(f".enginebank-{digest}.{ending}")
