"""Arrays that grow by rows and may be too large for memory."""

import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from dsp.arrays import Array
from dsp.blocks import Rows
from takeio.errors import FileError

_IN_MEMORY_BYTES = 2**24  # about 40 s of stereo, so that short sounds never touch the disk


@dataclass(frozen=True, eq=False)
class FirstRows:
    """A view of the first `count` of `rows`."""

    rows: Rows
    count: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, self.rows.shape[1]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice, /) -> Array:
        return self.rows[slice(*rows.indices(self.count))]


def _close_quietly(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries again to write
        file.close()


class Spool:
    """Rows in an unnamed temporary file, which vanishes with the spool or when the process is killed."""

    def __init__(self, columns: int, dtype: DTypeLike) -> None:
        self._columns, self._dtype, self._count = columns, np.dtype(dtype), 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._read_lock = Lock()  # threads may share a bank
        weakref.finalize(self, _close_quietly, self._file)

    @property
    def shape(self) -> tuple[int, int]:
        return self._count, self._columns

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self._count)
        block = np.empty((max(stop - start, 0), self._columns), self._dtype)
        with self._read_lock:
            self._file.seek(start * self._columns * self._dtype.itemsize)
            self._file.readinto(block.reshape(-1).view(np.uint8).data)
        return block

    def append(self, rows: Array) -> None:
        """Add rows at the end. A single column is copied to all columns."""
        content = np.broadcast_to(rows, (len(rows), self._columns)).astype(self._dtype).tobytes()
        try:
            self._file.seek(0, 2)
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            raise FileError(
                Path(tempfile.gettempdir()),
                f"the sound cannot be kept here while it is worked on ({error.strerror}). "
                "Make room, or set TMPDIR to a folder on a larger disk.",
            ) from error
        self._count += len(rows)
