"""Progress bars, a QR code, and commands written so that a user can paste them."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from enginebank.network import lan_addresses, qr_code
from takeio.progress import Progress, quiet


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each step on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield quiet
        return
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    steps: dict[str, TaskID] = {}
    with Bars(*columns, console=Console(stderr=True), transient=True) as bars:

        def show(step: str, share: float) -> None:
            if step not in steps:
                steps[step] = bars.add_task(step, total=1)
            bars.update(steps[step], completed=share)

        yield show


def invite_phones(address_at: Callable[[str], str]) -> None:
    """Print the app's address on the local network, with its QR code."""
    console = Console(markup=False, highlight=False, soft_wrap=True)
    addresses = [address_at(host) for host in lan_addresses()]
    if not addresses:
        sys.stderr.write(
            "enginebank: warning: this computer is on no network. Join the phone's, and run it again.\n"
        )
        return
    for row in qr_code(addresses[0]).splitlines():
        console.print(row, style="bright_white on black")  # whatever the terminal's own colours
    console.print(f"On a phone in the same network, scan this, or open {addresses[0]}")
    for address in addresses[1:]:
        console.print(f"If that does not answer, try {address}")


def command_line(command: str, path: Path) -> str:
    name = os.path.join(os.curdir, path) if str(path).startswith("-") else str(path)  # noqa: PTH118
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["enginebank", command, name])
