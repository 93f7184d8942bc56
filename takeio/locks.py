"""Locks between processes, by filelock. The system releases a lock when its process ends, even by a kill."""

import errno
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from takeio.errors import FileError
from takeio.files import sidecar_path

_RETRY_S = 0.1  # short enough that a wait can be cancelled with no noticeable delay
_DISK_HAS_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP


@contextmanager
def hold_lock(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold a lock file, and remove it afterwards. `on_wait` is called while another process holds it."""
    path.parent.stat()  # raise if the folder is missing, which filelock would create
    lock = FileLock(path, thread_local=False, fallback_to_soft=False)  # a soft lock would outlive a kill
    while not lock.is_locked:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            time.sleep(_RETRY_S)
        except OSError as error:
            if error.errno in _DISK_HAS_NO_LOCKS:
                path.unlink(missing_ok=True)
            raise
    try:
        yield
    finally:
        if sys.platform != "win32":  # there filelock removes the file itself
            with suppress(OSError):
                path.unlink()
        lock.release()


@contextmanager
def write_lock(path: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Keep other writers from `path` while it is read, changed and replaced. Wait for any that came first."""
    with ExitStack() as stack:
        try:
            stack.enter_context(hold_lock(sidecar_path(path, "lock"), waiting))
        except OSError as error:
            raise FileError(
                path, f"it cannot be locked for writing ({error.strerror}). Choose a folder on a local disk."
            ) from error
        yield
