"""The C runtime's files, and compiling them for any platform with the compiler that `ziglang` brings."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path

from takeio.errors import EngineBankError
from takeio.extras import install_command

_PACKAGE = Path(__file__).parent.parent
RUNTIME = _PACKAGE / "runtime" if (_PACKAGE / "runtime").is_dir() else _PACKAGE.parent / "runtime"
FLAGS = ("-std=c99", "-O2", "-Wall", "-Wextra", "-Werror")
ZIGLANG = "ziglang==0.17.1"  # as in the extra `unity`
_MAX_MESSAGE_CHARS = 3000  # the first errors give the cause


def runtime_sources() -> list[Path]:
    return sorted((RUNTIME / "src").glob("*.c"))


def runtime_files(*patterns: str) -> dict[str, bytes]:
    """Return the content of each matching file, by its path in the runtime's folder."""
    paths = (path for pattern in patterns for path in sorted(RUNTIME.glob(pattern)))
    return {path.relative_to(RUNTIME).as_posix(): path.read_bytes() for path in paths}


def core_files() -> dict[str, bytes]:
    return runtime_files("include/*.h", "src/*.[ch]")


def runtime_licence() -> bytes:
    return (distribution("enginebank").read_text("licenses/LICENSE") or "").encode()


def zig(*arguments: str | Path) -> None:
    if not find_spec("ziglang"):
        raise EngineBankError(
            "Unity's libraries are compiled by the package ziglang, from the extra enginebank[unity]. "
            f"Run: {install_command(ZIGLANG)}"
        )
    # With -P, a file named ziglang.py in the current folder is not run in its place.
    command = [sys.executable, "-P", "-m", "ziglang", *arguments]
    run = partial(subprocess.run, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL)
    if (done := run(command)).returncode:  # zig also fails if its own cache is read-only or damaged
        with tempfile.TemporaryDirectory() as cache:
            done = run(
                command, env=os.environ | {"ZIG_GLOBAL_CACHE_DIR": cache, "ZIG_LOCAL_CACHE_DIR": cache}
            )
    if done.returncode:
        raise EngineBankError(
            f"The compiler failed with status {done.returncode}. Check that the disk has room, and that you "
            f"have its right release: {install_command(ZIGLANG)}\n{done.stderr[:_MAX_MESSAGE_CHARS].strip()}"
        )


def compile_runtime(output: Path, options: Sequence[str | Path]) -> None:
    """Link the runtime with no C library. `options` name the target, the kind of output and other files."""
    zig("cc", *FLAGS, "-ffreestanding", "-nostdlib", *options, *runtime_sources(), "-o", output)
