"""A Chromium for the browser tests. `python -m tests.chromium` installs one if there is none."""

import os
import shutil
import subprocess
import sys

_NAMES = ("chromium", "chromium-browser", "google-chrome")
INSECURE_HOST = "garage.test"  # this computer, under a name that gets no AudioWorklet, as on a phone
# The tests talk to this computer only, and so must the browser itself.
_RULES = f"MAP {INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_OFFLINE = ["--disable-quic", "--no-proxy-server", f"--host-resolver-rules={_RULES}"]


def on_path():
    """Ubuntu's package may leave only a stub for a snap, so it must also run."""
    found = filter(None, map(shutil.which, _NAMES))
    return next(
        (path for path in found if subprocess.run([path, "--version"], capture_output=True).returncode == 0),
        None,
    )


def launch(playwright):
    return playwright.chromium.launch(executable_path=on_path(), args=_OFFLINE)


def _install_by_apt():
    if not shutil.which("apt-get") or (os.geteuid() != 0 and not shutil.which("sudo")):
        return
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.run([*apt, "update"])
    subprocess.run([*apt, "install", "--yes", "--no-install-recommends", "chromium"])


if __name__ == "__main__":
    if not on_path():
        _install_by_apt()
    if not on_path():
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=True)
