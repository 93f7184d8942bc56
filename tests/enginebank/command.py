"""Running the command as a user does."""

import re
import subprocess
import sys
from contextlib import contextmanager

_COMMAND = [sys.executable, "-X", "utf8", "-m", "enginebank"]
_OWN_ADDRESS = r"http://127\.0\.0\.1:\S+"


def run(*arguments):
    return subprocess.run(
        [*_COMMAND, *map(str, arguments)], capture_output=True, timeout=300, encoding="utf-8"
    )


def succeed(*arguments):
    done = run(*arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@contextmanager
def serving(*arguments):
    """Yield the address on this computer that the command prints."""
    command = [*_COMMAND, *map(str, arguments), "--port", "0", "--no-open"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            yield next(found[0] for line in process.stdout if (found := re.search(_OWN_ADDRESS, line)))
        finally:
            process.terminate()
