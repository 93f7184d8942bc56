"""The banks in the studio's folder. A request knows one by a key, never by its path."""

import hashlib
import os
from collections.abc import Callable
from functools import lru_cache
from itertools import count
from pathlib import Path
from threading import Lock
from typing import TypeVar

from enginebank.credits import one_line, slug
from player.static_site import site_files
from samplebank.bank import Bank
from samplebank.store.reader import load_bank, load_name
from takeio.errors import EngineBankError

_Value = TypeVar("_Value")


class Gone(EngineBankError):
    """What a request names is not there, or no longer."""


def key_of(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]


def version_of(path: Path) -> str:
    """It changes when the file does."""
    try:
        state = path.stat()
    except OSError:
        return ""
    return f"{state.st_ino}-{state.st_size}-{state.st_mtime_ns}"


def _kept(make: Callable[[Path], _Value], most: int) -> Callable[[Path], _Value]:
    """Made once for each version of a file, even if a page asks many times at once."""
    cached, making = lru_cache(most)(lambda path, _version: make(path)), Lock()

    def get(path: Path) -> _Value:
        with making:
            return cached(path, version_of(path))

    return get


def _name(path: Path) -> str:
    try:
        return one_line(load_name(path)) or one_line(path.stem)
    except EngineBankError:  # it is listed, and says what is wrong when it is opened
        return one_line(path.stem)


name_at = _kept(_name, 10_000)
bank_at = _kept(load_bank, 2)
app_at = _kept(lambda path: site_files([bank_at(path)]), 2)


def bank_paths(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*.[bB][aA][nN][kK]") if path.is_file() and path.name[0] != "."]


def find_bank(folder: Path, key: str) -> Path:
    for path in bank_paths(folder):
        if key_of(path) == key:
            return path
    raise Gone("This bank is no longer in the folder.")


def free_path(folder: Path, name: str, own: Path | None = None) -> Path:
    """A file's name for a bank, which no file has but its `own`."""
    paths = (folder / f"{slug(name)}{f'_{number}' * (number > 1)}.bank" for number in count(1))
    return next(path for path in paths if path == own or not os.path.lexists(path))


def content_of(bank: Bank) -> tuple[object, ...]:
    """The same unless a take, a cabin or a model has come or gone."""
    cabins = tuple((cabin.name, cabin.taps.tobytes()) for cabin in bank.cabins)
    models = bank.model and bank.model.loss, bank.training and bank.training.model.steps
    return tuple(take.fingerprint for take in bank.takes), bank.cycles.tobytes(), cabins, models
