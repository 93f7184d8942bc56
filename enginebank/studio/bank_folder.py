"""The banks in the studio's folder. Requests identify a bank by an opaque key, never by its path."""

import hashlib
import os
from collections.abc import Callable
from functools import lru_cache
from itertools import count
from pathlib import Path
from threading import Lock
from typing import TypeVar

from enginebank.credits import one_line, slugify
from player.static_site import site_files
from samplebank.store.reader import load_bank, load_name
from takeio.errors import EngineBankError

_Value = TypeVar("_Value")


class NotFoundError(EngineBankError):
    """The bank or job that a request names does not exist, or no longer does."""


def bank_key(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]


def file_version(path: Path) -> str:
    """Return a string that changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}"


def _cache_by_version(load: Callable[[Path], _Value], max_size: int) -> Callable[[Path], _Value]:
    """Cache `load` for each version of a file. The lock makes concurrent requests share one call."""
    cached, lock = lru_cache(max_size)(lambda path, _version: load(path)), Lock()

    def get(path: Path) -> _Value:
        with lock:
            return cached(path, file_version(path))

    return get


def _display_name(path: Path) -> str:
    try:
        return one_line(load_name(path)) or one_line(path.stem)
    except EngineBankError:  # a damaged bank is still listed, and shows its error when it is opened
        return one_line(path.stem)


cached_name = _cache_by_version(_display_name, 10_000)  # names are small, and every poll asks for all of them
cached_bank = _cache_by_version(load_bank, 2)  # banks are large, and the page shows one at a time
cached_site = _cache_by_version(lambda path: site_files([cached_bank(path)]), 2)


def bank_paths(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*.[bB][aA][nN][kK]") if path.is_file() and path.name[0] != "."]


def unused_path(folder: Path, name: str, own: Path | None = None) -> Path:
    """Choose a path for a bank with this name. No existing file has that path, except perhaps `own`."""
    paths = (folder / f"{slugify(name)}{f'_{number}' * (number > 1)}.bank" for number in count(1))
    return next(path for path in paths if path == own or not os.path.lexists(path))
