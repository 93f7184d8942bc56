"""The command. Each part imports its stages when it runs, so that `--help` is quick."""

import errno
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

import enginebank
from enginebank.cli import cabin, listen, live, speakers
from enginebank.cli.build import batch, build, demo, read, studio
from enginebank.cli.fit import fit
from enginebank.cli.help_format import Commands
from enginebank.cli.options import SIMULATOR
from enginebank.cli.render import edit, export, info, play, render
from enginebank.shutdown import tidying_up

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_EXAMPLES = """\b
Hear a simulated V8:  enginebank demo
Build your own car:   enginebank build dash.mp4 engine.wav -o car.bank
Learn more:           enginebank COMMAND --help
Which release it is:  enginebank --version"""

app = Commands("Film the tachometer, record the engine, and get a bank that plays it at any RPM.", _EXAMPLES)
_SECTIONS: dict[str, tuple[Callable[..., None], ...]] = {
    "Make a bank, and rev it": (studio, build, play, demo),
    "Use a bank": (info, export, render, edit),
    "Go further": (fit, batch, read),
    SIMULATOR: (live.live, live.audition, listen.listen),
}
for section, commands in _SECTIONS.items():
    for command in commands:
        app.command(rich_help_panel=section)(command)
app.add_typer(cabin.app, name="cabin", rich_help_panel="Go further")
app.add_typer(live.sounds, name="sounds", rich_help_panel=SIMULATOR)
app.add_typer(speakers.app, name="speakers", rich_help_panel=SIMULATOR)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"enginebank {version('enginebank')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False,
) -> None:
    """Those that come before any command."""


def _fail(message: str) -> NoReturn:
    for stream, text in ((sys.stdout, ""), (sys.stderr, f"enginebank: {message}\n")):
        try:
            stream.write(text)
            stream.flush()
        except OSError:  # Python would try again as it ends, and print that error too
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(2)


def main() -> None:
    # Our matrices are small, and its idle threads would spin on the cores that the decoder needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot spell every file name
    try:
        with tidying_up():
            app(prog_name="enginebank")
    except enginebank.EngineBankError as error:
        _fail(str(error))
    except OSError as error:  # the writing of a file has errors of its own
        if error.errno not in _NO_ROOM:
            raise
        _fail(f"what it prints cannot be written ({error.strerror}). Make room, or send it to another disk.")
