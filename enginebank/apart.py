"""A build in a process of its own, which can be stopped at once, and whose crash harms nothing else.

Not by multiprocessing: a Dask worker may not start children that way.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import enginebank
from takeio.errors import EngineBankError, FileError
from takeio.progress import Progress, quiet

_TICK_S = 0.1


class BuildError(EngineBankError):
    """In the command's words. `frame_s` is the time of a frame to give marks in, if no scale was found."""

    def __init__(self, message: str, frame_s: float | None = None) -> None:
        super().__init__(message)
        self.frame_s = frame_s


def _crash(path: Path, code: int, printed: bytes) -> FileError:
    last_words = printed.decode(errors="replace").strip().splitlines()[-1:] if code > 0 else []
    return FileError(
        path,
        f"the build ended unexpectedly ({''.join(last_words)[:200] or f'code {code}'}). Check that there is "
        "memory to spare, and try again. If it ends so again, this is a fault in enginebank.",
    )


def _stop_when(stopping: threading.Event, process: subprocess.Popen[bytes]) -> None:
    while process.poll() is None:
        if stopping.wait(_TICK_S):
            process.kill()
            return


def build_apart(
    files: Sequence[Path],
    output: Path,
    options: Mapping[str, object],
    progress: Progress = quiet,
    stopping: threading.Event | None = None,
) -> list[str]:
    """As `enginebank.build`, but it returns the take's warnings. `stopping` ends it, with an error."""
    request = json.dumps({"files": files, "output": output, **options}, default=os.fspath)
    ending: dict[str, Any] = {}
    with (
        tempfile.TemporaryFile() as printed,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: the present folder may hold a stranger's modules
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=printed,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        ) as process,
    ):
        assert process.stdin is not None
        assert process.stdout is not None
        if stopping:
            threading.Thread(target=_stop_when, args=(stopping, process), daemon=True).start()
        with suppress(OSError):  # it may be gone already
            os.write(process.stdin.fileno(), f"{request}\n".encode())
        for said in (json.loads(line) for line in process.stdout if line.endswith(b"\n")):
            if "step" in said:
                progress(said["step"], said["share"])
            else:
                ending = said
        process.wait()
        if not ending:
            printed.seek(max(printed.seek(0, 2) - 4096, 0))
            raise _crash(files[0], process.returncode, printed.read())
    if "error" in ending:
        raise BuildError(ending["error"], ending["frame_s"])
    return list(ending["warnings"])


def _end_with_parent() -> None:
    os.read(0, 1)  # it returns when the parent is gone, however that ended
    os._exit(1)


def _throttled(say: Callable[..., None]) -> Progress:
    last_step, last_s = "", 0.0

    def progress(step: str, share: float) -> None:
        nonlocal last_step, last_s
        if step != last_step or share == 1 or time.monotonic() > last_s + _TICK_S:
            last_step, last_s = step, time.monotonic()
            say(step=step, share=float(share))

    return progress


def _serve_parent() -> None:
    channel = os.dup(1)
    os.dup2(2, 1)  # what a library prints must not pass for a message

    def say(**message: object) -> None:
        os.write(channel, f"{json.dumps(message)}\n".encode())

    request, build = json.loads(sys.stdin.buffer.readline()), enginebank.build
    # After the imports: on Windows, loading a library waits for a read of stdin that is under way.
    import rpmvision

    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        say(warnings=build(**request, progress=_throttled(say)).takes[-1].warnings)
    except EngineBankError as error:
        unfound = error if isinstance(error, rpmvision.ScaleNotFoundError) else None
        say(error=str(error), frame_s=unfound and unfound.sample.time_s)


if __name__ == "__main__":
    _serve_parent()
