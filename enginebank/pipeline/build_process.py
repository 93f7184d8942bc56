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


class UnmarkedError(EngineBankError):
    """No scale was found. `brief` says so without how to write a dial.json; `frame_s` is a frame to mark."""

    def __init__(self, message: str, brief: str, frame_s: float) -> None:
        super().__init__(message)
        self.brief, self.frame_s = brief, frame_s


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
        with suppress(OSError), process.stdin:  # it may be gone already
            process.stdin.write(request.encode())
        for said in (json.loads(line) for line in process.stdout if line.endswith(b"\n")):
            if "step" in said:
                progress(said["step"], said["share"])
            else:
                ending |= said
        process.wait()
        if not ending:
            printed.seek(max(printed.seek(0, 2) - 4096, 0))
            raise _crash(files[0], process.returncode, printed.read())
    if "frame_s" in ending:
        raise UnmarkedError(**ending)
    if "message" in ending:
        raise EngineBankError(ending["message"])
    return list(ending["warnings"])


def _channel_to_parent() -> Callable[..., None]:
    """This process ends soon after its parent, however that ended: it keeps writing, until a write fails."""
    channel, writing = os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(2, 1)  # what a library prints must not pass for a message

    def say(**message: object) -> None:
        try:
            with writing:
                channel.write(f"{json.dumps(message)}\n")
                channel.flush()
        except OSError:
            os._exit(1)

    def keep_writing() -> None:
        while True:
            say()
            time.sleep(_TICK_S)

    threading.Thread(target=keep_writing, daemon=True).start()
    return say


def _throttled(say: Callable[..., None]) -> Progress:
    last_step, last_s = "", 0.0

    def progress(step: str, share: float) -> None:
        nonlocal last_step, last_s
        if step != last_step or share == 1 or time.monotonic() > last_s + _TICK_S:
            last_step, last_s = step, time.monotonic()
            say(step=step, share=float(share))

    return progress


def _serve_parent() -> None:
    request, say = json.load(sys.stdin), _channel_to_parent()
    try:
        say(warnings=enginebank.build(**request, progress=_throttled(say)).takes[-1].warnings)
    except EngineBankError as error:
        from rpmvision import ScaleNotFoundError  # sound with a log needs no OpenCV

        if isinstance(error, ScaleNotFoundError):
            say(message=str(error), brief=error.brief, frame_s=error.sample.time_s)
        else:
            say(message=str(error))
    os._exit(0)  # the writing thread could be caught holding the channel


if __name__ == "__main__":
    _serve_parent()
