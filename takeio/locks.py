"""One writer at a time for a file that is read, changed and replaced."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from takeio.errors import FileError
from takeio.files import beside

_RETRY_S = 0.1

# The system lets go of these locks when their process ends, however it ends.
if sys.platform == "win32":
    import msvcrt

    def _try_lock(file: int) -> None:
        msvcrt.locking(file, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _try_lock(file: int) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _acquire(lock: Path, waiting: Callable[[], None]) -> int:
    while True:
        file = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _try_lock(file)
            if os.path.samestat(os.fstat(file), lock.stat()):  # else its last holder has just removed it
                return file
        except (BlockingIOError, PermissionError, FileNotFoundError):
            pass
        except OSError:  # this disk has no locks
            os.close(file)
            lock.unlink(missing_ok=True)
            raise
        os.close(file)
        waiting()
        time.sleep(_RETRY_S)


@contextmanager
def holding(lock: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Hold a lock file, and remove it afterwards. `waiting` is called while another process has it."""
    file = _acquire(lock, waiting)
    try:
        yield
    finally:
        if sys.platform != "win32":
            with suppress(OSError):
                lock.unlink()
        os.close(file)
        if sys.platform == "win32":  # there it can go only when nobody has it open
            with suppress(OSError):
                lock.unlink()


@contextmanager
def only_writer(path: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Wait for other writers of `path`."""
    with ExitStack() as stack:
        try:
            stack.enter_context(holding(beside(path, "lock"), waiting))
        except OSError as error:
            raise FileError(
                path, f"it cannot be locked for writing ({error.strerror}). Choose a folder on a local disk."
            ) from error
        yield
