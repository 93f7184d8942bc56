"""The table that ends a batch."""

from collections.abc import Sequence

from rich.cells import cell_len

from enginebank.batch.car import Outcome
from enginebank.info.summary import printable

_OPTIONS = (
    "The options named above are those of `enginebank build`. In a batch, a take's dial.json lies beside it."
)


def outcome_table(outcomes: Sequence[Outcome]) -> str:
    """Each take stays on one line, however long, so that the table can be searched and its paths copied."""
    rows = [("Car", "Take", "Result", "")]
    rows += [(each.car, each.take or "-", each.state, " ".join(each.notes)) for each in outcomes]
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(cell_len(row[column]) for row in cells) + 2 for column in range(3)]
    lines = [
        "".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, [*widths, 0], strict=True)
        ).rstrip()
        for row in cells
    ]
    return "\n".join([*lines, *[_OPTIONS] * any(" --" in row[-1] for row in rows)])
