"""Timing the whole command. It does not run on Windows."""

import os
import subprocess
import sys
import time

# A child starts with its parent's peak memory to its name, so a small process stands between.
_BETWEEN = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run_command(*arguments: str | os.PathLike[str]) -> tuple[float, float]:
    """Seconds and peak megabytes of the process, with its imports."""
    start_s = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", _BETWEEN, sys.executable, "-m", "enginebank", *arguments]
    )
    return time.perf_counter() - start_s, int(peak) / (1e6 if sys.platform == "darwin" else 1e3)
