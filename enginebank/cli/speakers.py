"""The command `enginebank speakers`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

from enginebank.cli.options import (
    FolderPath,
    Force,
    WavPath,
    flag,
    input_argument,
    input_option,
    output_option,
)

app = Typer(help="Measure loudspeakers, and design filters that correct them.", no_args_is_help=True)


@app.command()
def signal(
    output: WavPath,
    count: Annotated[
        int, Option(metavar="2|4|5", help="A pair, four corners, or four corners and a subwoofer.")
    ] = 2,
    force: Force = False,
) -> None:
    """Write a test signal that plays on each loudspeaker in turn."""
    from enginebank.simulator.speakers import write_signal
    from takeio.outputs import check_wav_output

    check_wav_output(output, [], force)
    echo(
        f"Wrote {output}: {write_signal(output, count):.0f} s. Start the recorder at the listener's head, "
        "and play it; start with the volume low."
    )
    echo("Next: enginebank speakers response SIGNAL RECORDING -o responses")


@app.command()
def response(
    played: Annotated[Path, input_argument("SIGNAL", "The file that `speakers signal` wrote.")],
    recording: Annotated[Path, input_argument("RECORDING", "That signal, recorded at one ear or both.")],
    output: FolderPath,
    force: Force = False,
) -> None:
    """Turn the recording of that signal into a response for each loudspeaker."""
    from enginebank.simulator.speakers import write_responses

    paths = write_responses(played, recording, output, force)
    echo("\n".join(f"Wrote {path}" for path in paths))
    echo("Next, with these files in this order: enginebank speakers design RESPONSE... -o filters.wav")


@app.command()
def design(
    responses: Annotated[
        list[Path],
        input_argument(
            "RESPONSE", "Left and right; or front left, front right, rear left, rear right and any subwoofer."
        ),
    ],
    output: Annotated[Path, output_option("filters.wav", "The filters to write.")],
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="third-octave, minimum-phase, least-squares or kirkeby. Default: third-octave, or kirkeby "
            "with --cancel or --like.",
        ),
    ] = None,
    boost: Annotated[float, Option(metavar="DB", help="The most that a dip is raised by.")] = 15,
    cancel: Annotated[bool, flag("--cancel", "Cancel a pair's crosstalk, for a head that is still.")] = False,
    like: Annotated[
        tuple[Path, Path] | None,
        input_option("LEFT RIGHT", "Make a pair sound like the pair that has these responses."),
    ] = None,
    force: Force = False,
) -> None:
    """Design filters for `render --speakers` and `live --speakers`."""
    from enginebank.simulator.speakers import design_filters, format_design_report
    from takeio.outputs import check_wav_output

    check_wav_output(output, [*responses, *(like or ())], force)
    filters = design_filters(responses, output, method, boost, cancel, like or ())
    echo("\n".join([*format_design_report(filters), f"Wrote {output}"]))
