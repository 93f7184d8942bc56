"""A Chromium for the browser tests. `python -m tests.chromium` installs one if there is none."""

import os
import re
import shutil
import subprocess
import sys
from functools import partial

_NAMES = ("chromium", "chromium-browser", "google-chrome")
INSECURE_HOST = "garage.test"  # this computer, under a name that gets no AudioWorklet, as on a phone
# The tests talk to this computer only, and so must the browser itself.
_RULES = f"MAP {INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_OFFLINE = ["--disable-quic", "--no-proxy-server", f"--host-resolver-rules={_RULES}"]
# Each context would load the address bar's own pages, which cost more than ours, and start a spare renderer.
_UNUSED = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess"


def on_path():
    """Ubuntu's package may leave only a stub for a snap, so it must also run."""
    found = filter(None, map(shutil.which, _NAMES))
    return next(
        (path for path in found if subprocess.run([path, "--version"], capture_output=True).returncode == 0),
        None,
    )


def launch(playwright):
    """It starts twice: Chromium heeds only one --disable-features, so ours must repeat Playwright's."""
    start = partial(playwright.chromium.launch, executable_path=on_path())
    with start(args=_OFFLINE) as plain:
        line = plain.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
    disabled = ",".join([*re.findall(r"--disable-features=([\w,]+)", line), _UNUSED])
    return start(args=[*_OFFLINE, f"--disable-features={disabled}"])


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
