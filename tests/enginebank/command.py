"""Running the command as a user does."""

import io
import multiprocessing
import re
import subprocess
import sys
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

import pytest

from enginebank.cli import main

_COMMAND = [sys.executable, "-X", "utf8", "-m", "enginebank"]
_OWN_ADDRESS = r"http://127\.0\.0\.1:\S+"


def run(*arguments):
    return subprocess.run(
        [*_COMMAND, *map(str, arguments)], capture_output=True, timeout=300, encoding="utf-8"
    )


def warm_context():
    """Its processes have the product imported already."""
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload([__name__, "enginebank.pipeline.build", "rpmvision.reader"])
    if context.get_start_method() == "forkserver":
        with chdir(Path(__file__).parents[2]):  # elsewhere it would find the `tests` that sofar installs
            forkserver.ensure_running()
    return context


def run_here(*arguments):
    """In this process, which is quickest."""
    with (
        patch.object(sys, "argv", ["enginebank", *map(str, arguments)]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as errors,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return subprocess.CompletedProcess(arguments, ending.value.code, out.getvalue(), errors.getvalue())


def succeed(*arguments):
    done = run(*arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@contextmanager
def server_process(*arguments, command=_COMMAND, **options):
    """Yield it, and the address on this computer that it prints."""
    line = [*command, *map(str, arguments), "--port", "0", "--no-open"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, encoding="utf-8", **options) as process:
        try:
            yield (
                process,
                next(found[0] for said in process.stdout if (found := re.search(_OWN_ADDRESS, said))),
            )
        finally:
            process.terminate()


@contextmanager
def serving(*arguments, **options):
    with server_process(*arguments, **options) as (_, address):
        yield address


def eventually(look, patience_s=120):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + patience_s
    while not (seen := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return seen
