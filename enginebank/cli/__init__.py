"""The command. Each part imports its stages when it runs, so that `--help` is quick."""

import io
import os
import sys

import typer

import enginebank
from enginebank.cli import cabin, listening, simulator, speakers
from enginebank.cli.fitting import fit
from enginebank.cli.making import batch, build, demo, read, studio
from enginebank.cli.options import SIMULATOR
from enginebank.cli.using import edit, export, info, play, render

app = typer.Typer(
    help="Film the tachometer, record the engine, and get a bank that plays it at any RPM.",
    epilog="Start with: enginebank demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (studio, build, play, demo, info, export, render, edit, fit, batch, read):
    app.command()(command)
app.add_typer(cabin.app, name="cabin")
for extra in (simulator.live, simulator.audition, listening.listen):
    app.command(rich_help_panel=SIMULATOR)(extra)
app.add_typer(simulator.sounds, name="sounds", rich_help_panel=SIMULATOR)
app.add_typer(speakers.app, name="speakers", rich_help_panel=SIMULATOR)


def main() -> None:
    # Our matrices are small, and its idle threads would spin on the cores that the decoder needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot spell every file name
    try:
        app(prog_name="enginebank")
    except enginebank.EngineBankError as error:
        typer.echo(f"enginebank: {error}", err=True)
        sys.exit(2)
