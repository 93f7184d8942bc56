"""The command `enginebank export`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import enginebank
from enginebank.cli.options import (
    Amount,
    BankPath,
    ExhaustName,
    Force,
    MixChoice,
    Pipe,
    flag,
    output_option,
    parse_mix,
)
from enginebank.terminal import progress_bars

_LOOPS = "Loops: wav, beamng and sfz"  # a section of the help


def export(
    bank: BankPath,
    format: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The real-time player: `unity`, `c`, `web`, or `pack` for its sound alone. Loops: `wav` for "
            "any game engine, `beamng` for BeamNG.drive, or `sfz` for a sampler.",
        ),
    ],
    output: Annotated[  # as text, since a Path would lose the slash that marks a new folder
        str, output_option("PATH", "The folder to write into. For a pack, the file, or a folder for it.")
    ],
    cabin: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="Play the loops through this cabin, or start the player with it: a name that `cabin list` "
            "shows, an impulse response, or another bank. By default, loops have no cabin.",
        ),
    ] = None,
    mic: MixChoice = None,
    exhaust: ExhaustName = None,
    pipe: Pipe = None,
    amount: Amount = None,
    budget: Annotated[
        str | None,
        Option(
            metavar="SIZE",
            help="The most that the pack may take, such as 500kB or 2MB. Default: 1MB for each microphone.",
        ),
    ] = None,
    speeds: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of speeds. 8 suits most games. Default: enough to keep them 7% apart.",
            rich_help_panel=_LOOPS,
        ),
    ] = None,
    mono: Annotated[bool, flag("--mono", "Mix stereo down to one channel.", rich_help_panel=_LOOPS)] = False,
    rate: Annotated[int, Option(metavar="HZ", help="The sample rate.", rich_help_panel=_LOOPS)] = 48_000,
    length: Annotated[
        float, Option(metavar="SECONDS", help="Each loop's least length.", rich_help_panel=_LOOPS)
    ] = 2,
    each_mic: Annotated[
        bool, flag("--each-mic", "Write a set for each microphone. For wav only.", rich_help_panel=_LOOPS)
    ] = False,
    webgl: Annotated[
        bool, flag("--webgl", "Loops for Unity's web builds. For wav only.", rich_help_panel=_LOOPS)
    ] = False,
    force: Force = False,
) -> None:
    """Export a bank for a game, a sampler or a web site."""
    from enginebank.exports.formats import WITH_PACK, Choices, export_bank
    from enginebank.exports.request import LoopOptions
    from enginebank.info.coverage import describe_shortfalls
    from enginebank.info.summary import printable
    from player.effects.cabins import default_cabin
    from samplebank.acoustics.cabin import MEASURED

    opened = enginebank.open_bank(bank)
    loops = LoopOptions(speeds, mono, rate, length, each_mic, webgl)
    choices = Choices(parse_mix(mic), cabin, exhaust, pipe, amount, budget, loops)
    with progress_bars() as progress:
        exported = export_bank(opened, bank, output, format, choices, force, progress)
    files, notes = exported.files, exported.notes
    if format == "pack":
        lines = [f"Wrote {files[0]}", *notes]
    else:
        lines = [f"Wrote {len(files)} files to {Path(output)}", *notes, f"How to use them: {files[-1]}"]
    if format not in WITH_PACK and cabin is None and default_cabin(opened) == MEASURED:
        lines.append("For the driver's seat, export to another folder with --cabin measured.")
    lines += [f"The bank has {shortfall}" for shortfall in describe_shortfalls(opened)]
    echo("\n".join(map(printable, lines)))
