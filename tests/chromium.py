"""A Chromium for the browser tests. `python -m tests.system_packages` installs one if there is none."""

import re
import shutil
import subprocess
from functools import partial

_NAMES = ("chromium", "chromium-browser", "google-chrome")
INSECURE_HOST = "garage.test"  # maps to this computer, but is insecure, so it has no AudioWorklet
# The tests send traffic only to this computer, and so must the browser itself.
_RULES = f"MAP {INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_OFFLINE = ["--disable-quic", "--no-proxy-server", f"--host-resolver-rules={_RULES}"]
# Otherwise each context loads the address bar's pages, which cost more than ours, and a spare renderer.
_UNUSED_FEATURES = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess"


def find_chromium():
    """Find a Chromium that runs. Ubuntu's package may install only a stub for a snap."""
    for path in filter(None, map(shutil.which, _NAMES)):
        if subprocess.run([path, "--version"], capture_output=True).returncode == 0:
            return path
    return None


def launch(playwright):
    """Launch twice. Chromium obeys only one --disable-features, so ours must include Playwright's list."""
    start = partial(playwright.chromium.launch, executable_path=find_chromium())
    with start(args=_OFFLINE) as plain:
        line = plain.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
    disabled = ",".join([*re.findall(r"--disable-features=([\w,]+)", line), _UNUSED_FEATURES])
    return start(args=[*_OFFLINE, f"--disable-features={disabled}"])
