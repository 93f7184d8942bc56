"""The command `enginebank sounds`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

import enginebank
from enginebank.cli.options import BankPath, KeepSpeech, flag, input_argument
from enginebank.terminal import progress_bars

app = Typer(help="Add, list and remove a bank's road sounds and one-shots.", no_args_is_help=True)

Speed = Annotated[float | None, Option(metavar="KMH", help="For road and wind: the car's steady speed.")]
Event = Annotated[str | None, Option(metavar="NAME", help="For a one-shot: starter, horn, or any word.")]


@app.command()
def add(
    bank: BankPath,
    file: Annotated[
        Path,
        input_argument(
            "FILE", "A recording at the seat or, for road and wind, a table of frequency_hz,level_db."
        ),
    ],
    speed: Speed = None,
    event: Event = None,
    gain: Annotated[float, Option(metavar="DB", help="Make the sound louder or quieter.")] = 0,
    force: Annotated[bool, flag("--force", "Replace the sound that has this speed or event.")] = False,
    keep_speech: KeepSpeech = False,
) -> None:
    """Add road and wind noise at one speed, or a one-shot."""
    from enginebank.simulator.sounds import add_sound

    with progress_bars() as progress:
        line = add_sound(bank, file, speed, event, gain, force, keep_speech, progress)
    echo(f"Added {line}")


@app.command("list")
def list_sounds(bank: BankPath) -> None:
    """List a bank's road sounds and one-shots."""
    from enginebank.info.summary import clip_lines

    lines = clip_lines(enginebank.open_bank(bank))
    echo("\n".join(lines) or "The bank has none. Its road and wind are the synthetic ones.")


@app.command()
def remove(bank: BankPath, speed: Speed = None, event: Event = None) -> None:
    """Remove a road sound or a one-shot from a bank."""
    from enginebank.simulator.sounds import remove_sound

    with progress_bars() as progress:
        clip = remove_sound(bank, speed, event, progress)
    echo(f"Removed {clip.label}")
