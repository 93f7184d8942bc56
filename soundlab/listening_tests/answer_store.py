"""A test's folder: `test.json`, and a file for each listener that is replaced atomically at every answer."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from soundlab.listening_tests.design import Design, Listener, matches_design, new_listener
from takeio.atomic_write import replace_atomically
from takeio.errors import EngineBankError, FileError
from takeio.files import first_bytes, make_folder
from takeio.locks import write_lock

_DESIGN_FILE = "test.json"
_LISTENER_FILE = re.compile(r"listener-\d+\.json")
_LARGEST_BYTES = 1_000_000  # a real file has a few thousand, so a larger one is not ours
_DAMAGED = "it is damaged, or from another test. Restore it from a copy, or move it out of the folder."
_WHICH_FOLDER = "Give the folder of answers that `listen` printed."

_Record = TypeVar("_Record", Design, Listener)
_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def _load(path: Path, kind: type[_Record]) -> _Record:
    try:
        return cast(_Record, _adapter(kind).validate_json(first_bytes(path, _LARGEST_BYTES)))
    except ValidationError as error:
        raise FileError(path, _DAMAGED) from error


def _save(path: Path, record: Design | Listener) -> None:
    with replace_atomically(path) as draft:
        draft.write_bytes(_adapter(type(record)).dump_json(record) + b"\n")


def _file_name(listener: Listener) -> str:
    return f"listener-{listener.number:03}.json"


def _list_folder(folder: Path) -> list[str]:
    try:
        return [name for name in os.listdir(folder) if not name.startswith(".")]  # noqa: PTH208
    except OSError as error:
        raise FileError(folder, f"this folder cannot be read ({error.strerror}). {_WHICH_FOLDER}") from error


def read_answers(folder: Path) -> tuple[Design, list[Listener]]:
    if _DESIGN_FILE not in (names := _list_folder(folder)):
        raise FileError(folder, f"it holds no listening test. {_WHICH_FOLDER}")
    design, listeners = _load(folder / _DESIGN_FILE, Design), []
    for name in filter(_LISTENER_FILE.fullmatch, names):
        listeners.append(listener := _load(folder / name, Listener))
        if name != _file_name(listener) or not matches_design(listener, design):
            raise FileError(folder / name, _DAMAGED)
    return design, sorted(listeners, key=lambda listener: listener.number)


class Panel:
    """The listening panel. A change to a listener takes effect only once it has been saved."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._lock = folder, Lock()
        self.design, listeners = read_answers(folder)
        self._by_key = {listener.key: listener for listener in listeners}

    @property
    def listeners(self) -> list[Listener]:
        return list(self._by_key.values())

    def listener(self, key: str) -> Listener:
        if key not in self._by_key:
            raise EngineBankError("This page is from another test. Start again as a new listener.")
        return self._by_key[key]

    def _store(self, listener: Listener) -> Listener:
        _save(self.folder / _file_name(listener), listener)
        self._by_key[listener.key] = listener
        return listener

    def add_listener(self) -> Listener:
        with self._lock:
            last = max((listener.number for listener in self.listeners), default=0)
            return self._store(new_listener(self.design, last + 1))

    def change(self, key: str, update: Callable[[Listener], Listener]) -> Listener:
        with self._lock:
            return self._store(update(self.listener(key)))


@contextmanager
def open_panel(folder: Path, design: Design) -> Iterator[Panel]:
    """Begin a test in a new or empty folder, or resume the same test."""

    def refuse() -> None:
        raise FileError(folder, "a test is running in this folder. Use its page, or stop it first.")

    make_folder(folder)
    with write_lock(folder / _DESIGN_FILE, refuse):
        if not (names := _list_folder(folder)):
            _save(folder / _DESIGN_FILE, design)
        elif _DESIGN_FILE not in names:
            raise FileError(folder, "it has other files in it. Give a new or empty folder with -o.")
        if (panel := Panel(folder)).design.fingerprint != design.fingerprint:
            raise FileError(folder, "it holds the answers to a test of other files. Give another with -o.")
        yield panel
