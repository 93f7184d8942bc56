"""The command `enginebank batch`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import enginebank
from enginebank.cli.options import Author, FolderPath, Licence, input_argument
from enginebank.terminal import progress_bars


def batch(
    folder: Annotated[Path, input_argument("DIR", "A folder that has a folder of takes for each car.")],
    output: FolderPath,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="How many cars to build at once. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Build on this Dask cluster, which must see both folders.")
    ] = None,
    author: Author = None,
    licence: Licence = None,
) -> None:
    """Build a bank for each of many cars.

    A second run builds only the takes that are still missing.
    """
    from enginebank.batch.scheduler import build_cars
    from enginebank.batch.table import outcome_table
    from enginebank.credits import validate_credits

    if jobs and scheduler:
        raise enginebank.EngineBankError(
            "--jobs is for this computer and --scheduler for a cluster. Give one of them."
        )
    credits = validate_credits(None, author, licence)
    with progress_bars() as progress:
        outcomes = build_cars(folder, output, credits, jobs, scheduler, progress)
    echo(outcome_table(outcomes))
    if failed := sum(outcome.state == "failed" for outcome in outcomes):
        raise enginebank.EngineBankError(
            f"{failed} of {len(outcomes)} takes failed, as the table shows. Fix them and run this command "
            "again: it builds only what is missing."
        )
