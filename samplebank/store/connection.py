"""Connections to a bank's file, and the journals that other programs may leave beside it."""

import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import repeat
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import Connection, create_engine, event
from sqlalchemy.pool import NullPool

PATH_ADVICE = "Use a folder whose whole path is under 400 bytes long."  # SQLite has room for 512
_JOURNAL_MAGIC = {"-journal": bytes.fromhex("d9d505f920a163d7"), "-wal": bytes.fromhex("377f06")}
_STEPS_PER_BYTE = 10  # of SQLite's virtual machine. Reading a bank takes less than one
_STEPS_PER_CHECK = 1000  # so that checking the budget costs little


def find_journals(path: Path) -> list[Path]:
    """Return the journals that hold part of a change. SQLite would apply them to any file of that name."""
    found = []
    for ending, magic in _JOURNAL_MAGIC.items():
        journal = Path(os.path.realpath(path) + ending)
        with suppress(OSError):
            if journal.is_file():
                with journal.open("rb") as file:
                    found += [journal] * (file.read(len(magic)) == magic)
    return found


def _connect(path: Path, options: str) -> sqlite3.Connection:
    # Slashes are escaped too. Otherwise SQLite takes a network share's server for a host, and refuses it.
    address = f"file:{quote(os.fsencode(path.absolute()), safe='')}?{options}"
    return sqlite3.connect(address, isolation_level=None, uri=True)


@contextmanager
def _transaction(file: sqlite3.Connection) -> Iterator[Connection]:
    engine = create_engine("sqlite://", creator=lambda: file, poolclass=NullPool)
    with engine.begin() as connection, ExitStack() as cursors:
        # A cursor that is half read keeps the file open, and then Windows cannot replace or delete it.
        event.listen(connection, "after_cursor_execute", lambda _, each, *__: cursors.callback(each.close))
        connection.exec_driver_sql("BEGIN")  # the driver would leave CREATE and PRAGMA outside
        yield connection


@contextmanager
def open_for_writing(draft: Path) -> Iterator[Connection]:
    """Open a new file, which no other program sees."""
    with closing(_connect(draft, "mode=rw")) as file:
        file.execute("PRAGMA journal_mode = MEMORY")  # a draft that fails is thrown away
        with _transaction(file) as connection:
            yield connection


@contextmanager
def open_for_reading(path: Path) -> Iterator[Connection]:
    """Open a file with no lock or journal. Its size limits the work, and is kept in `info["bytes"]`."""
    with closing(_connect(path, "mode=ro&immutable=1")) as file:
        size = path.stat().st_size
        file.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(size, 2**31 - 1))
        # This is not a Python function, because sqlite3 would swallow a Ctrl+C inside one.
        is_spent = partial(next, repeat(False, size * _STEPS_PER_BYTE // _STEPS_PER_CHECK), True)
        file.set_progress_handler(is_spent, _STEPS_PER_CHECK)
        file.executescript("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; PRAGMA mmap_size = 0")
        with _transaction(file) as connection:
            # Measure the open file, because a writer may just have replaced the path with a smaller one.
            sizes = (file.execute(f"PRAGMA {name}").fetchall()[0][0] for name in ("page_count", "page_size"))
            connection.info["bytes"] = math.prod(sizes)
            yield connection
