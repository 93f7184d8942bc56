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


class Connection(sqlite3.Connection):
    """A connection that closes its cursors with itself.

    A cursor that is half read keeps the file open, and then Windows cannot replace or delete it.
    """

    size_bytes: int  # of the file. This and the next are set only for reading
    version: int  # of the bank's format

    def __init__(self, path: Path, options: str) -> None:
        # Slashes are escaped too. Otherwise SQLite takes a network share's server for a host, and refuses it.
        address = f"file:{quote(os.fsencode(path.absolute()), safe='')}?{options}"
        super().__init__(address, isolation_level=None, uri=True)
        self.row_factory, self._cursors = sqlite3.Row, ExitStack()

    def query(self, statement: str) -> sqlite3.Cursor:
        return self._cursors.enter_context(closing(self.execute(statement)))

    def close(self) -> None:
        self._cursors.close()
        super().close()


@contextmanager
def open_for_writing(draft: Path) -> Iterator[Connection]:
    """Open a new file, which no other program sees, for one transaction."""
    with closing(Connection(draft, "mode=rw")) as file:
        file.query("PRAGMA journal_mode = MEMORY").fetchall()  # a draft that fails is thrown away
        file.execute("BEGIN")
        yield file
        file.commit()


@contextmanager
def open_for_reading(path: Path) -> Iterator[Connection]:
    """Open a file with no lock or journal. Its size limits the work."""
    with closing(Connection(path, "mode=ro&immutable=1")) as file:
        size = path.stat().st_size
        file.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(size, 2**31 - 1))
        # This is not a Python function, because sqlite3 would swallow a Ctrl+C inside one.
        is_spent = partial(next, repeat(False, size * _STEPS_PER_BYTE // _STEPS_PER_CHECK), True)
        file.set_progress_handler(is_spent, _STEPS_PER_CHECK)
        file.executescript("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; PRAGMA mmap_size = 0")
        # Measure the open file, because a writer may just have replaced the path with a smaller one.
        sizes = (file.query(f"PRAGMA {name}").fetchall()[0][0] for name in ("page_count", "page_size"))
        file.size_bytes = math.prod(sizes)
        file.version = file.query("PRAGMA user_version").fetchall()[0][0]
        yield file
