"""The command `enginebank listen`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import enginebank
from enginebank.cli.options import Force, NoOpen, Port, input_argument, output_option
from enginebank.shutdown import until_interrupted
from enginebank.terminal import progress_bars


def _summarise(folder: Path, force: bool) -> None:
    from enginebank.listening_test.summary import format_summary
    from soundlab.listening_tests.answer_store import read_answers
    from soundlab.listening_tests.results import write_results

    design, listeners = read_answers(folder)
    try:  # the terminal may be closed, or the folder read-only: if one output fails, still give the other
        written = write_results(folder, design, listeners, force)
    finally:
        echo(f"\n{format_summary(design, listeners)}")
    echo(f"\nWrote {', '.join(path.name for path in written)} in {folder}")


def _serve(files: list[Path], folder: Path | None, port: int | None, no_open: bool, force: bool) -> Path:
    """Serve the test until it is stopped, and return the folder of answers."""
    from enginebank import server
    from enginebank.listening_test.routes import DEFAULT_PORT, make_test_app
    from enginebank.listening_test.stimuli import prepare_stimuli
    from soundlab.listening_tests.answer_store import open_panel
    from soundlab.listening_tests.results import check_result_files

    with progress_bars() as progress:
        material = prepare_stimuli(files, progress)
    design = material.design
    folder = folder or Path(f"answers-{design.fingerprint[:8]}")
    with (
        until_interrupted(),
        server.listen(port, lan=False, default_port=DEFAULT_PORT) as listener,
        open_panel(folder, design) as panel,
    ):
        check_result_files(folder, force)
        site, address = make_test_app(material, panel), server.server_url(listener, None)
        echo(
            f"Samples to rate: {len(design.samples)}, of {design.sample_s:.1f} s. "
            f"ABX trials: {len(design.excerpts) or 'none without a bank'}.\n"
            f"Answers are kept in {folder}. Listeners so far: {len(panel.listeners)}.\n"
            f"The test is at {address} (Ctrl+C stops it, and prints the summary)"
        )
        if not no_open:
            server.open_in_browser(address)
        server.serve(site, listener)
    return folder


def listen(
    files: Annotated[
        list[Path] | None,
        input_argument("FILE", "Sound files to rate, and banks whose recording and player are compared."),
    ] = None,
    output: Annotated[
        Path | None, output_option("DIR", "The folder for the answers. Default: one named after the test.")
    ] = None,
    summary: Annotated[
        Path | None, Option(metavar="DIR", help="Only print this folder's results, and write them as CSV.")
    ] = None,
    port: Port = None,
    no_open: NoOpen = False,
    force: Force = False,
) -> None:
    """Run a blind listening test in the browser."""
    if summary and (files or output):
        raise enginebank.EngineBankError("--summary takes only the folder of answers. Leave the rest out.")
    if not (summary or files):
        raise enginebank.EngineBankError(
            "There is nothing to listen to. Give a bank or sound files, or --summary and a folder of answers."
        )
    _summarise(summary or _serve(files or [], output, port, no_open, force), force)
