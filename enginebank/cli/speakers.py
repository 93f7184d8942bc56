"""The command `enginebank speakers`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from enginebank.cli.help_format import Commands
from enginebank.cli.options import Force, WavPath

app = Commands("Measure loudspeakers, and design filters that correct them.")


@app.command()
def signal(
    output: WavPath,
    count: Annotated[
        int, Option(metavar="2|4|5", help="A pair; four corners; or those and a subwoofer.")
    ] = 2,
    force: Force = False,
) -> None:
    """Write a test signal that plays on each loudspeaker in turn."""
    from enginebank.simulator.speakers import write_signal
    from takeio.outputs import check_wav_output

    check_wav_output(output, [], force)
    typer.echo(
        f"Wrote {output}: {write_signal(output, count):.0f} s. Start the recorder at the listener's head, "
        "and play it; start with the volume low."
    )
    typer.echo("Next: enginebank speakers response SIGNAL RECORDING -o responses")


@app.command()
def response(
    played: Annotated[Path, Argument(metavar="SIGNAL", help="What `speakers signal` wrote.", readable=False)],
    recording: Annotated[
        Path, Argument(metavar="RECORDING", help="Of it, at one ear or both.", readable=False)
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write into.")],
    force: Force = False,
) -> None:
    """Turn the recording of that signal into a response for each loudspeaker."""
    from enginebank.simulator.speakers import write_responses

    paths = write_responses(played, recording, output, force)
    typer.echo("\n".join(f"Wrote {path}" for path in paths))
    typer.echo("Next, with those in that order: enginebank speakers design RESPONSE... -o filters.wav")


@app.command()
def design(
    responses: Annotated[
        list[Path],
        Argument(
            metavar="RESPONSE...",
            help="Left and right; or front left, front right, rear left, rear right, and any subwoofer.",
            readable=False,
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="filters.wav", help="The filters to write.")],
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="third-octave, minimum-phase, least-squares or kirkeby. The first unless given; with "
            "--cancel or --like, the last.",
        ),
    ] = None,
    boost: Annotated[float, Option(metavar="DB", help="The most that a dip is raised.")] = 15,
    cancel: Annotated[
        bool, Option("--cancel", help="Cancel a pair's crosstalk, for a head that keeps still.")
    ] = False,
    like: Annotated[
        tuple[Path, Path] | None,
        Option(
            metavar="LEFT RIGHT", help="Make a pair sound like the one with these responses.", readable=False
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Design filters for `render --speakers` and `live --speakers`."""
    from enginebank.simulator.speakers import design_filters, report
    from takeio.outputs import check_wav_output

    check_wav_output(output, [*responses, *(like or ())], force)
    made = design_filters(responses, output, method, boost, cancel, like or ())
    typer.echo("\n".join([*report(made), f"Wrote {output}"]))
