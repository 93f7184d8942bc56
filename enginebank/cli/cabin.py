"""The command `enginebank cabin`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer, echo

import enginebank
from enginebank.cli.options import BankPath, Force, KeepSpeech, WavPath, flag, input_argument, input_option
from enginebank.terminal import progress_bars

app = Typer(help="Measure and manage cabins: how the engine is heard from a seat.", no_args_is_help=True)

CabinName = Annotated[str, Argument(metavar="NAME", help="A name that `cabin list` shows.")]


def _parse_channels(given: str | None) -> tuple[int, ...]:
    if given is None:
        return ()
    if not re.fullmatch(r"[1-9][0-9]?(, ?[1-9][0-9]?)?", given):
        raise enginebank.EngineBankError(
            f"The channels are {given!r}. Give one or two, counted from 1, as in 3 or 3,4."
        )
    return tuple(int(number) - 1 for number in given.split(","))


@app.command()
def add(
    bank: BankPath,
    files: Annotated[
        list[Path],
        input_argument("FILE", "One per cabin: an impulse response, a bank or, with --engine, a recording."),
    ],
    name: Annotated[
        list[str] | None, Option("--name", metavar="NAME", help="One per file. Default: the file's name.")
    ] = None,
    engine: Annotated[
        list[Path] | None,
        input_option(
            "FILE", "The recording near the engine, made with those at the seats. One per microphone."
        ),
    ] = None,
    engine_channels: Annotated[
        str | None, Option(metavar="N[,N]", help="The channels to use of the engine's file.")
    ] = None,
    seat_channels: Annotated[
        str | None, Option(metavar="N[,N]", help="The channels to use of each seat's file.")
    ] = None,
    source_cabin: Annotated[
        str | None, Option("--from", metavar="NAME", help="The cabin to copy from another bank.")
    ] = None,
    force: Annotated[bool, flag("--force", "Replace a cabin of the same name.")] = False,
    keep_speech: KeepSpeech = False,
) -> None:
    """Add cabins to a bank: from pairs of recordings, impulse responses or other banks."""
    from enginebank.cabins.edits import EngineReference, add_cabins
    from enginebank.info.summary import cabin_line

    if engine and source_cabin:
        raise enginebank.EngineBankError(
            "--engine is for recordings and --from for a bank. Give one of them."
        )
    if not engine and (engine_channels or seat_channels):
        raise enginebank.EngineBankError(
            "Channels can be chosen only in a pair of recordings. Add --engine, or leave them out."
        )
    if engine and engine[1:] and engine_channels:
        raise enginebank.EngineBankError(
            "--engine-channels chooses among the channels of one file. Give one --engine, or leave it out."
        )
    channels = map(_parse_channels, (engine_channels, seat_channels))
    pair = EngineReference(tuple(engine), *channels) if engine else None
    with progress_bars() as progress:
        cabins = add_cabins(bank, files, name or (), pair, source_cabin, force, keep_speech, progress)
    echo("\n".join(f"Added {cabin_line(cabin)}" for cabin in cabins))


@app.command("list")
def list_cabins(bank: BankPath) -> None:
    """List the cabins that a bank can be played in."""
    from enginebank.info.summary import cabin_line
    from player.effects.cabins import cabin_names, default_cabin, find_cabin

    opened = enginebank.open_bank(bank)
    for name in cabin_names(opened):
        if (cabin := find_cabin(opened, name)) in opened.cabins:
            line = cabin_line(cabin)
        else:
            line = f"{name}: {'synthetic' if cabin else 'as the microphone heard it'}"
        echo(line + " (the default)" * (name == default_cabin(opened)))


@app.command()
def remove(bank: BankPath, name: CabinName) -> None:
    """Remove a cabin from a bank."""
    from enginebank.cabins.edits import remove_cabin

    with progress_bars() as progress:
        remove_cabin(bank, name, progress)
    echo(f"Removed {name}")


@app.command()
def write(bank: BankPath, name: CabinName, output: WavPath, force: Force = False) -> None:
    """Write a cabin as an impulse response, for a game or a convolution reverb."""
    from enginebank.cabins.edits import write_cabin
    from takeio.outputs import check_wav_output

    check_wav_output(output, [bank], force)
    write_cabin(bank, name, output)
    echo(f"Wrote {output}")


@app.command()
def signal(
    kind: Annotated[str, Argument(metavar="sweep|mls", help="A sweep copes better with distortion.")],
    output: WavPath,
    repeats: Annotated[int, Option(min=1, max=30, metavar="N", help="How many repeats to average.")] = 4,
    rate: Annotated[int, Option(min=8000, max=192_000, metavar="HZ", help="The sample rate.")] = 48_000,
    force: Force = False,
) -> None:
    """Write a test signal, to play through a loudspeaker and record at the seat."""
    from enginebank.cabins.measurement import write_signal
    from takeio.outputs import check_wav_output

    check_wav_output(output, [], force)
    length_s = write_signal(kind, output, rate, repeats)
    echo(f"Wrote {output}: {length_s:.0f} s. Start the recorder, and play it; start with the volume low.")
    echo("Next: enginebank cabin response SIGNAL RECORDING -o response.wav")


@app.command()
def response(
    played: Annotated[Path, input_argument("SIGNAL", "The file that `cabin signal` wrote.")],
    recording: Annotated[Path, input_argument("RECORDING", "That signal, recorded at the seat.")],
    output: WavPath,
    force: Force = False,
) -> None:
    """Turn the recording of a test signal into an impulse response."""
    from enginebank.cabins.measurement import write_measured_response
    from takeio.outputs import check_wav_output

    check_wav_output(output, [played, recording], force)
    found = write_measured_response(played, recording, output)
    echo(
        f"Wrote {output}: the mean of {found.repeats}. The sound arrived {1000 * found.delay_s:.2f} ms into "
        f"the recording, and the clocks differ by {abs(found.drift_ppm):.1f} ppm."
    )
    echo("Next: enginebank cabin add BANK RESPONSE")
