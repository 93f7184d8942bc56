"""The command `enginebank demo`."""

from pathlib import Path
from typing import Annotated

from typer import echo

import enginebank
from enginebank.cli.options import Lan, NoOpen, Port, flag, output_option
from enginebank.cli.play import play
from enginebank.terminal import command_line, progress_bars


def demo(
    output: Annotated[Path, output_option("DIR", "The folder for demo.bank.")] = Path("enginebank-demo"),
    no_play: Annotated[bool, flag("--no-play", "Build the bank, but do not play it.")] = False,
    lan: Lan = False,
    port: Port = None,
    no_open: NoOpen = False,
    force: Annotated[bool, flag("--force", "Build the bank again, and replace any demo.bank.")] = False,
) -> None:
    """Build the demo take, a simulated V8, and play it."""
    from enginebank.demo import demo_take, load_existing_demo
    from enginebank.info.summary import summary

    if bank := load_existing_demo(path := output / "demo.bank", force):
        echo(f"The demo is in {path} already, and is kept as it is. --force builds it again.")
    else:
        echo("Building the demo take. Its dashboard and its V8 are simulated.")
        with progress_bars() as progress:
            bank = enginebank.build(demo_take(), path, force=force, progress=progress)
    echo(summary(bank))
    if no_play:
        echo(f"Next: {command_line('play', path)}")
    else:
        play([path], lan, port, no_open)
