"""The commands that make banks from takes."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import enginebank
from enginebank.cli.options import Author, BankName, DialPath, Features, Force, Lan, Licence, NoOpen, Port
from enginebank.cli.render import play

_READING_DECIMALS = {"time_s": 4, "rpm": 1, "confidence": 2}


def build(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="One take: a video of the tachometer, a recording of the engine, a log, or some of these.",
            readable=False,
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="car.bank", help="The bank to write.")],
    add: Annotated[bool, Option("--add", help="Add the take to the bank.")] = False,
    force: Annotated[
        bool,
        Option("--force", help="Replace the bank. With --add, add even what sounds like another engine."),
    ] = False,
    dial: DialPath = None,
    features: Features = None,
    load: Annotated[
        float, Option(metavar="0..1", help="How far the throttle was open in the hardest pull.")
    ] = 1.0,
    offset: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="How long before the video or the log the sound starts. Found unless given.",
        ),
    ] = None,
    cylinders: Annotated[
        int | None, Option(metavar="N", help="The engine's. Guessed unless given, but sound alone needs it.")
    ] = None,
    strokes: Annotated[
        int | None, Option(metavar="2|4", help="The engine's. Guessed unless given; 4 for sound alone.")
    ] = None,
    rpm_factor: Annotated[
        float | None,
        Option(metavar="N", help="Multiply the log's or the needle's RPM by this. 1 says that it is right."),
    ] = None,
    name: BankName = None,
    author: Author = None,
    licence: Licence = None,
) -> None:
    """Build a bank from the engine's sound, and a film of its dial or a log.

    \b
    enginebank build dash.mp4 engine.wav -o car.bank
    enginebank build hill.flac obd.csv -o car.bank --add
    enginebank build engine.wav --cylinders 6 -o six.bank
    """
    from enginebank.info.summary import summary
    from enginebank.terminal import command_line, progress_bars

    with progress_bars() as progress:
        bank = enginebank.build(
            files,
            output,
            add=add,
            force=force,
            dial=dial,
            features=features,
            load=load,
            offset_s=offset,
            cylinders=cylinders,
            strokes=strokes,
            rpm_factor=rpm_factor,
            name=name,
            author=author,
            licence=licence,
            progress=progress,
        )
    typer.echo(f"{summary(bank, warnings=False)}\nNext: {command_line('play', output)}")
    if add and len(bank.takes) == 1:
        typer.echo(f"enginebank: warning: there was no {output} to add to, so it is a new bank.", err=True)
    for warning in bank.takes[-1].warnings:
        typer.echo(f"enginebank: warning: {warning}", err=True)


def demo(
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder for demo.bank.")] = Path(
        "enginebank-demo"
    ),
    no_play: Annotated[bool, Option("--no-play", help="Only build the bank.")] = False,
    lan: Lan = False,
    port: Port = None,
    no_open: NoOpen = False,
    force: Annotated[bool, Option("--force", help="Build it anew, in place of any demo.bank.")] = False,
) -> None:
    """Build the demo take, a simulated V8, and play it."""
    from enginebank.demo import demo_take, earlier_demo
    from enginebank.info.summary import summary
    from enginebank.terminal import command_line, progress_bars

    if bank := earlier_demo(path := output / "demo.bank", force):
        typer.echo(f"The demo is in {path} already, and is kept as it is. --force builds it anew.")
    else:
        typer.echo("Building the demo take. Its dashboard and its V8 are simulated.")
        with progress_bars() as progress:
            bank = enginebank.build(demo_take(), path, force=force, progress=progress)
    typer.echo(summary(bank))
    if no_play:
        typer.echo(f"Next: {command_line('play', path)}")
    else:
        play([path], lan, port, no_open)


def studio(
    folder: Annotated[
        Path | None,
        Argument(
            metavar="DIR",
            help="Where banks are kept. enginebank-banks in your home folder unless given.",
            readable=False,
        ),
    ] = None,
    port: Port = None,
    no_open: NoOpen = False,
) -> None:
    """Drop your files on a page, and rev the engine there."""
    from enginebank import server
    from enginebank.shutdown import until_stopped
    from enginebank.studio.job_queue import open_workshop
    from enginebank.studio.routes import USUAL_PORT, make_studio

    folder = folder or Path.home() / "enginebank-banks"
    with (
        until_stopped(),
        open_workshop(folder) as workshop,
        server.listen(port, lan=False, usual=USUAL_PORT) as listener,
    ):
        site, address = make_studio(workshop), server.address_of(listener, None)
        typer.echo(f"Banks are kept in {folder}\nThe studio is at {address} (Ctrl+C stops it)")
        if not no_open:
            server.open_in_browser(address)
        server.serve(site, listener)


def batch(
    folder: Annotated[
        Path,
        Argument(metavar="DIR", help="A folder that has a folder of takes for each car.", readable=False),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder for the banks.")],
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Cars to build at once here. One a core unless given.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Build on this Dask cluster, which must see both folders.")
    ] = None,
    author: Author = None,
    licence: Licence = None,
) -> None:
    """Build a bank for each of many cars.

    A second run does only what is missing.
    """
    from enginebank.batch.scheduler import build_cars
    from enginebank.batch.table import outcome_table
    from enginebank.credits import checked_credits
    from enginebank.terminal import progress_bars

    if jobs and scheduler:
        raise enginebank.EngineBankError(
            "--jobs is for this computer and --scheduler for a cluster. Give one of them."
        )
    with progress_bars() as progress:
        outcomes = build_cars(
            folder, output, checked_credits(None, author, licence), jobs, scheduler, progress
        )
    typer.echo(outcome_table(outcomes))
    if failed := sum(outcome.state == "failed" for outcome in outcomes):
        raise enginebank.EngineBankError(
            f"{failed} of {len(outcomes)} takes failed, as the table says. Mend them and run this again: it "
            "does only what is missing."
        )


def read(
    files: Annotated[
        list[Path],
        Argument(
            metavar="VIDEO|LOG",
            help="A video of the tachometer, a GoPro's chapters, or a log.",
            readable=False,
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="rpm.csv", help="The table to write.")],
    dial: DialPath = None,
    features: Features = None,
    proof: Annotated[
        Path | None, Option(metavar="proof.mp4", help="Also write the take with the reading drawn on it.")
    ] = None,
    force: Force = False,
) -> None:
    """Read the needle in a video, or the RPM in a log, into a table."""
    from enginebank.reader import reading_summary, showing_the_frame
    from enginebank.terminal import progress_bars
    from takeio.outputs import check_apart, check_table_output
    from takeio.tables import write_table

    check_apart(proof, "proof", output, "table")
    check_table_output(output, [*files, dial], _READING_DECIMALS, force)
    with progress_bars() as progress, showing_the_frame(output):
        reading = enginebank.read(
            files, dial=dial, features=features, proof=proof, force=force, progress=progress
        )
    write_table(output, _READING_DECIMALS, reading.time_s, reading.rpm, reading.confidence)
    typer.echo(f"Wrote {output}: {reading_summary(reading)}")
    if proof:
        typer.echo(f"Wrote {proof}: the green dashes should lie on the needle")
