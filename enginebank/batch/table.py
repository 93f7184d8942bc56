"""The table of results that a batch prints at its end."""

from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from enginebank.batch.car import Outcome
from enginebank.info.summary import printable

_OPTIONS_NOTE = (
    "The options named above belong to `enginebank build`. In a batch, put dial.json beside its take."
)


def outcome_table(outcomes: Sequence[Outcome]) -> str:
    """Each take stays on one line, however long, so that the table can be searched and its paths copied."""
    rows = [("Car", "Take", "Result", "")]
    rows += [(each.car, each.take or "-", each.state, " ".join(each.notes)) for each in outcomes]
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(cell_len(row[column]) for row in cells) + 2 for column in range(3)]
    lines = ["".join([*map(set_cell_size, row[:3], widths), row[3]]).rstrip() for row in cells]
    if any(" --" in row[-1] for row in rows):
        lines.append(_OPTIONS_NOTE)
    return "\n".join(lines)
