"""The command `enginebank build`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option, echo

import enginebank
from enginebank.cli.options import (
    Author,
    BankName,
    DialPath,
    Features,
    Licence,
    flag,
    input_argument,
    input_option,
    output_option,
)
from enginebank.terminal import command_line, progress_bars


def build(
    output: Annotated[Path, output_option("car.bank", "The bank to write.")],
    files: Annotated[
        list[Path] | None,
        input_argument("FILE", "The files of one take: a video of the dial, recordings or a log."),
    ] = None,
    mic: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FILE[:CHANNELS]",
            help="A microphone and its sound, such as intake=a.wav or seat=poly.wav:3-4. Give up to 8.",
        ),
    ] = None,
    labels: Annotated[
        Path | None, input_option("labels.txt", "Audacity labels that overrule what the build finds.")
    ] = None,
    add: Annotated[bool, flag("--add", "Add the take to an existing bank.")] = False,
    force: Annotated[
        bool, flag("--force", "Replace the bank. With --add, accept a take that sounds like another engine.")
    ] = False,
    dial: DialPath = None,
    features: Features = None,
    load: Annotated[
        float, Option(metavar="0..1", help="How far the throttle was open in the hardest pull.")
    ] = 1.0,
    offset: Annotated[
        float | None,
        Option(metavar="SECONDS", help="How long before the video or log the sound starts. Default: found."),
    ] = None,
    cylinders: Annotated[
        int | None, Option(metavar="N", help="The cylinder count. Sound alone needs it. Default: guessed.")
    ] = None,
    strokes: Annotated[
        int | None, Option(metavar="2|4", help="Strokes per cycle. Default: guessed, or 4 for sound alone.")
    ] = None,
    rpm_factor: Annotated[
        float | None,
        Option(
            metavar="N", help="Multiply the log's or the needle's RPM by N. Give 1 to accept it as it is."
        ),
    ] = None,
    name: BankName = None,
    author: Author = None,
    licence: Licence = None,
) -> None:
    """Build a bank from the engine's sound and a video of its dial, or a log.

    enginebank build dash.mp4 engine.wav -o car.bank
    enginebank build hill.flac obd.csv -o car.bank --add
    enginebank build engine.wav --cylinders 6 -o six.bank
    enginebank build dash.mp4 --mic intake=a.wav --mic exhaust=b.wav -o car.bank
    """
    from enginebank.info.summary import summary
    from enginebank.pipeline.microphone_files import named_microphones, parse_microphones
    from enginebank.pipeline.take_files import find_take

    microphones, existed = parse_microphones(mic or []), os.path.isfile(output)  # noqa: PTH113  it never raises
    with progress_bars() as progress:
        bank = enginebank.build(
            files or [],
            output,
            microphones=microphones,
            labels=labels,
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
    echo(f"{summary(bank, warnings=False)}\nNext: {command_line('play', output)}")
    if add and len(bank.takes) == 1 and not (labels and existed):
        echo(f"enginebank: warning: there was no {output} to add to, so it is a new bank.", err=True)
    paths = [*(files or []), *(each.path for each in named_microphones(microphones))]
    number = find_take(bank, paths) if labels else None
    for warning in bank.takes[-1 if number is None else number].warnings:
        echo(f"enginebank: warning: {warning}", err=True)
