"""Run a build in a child process, which can be killed at once and whose crash harms nothing else.

The child comes from `subprocess`, and exchanges pickles with its parent. `multiprocessing` cannot start it:
a Dask worker is a daemon, which may have no children, and a spawned child imports from the current folder.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import IO

import psutil

import enginebank
from takeio.errors import EngineBankError, FileError
from takeio.progress import Progress, no_progress

_POLL_S = 0.1  # too short for a person to notice as a delay
# -P keeps the current folder, which may hold a stranger's modules, off the import path.
_COMMAND = sys.executable, "-P", "-c", f"import {__name__} as child; child._run_child()"


class DialMarksNeededError(EngineBankError):
    """The dial's scale was not found, so the user must mark it."""

    brief: str  # the message without its instructions for a dial.json
    frame_s: float  # the time of a good frame to mark


def _crash_error(path: Path, exit_code: int, stderr: IO[bytes]) -> FileError:
    """Quote the last line of the child's traceback, or its exit code if a signal killed it."""
    stderr.seek(max(stderr.seek(0, os.SEEK_END) - 4096, 0))
    last_line = stderr.read().decode(errors="replace").strip().rpartition("\n")[2] if exit_code > 0 else ""
    return FileError(
        path,
        f"the build ended unexpectedly ({last_line[:200] or f'code {exit_code}'}). Check that there is "
        "memory to spare, and try again. If it happens again, this is a fault in enginebank.",
    )


def _kill_on(stop: Event, child: subprocess.Popen[bytes]) -> None:
    while child.poll() is None:
        if stop.wait(_POLL_S):
            child.kill()
            return


def build_in_subprocess(
    files: Sequence[Path],
    output: Path,
    options: Mapping[str, object],
    progress: Progress = no_progress,
    stopping: Event | None = None,
) -> list[str]:
    """Run `enginebank.build`, and return the take's warnings. Setting `stopping` ends it with an error."""
    environment, pipe = {"OPENBLAS_NUM_THREADS": "1", **os.environ}, subprocess.PIPE
    with (
        tempfile.TemporaryFile() as stderr,
        subprocess.Popen(_COMMAND, stdin=pipe, stdout=pipe, stderr=stderr, env=environment) as child,
    ):
        assert child.stdin is not None
        assert child.stdout is not None
        if stopping:
            Thread(target=_kill_on, args=(stopping, child), daemon=True).start()
        with suppress(OSError), child.stdin:  # the child may be dead already
            pickle.dump((os.getpid(), {"files": files, "output": output, **options}), child.stdin)
        try:
            while isinstance(message := pickle.load(child.stdout), tuple):
                progress(*message)
        except (EOFError, pickle.UnpicklingError):
            raise _crash_error(files[0], child.wait(), stderr) from None
        finally:
            child.kill()
    if isinstance(message, EngineBankError):
        raise message
    return list(message)


def _exit_with_parent(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_S)
    os._exit(1)


def _picklable(error: EngineBankError) -> EngineBankError:
    from rpmvision import ScaleNotFoundError  # imported late, since sound with a log needs no OpenCV

    if not isinstance(error, ScaleNotFoundError):
        return EngineBankError(str(error))
    unmarked = DialMarksNeededError(str(error))
    unmarked.brief, unmarked.frame_s = error.brief, error.keyframe.time_s
    return unmarked


def _run_child() -> None:
    """Send the parent a tuple for each report of progress, and then a list of warnings or an error."""
    parent_pid, request = pickle.load(sys.stdin.buffer)
    Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not be read as a message

    def send(message: object) -> None:
        to_parent.write(pickle.dumps(message))  # in one write, since several threads report progress
        to_parent.flush()

    try:
        bank = enginebank.build(**request, progress=lambda step, share: send((step, float(share))))
        send(list(bank.takes[-1].warnings))
    except EngineBankError as error:
        send(_picklable(error))
