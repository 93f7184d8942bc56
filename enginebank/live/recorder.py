"""Recording a live session. It cannot be repeated, so the WAV file is written in place, always valid."""

import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from dsp.arrays import Array
from takeio.errors import FileError
from takeio.wav_writer import write_block


class LiveRecorder:
    """Replaces an earlier file of the same name only once there is something to hear."""

    def __init__(self, path: Path, rate_hz: int) -> None:
        self.path, self._rate_hz, self._frames = path, rate_hz, 0
        self._file: BinaryIO | None = None
        self._is_new = not os.path.lexists(path)

    @property
    def seconds(self) -> float | None:
        """The recording's length, or None if nothing was written."""
        return self._frames / self._rate_hz if self._file else None

    def add(self, block: Array) -> None:
        try:
            if self._file or self._is_new or block.any():
                self._file = self._file or self.path.open("wb")
                write_block(self._file, self._frames, block, self._rate_hz)
        except OSError as error:
            kept = f"It holds the first {self.seconds:.0f} s. " if self.seconds else ""
            problem = f"it cannot be written ({error.strerror}). {kept}Check that the disk has room."
            raise FileError(self.path, problem) from error
        self._frames += len(block)

    def close(self) -> None:
        with suppress(OSError):  # on a full disk, closing tries again to write
            if self._file:
                self._file.close()
