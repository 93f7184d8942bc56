"""`python -m tests.system_packages` installs the programs that the tests need, and that pip cannot bring.

With `--platforms`, it installs those of `make test-platforms` instead.
"""

import os
import shutil
import subprocess
import sys

from tests.chromium import find_chromium

# Each of Debian's packages, by a program that shows it is installed.
_FOR_TESTS = {
    "cc": "gcc",
    "c++": "g++",
    "cmake": "cmake",
    "mcs": "mono-mcs",
    "mono": "mono-runtime",
    "objdump": "binutils",
    "sdl2-config": "libsdl2-dev",
}
_FOR_PLATFORMS = {"llvm-readobj": "llvm", "qemu-aarch64": "qemu-user"}


def _missing(programs):
    return [package for program, package in programs.items() if not shutil.which(program)]


def _install_by_apt(*groups):
    """Install each group apart, so that one which a distribution lacks does not stop the others."""
    if not any(groups) or not shutil.which("apt-get") or (os.geteuid() != 0 and not shutil.which("sudo")):
        return
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.run([*apt, "update"])
    for packages in filter(None, groups):
        subprocess.run([*apt, "install", "--yes", "--no-install-recommends", *packages])


def install(programs, with_chromium):
    _install_by_apt(_missing(programs), ["chromium"] if with_chromium and not find_chromium() else [])
    if with_chromium and not find_chromium():
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=True)
    if missing := _missing(programs):
        # The other tests can still run, and those that need these programs fail.
        print(f"Some tests will fail until you install these, as Debian names them: {' '.join(missing)}")  # noqa: T201


if __name__ == "__main__":
    for_platforms = "--platforms" in sys.argv
    install(_FOR_PLATFORMS if for_platforms else _FOR_TESTS, with_chromium=not for_platforms)
