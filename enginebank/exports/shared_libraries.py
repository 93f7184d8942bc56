"""The runtime as a shared library for each platform. They call no library, and are cached for the user."""

import hashlib
import os
import struct
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from enginebank.exports.compiler import FLAGS, RUNTIME, ZIGLANG, compile_runtime, core_files
from takeio.atomic_write import replace_atomically
from takeio.errors import FileError

FREESTANDING = RUNTIME / "unity" / "freestanding.c"
_COMMON = ("-shared", "-s", "-fno-stack-protector")
_VISIBLE = ("-fPIC", "-fvisibility=hidden", '-DEB_API=__attribute__((visibility("default")))')
_PAGE_BITS = 14  # Apple silicon has pages of 16 KB, and Google Play demands that libraries allow for them
_ELF = (
    *_VISIBLE,
    "-Wl,-soname,libenginebank.so",  # Android refuses a library without one
    "-Wl,-z,defs",
    f"-Wl,-z,max-page-size={1 << _PAGE_BITS}",
    "-Wl,--hash-style=both",  # Android 5 reads only the older table
)
# The linker signs the build for Apple silicon by itself. Both name libSystem, as dyld demands.
_MACH_O = (*_VISIBLE, "-Wl,-install_name,@rpath/libenginebank.dylib")
_PE = ("-DEB_API=__declspec(dllexport)",)


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    options: tuple[str, ...]

    def compiler_options(self) -> list[str]:
        return ["-target", self.triple, f"-mcpu={self.cpu}", *_COMMON, *self.options, str(FREESTANDING)]


@dataclass(frozen=True)
class Library:
    title: str
    file_name: str
    targets: tuple[Target, ...]  # several make a universal file


WINDOWS = Library("Windows", "enginebank.dll", (Target("x86_64-windows-gnu", "baseline", _PE),))
MACOS = Library(
    "macOS",
    "libenginebank.dylib",
    (Target("x86_64-macos.10.13", "baseline", _MACH_O), Target("aarch64-macos.11.0", "baseline", _MACH_O)),
)
LINUX = Library("Linux", "libenginebank.so", (Target("x86_64-linux-none", "baseline", _ELF),))
ANDROID_ARM64 = Library(
    "Android ARM64", "libenginebank.so", (Target("aarch64-linux-android", "baseline", _ELF),)
)
ANDROID_ARMV7 = Library(
    "Android ARMv7",
    "libenginebank.so",
    (
        Target(
            "arm-linux-androideabi", "generic+v7a+vfp3", (*_ELF, "-mfloat-abi=softfp", "-fno-unwind-tables")
        ),
    ),
)
ANDROID_X64 = Library(
    "Android x86-64", "libenginebank.so", (Target("x86_64-linux-android", "baseline", _ELF),)
)


def _compile(target: Target, file_name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        compile_runtime(output := Path(folder, file_name), target.compiler_options())
        return output.read_bytes()


def _universal(parts: Sequence[bytes]) -> bytes:
    """Join Mach-O files, as Apple's lipo does. Each starts on a page, and keeps its own signature."""
    page = 1 << _PAGE_BITS
    header, body = struct.pack(">II", 0xCAFEBABE, len(parts)), b""
    for part in parts:
        body += bytes(-len(body) % page)
        cpu_type, cpu_subtype = struct.unpack_from("<II", part, 4)
        header += struct.pack(">5I", cpu_type, cpu_subtype, page + len(body), len(part), _PAGE_BITS)
        body += part
    return header.ljust(page, b"\0") + body


def compile_library(library: Library) -> bytes:
    parts = [_compile(target, library.file_name) for target in library.targets]
    return parts[0] if len(parts) == 1 else _universal(parts)


def _cache_folder() -> Path:
    if chosen := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(chosen, "enginebank")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "enginebank"


def cached_library(library: Library) -> bytes:
    """Compile a library only if the cache has no intact one from the same source, options and compiler."""
    recipe = core_files(), FREESTANDING.read_bytes(), library, FLAGS, _COMMON, ZIGLANG
    path = _cache_folder() / f"library-{hashlib.sha256(ascii(recipe).encode()).hexdigest()[:24]}"
    with suppress(OSError):
        digest, _, content = path.read_bytes().partition(b"\n")
        if digest == hashlib.sha256(content).hexdigest().encode():
            return content
    content = compile_library(library)
    with suppress(OSError, FileError):  # without the cache, the next export is only slower
        path.parent.mkdir(parents=True, exist_ok=True)
        with replace_atomically(path) as draft:
            draft.write_bytes(hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
    return content
