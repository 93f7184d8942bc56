"""The command `enginebank studio`."""

from pathlib import Path
from typing import Annotated

from typer import echo

from enginebank.cli.options import NoOpen, Port, input_argument
from enginebank.shutdown import until_interrupted


def studio(
    folder: Annotated[
        Path | None, input_argument("DIR", "The folder for the banks. Default: ~/enginebank-banks.")
    ] = None,
    port: Port = None,
    no_open: NoOpen = False,
) -> None:
    """Drop your files on a web page, and rev the engine there."""
    from enginebank import server
    from enginebank.studio.job_queue import open_job_queue
    from enginebank.studio.routes import DEFAULT_PORT, make_studio

    folder = folder or Path.home() / "enginebank-banks"
    with (
        until_interrupted(),
        open_job_queue(folder) as jobs,
        server.listen(port, lan=False, default_port=DEFAULT_PORT) as listener,
    ):
        site, address = make_studio(jobs), server.server_url(listener, None)
        echo(f"Banks are kept in {folder}\nThe studio is at {address} (Ctrl+C stops it)")
        if not no_open:
            server.open_in_browser(address)
        server.serve(site, listener)
