"""The command. Each part imports its stages when it runs, so that `--help` is quick."""

import io
import json
import os
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import enginebank
from enginebank import cabin_cli
from enginebank.cabin_cli import BankPath, WavPath

app = typer.Typer(
    help="Film the tachometer, record the engine, and get a bank that plays it at any RPM.",
    epilog="Start with: enginebank demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(cabin_cli.app, name="cabin")

DialPath = Annotated[
    Path | None,
    Option(metavar="dial.json", help="Three or more marks of the scale, if it is not found.", readable=False),
]
Features = Annotated[
    str | None,
    Option(metavar="sift|surf|orb", help="What finds the dial when it is lost. orb unless given."),
]
Port = Annotated[int | None, Option(min=0, max=65535, metavar="N", help="8720 if that is free, else any.")]
Lan = Annotated[bool, Option("--lan", help="Let phones on this network in, by a QR code.")]
NoOpen = Annotated[bool, Option("--no-open", help="Only print the address.")]


@app.command()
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
    force: Annotated[bool, Option("--force", help="Replace the bank if it exists.")] = False,
    dial: DialPath = None,
    features: Features = None,
    load: Annotated[float, Option(metavar="0..1", help="The load that the take accelerated under.")] = 1.0,
    offset: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="How long before the video or the log the sound starts. Found unless given.",
        ),
    ] = None,
    cylinders: Annotated[
        int | None, Option(metavar="N", help="Needed for sound alone. Otherwise guessed unless given.")
    ] = None,
    strokes: Annotated[
        int | None, Option(metavar="2|4", help="Guessed unless given; 4 for sound alone.")
    ] = None,
) -> None:
    """Build a bank from the sound of an engine, and a video of its tachometer or a log."""
    from enginebank.summary import summary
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
            progress=progress,
        )
    typer.echo(f"{summary(bank, warnings=False)}\nNext: {command_line('play', output)}")
    if add and len(bank.takes) == 1:
        typer.echo(f"enginebank: warning: there was no {output} to add to, so it is a new bank.", err=True)
    for warning in bank.takes[-1].warnings:
        typer.echo(f"enginebank: warning: {warning}", err=True)


@app.command()
def play(
    banks: Annotated[list[Path], Argument(metavar="BANK...", help="The banks to offer.", readable=False)],
    lan: Lan = False,
    port: Port = None,
    no_open: NoOpen = False,
) -> None:
    """Rev a bank in the browser, or on a phone."""
    from enginebank import server
    from enginebank.terminal import invite_phones

    token = server.new_token() if lan else None
    site = server.make_app([enginebank.open_bank(path) for path in banks], token)
    with suppress(KeyboardInterrupt), server.listen(port, lan=lan) as listener:
        if lan:
            invite_phones(partial(server.address_of, listener, token))
        address = server.address_of(listener, token)
        typer.echo(f"{'On this computer, the' if lan else 'The'} app is at {address} (Ctrl+C stops it)")
        if not no_open:
            server.open_in_browser(address)
        server.serve(site, listener)


@app.command()
def demo(
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder for demo.bank.")] = Path(
        "enginebank-demo"
    ),
    no_play: Annotated[bool, Option("--no-play", help="Only build the bank.")] = False,
    lan: Lan = False,
    port: Port = None,
    no_open: NoOpen = False,
) -> None:
    """Build the demo take, a simulated V8, and play it."""
    from enginebank.demo import build_demo
    from enginebank.summary import summary
    from enginebank.terminal import command_line, progress_bars

    typer.echo("Building the demo take. Its dashboard and its V8 are simulated.")
    with progress_bars() as progress:
        path, bank = build_demo(output, progress)
    typer.echo(summary(bank))
    if no_play:
        typer.echo(f"Next: {command_line('play', path)}")
    else:
        play([path], lan, port, no_open)


@app.command()
def info(
    bank: BankPath,
    as_json: Annotated[bool, Option("--json", help="Print it all, with every group, as JSON.")] = False,
    track: Annotated[
        Path | None, Option(metavar="track.csv", help="Write RPM over time to this file.")
    ] = None,
) -> None:
    """Say what a bank holds, and what it lacks."""
    from enginebank.summary import facts, summary
    from enginebank.terminal import command_line
    from takeio.files import check_output
    from takeio.tables import write_table

    opened = enginebank.open_bank(bank)
    if track:
        check_output(track, [bank])
        latest = opened.takes[-1].track
        write_table(track, {"time_s": (latest.time_s, 3), "rpm": (latest.rpm, 2)})
    if as_json:
        typer.echo(json.dumps(facts(opened), indent=2))
    else:
        typer.echo(f"{summary(opened)}\nNext: {command_line('play', bank)}")


@app.command()
def render(
    bank: BankPath,
    drive: Annotated[Path, Argument(metavar="drive.csv", help="Rows of time_s,rpm,load.", readable=False)],
    output: WavPath,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same samples.")] = 0,
    cabin: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="One of the bank's; none, as the microphone heard it; the synthetic saloon, sports-car or "
            "helmet; or an impulse response. measured unless given, if the bank has it.",
        ),
    ] = None,
    exhaust: Annotated[
        str, Option(metavar="NAME", help="own, stock, sport, straight-pipe or side-pipes.")
    ] = "own",
    pipe: Annotated[
        float | None, Option(metavar="METRES", help="Another length of exhaust, 0.3 to 6.")
    ] = None,
    amount: Annotated[float | None, Option(metavar="0..1", help="How much the exhaust rings.")] = None,
    voice: Annotated[
        str, Option(metavar="NAME", help="cycles, or groups: the paper's player, as a baseline.")
    ] = "cycles",
) -> None:
    """Play a drive, RPM and load over time, into a WAV file."""
    from enginebank.terminal import progress_bars

    with progress_bars() as progress:
        enginebank.render(
            bank,
            drive,
            output,
            seed=seed,
            cabin=cabin,
            exhaust=exhaust,
            pipe_m=pipe,
            amount=amount,
            voice=voice,
            progress=progress,
        )
    typer.echo(f"Wrote {output}")


@app.command()
def read(
    video: Annotated[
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
) -> None:
    """Read the needle in each frame of a video, or the engine speed in a log, into a table."""
    from enginebank.reading import reading_summary, showing_the_frame
    from enginebank.terminal import progress_bars
    from takeio.errors import FileError
    from takeio.files import check_output
    from takeio.tables import write_table

    check_output(output, [*video, dial])
    if proof and os.path.realpath(proof) == os.path.realpath(output):
        raise FileError(proof, "this is the table's name too. Give the proof another.")
    with progress_bars() as progress, showing_the_frame(output):
        reading = enginebank.read(video, dial=dial, features=features, proof=proof, progress=progress)
    columns = {"time_s": (reading.time_s, 4), "rpm": (reading.rpm, 1), "confidence": (reading.confidence, 2)}
    write_table(output, columns)
    typer.echo(f"Wrote {output}: {reading_summary(reading)}")
    if proof:
        typer.echo(f"Wrote {proof}: the green dashes should lie on the needle")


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
