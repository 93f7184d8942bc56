"""Timing the whole command. It does not run on Windows."""

import os
import subprocess
import sys
import time

# A child starts with its parent's peak memory to its name, so a small process stands between.
_BETWEEN = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def command_usage(*arguments: str | os.PathLike[str]) -> tuple[float, float]:
    """CPU seconds and peak megabytes of the process, with its imports."""
    cpu_s, peak = subprocess.check_output(
        [sys.executable, "-c", _BETWEEN, sys.executable, "-m", "enginebank", *arguments]
    ).split()
    return float(cpu_s), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def run_command(*arguments: str | os.PathLike[str]) -> tuple[float, float]:
    """Seconds and peak megabytes of the process, with its imports."""
    start_s = time.perf_counter()
    peak_mb = command_usage(*arguments)[1]
    return time.perf_counter() - start_s, peak_mb
