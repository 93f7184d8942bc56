"""Compiling the C runtime for any platform, with the compiler that `ziglang` brings."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
RUNTIME = _PACKAGE / "runtime" if (_PACKAGE / "runtime").is_dir() else _PACKAGE.parent / "runtime"
FLAGS = ("-std=c99", "-O2", "-Wall", "-Wextra", "-Werror")


def runtime_sources() -> list[Path]:
    return sorted((RUNTIME / "src").glob("*.c"))


def zig(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "ziglang", *arguments], check=True)


def compile_runtime(output: Path, options: Sequence[str | Path]) -> None:
    """Link the runtime with no C library. `options` name the target, the kind of output and other files."""
    zig("cc", *FLAGS, "-ffreestanding", "-nostdlib", *options, *runtime_sources(), "-o", output)
