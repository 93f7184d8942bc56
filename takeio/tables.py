"""Tables of numbers: reading them as spreadsheets save them, and writing them plainly."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from takeio.arrays import Array
from takeio.errors import FileError
from takeio.files import replacing
from takeio.text import read_text

_LIMIT_MB = 200
_TITLE_LINES = 50
_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, eq=False)
class Table:
    columns: dict[str, Array]
    lines: Array  # each row's line in the file, for messages


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "").strip()


def _cells(line: str, delimiter: str) -> list[str]:
    return [_clean(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _find_header(path: Path, lines: list[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = _cells(line.lstrip("#"), delimiter)
            header = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
            if all(name in header for name in names):
                if twice := [name for name in names if header.count(name) > 1]:
                    raise FileError(path, f"it has two columns named {twice[0]}. Remove or rename one.")
                return index, delimiter, header
    raise FileError(path, f"it has no header row that names the columns. Begin it with: {','.join(names)}")


def _rows(path: Path, lines: list[str], names: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    first, delimiter, header = _find_header(path, lines, names)
    places = [header.index(name) for name in names]
    for number, line in enumerate(lines[first + 1 :], first + 2):
        cells = _cells(line, delimiter)
        # A spreadsheet's #VALUE! begins as a comment does, but has numbers beside it.
        comment = line.lstrip().startswith("#") and not any(map(_NUMBER.fullmatch, cells))
        if comment or not any(cells):
            continue
        if any(cells[len(header) :]):
            raise FileError(
                path,
                f"line {number} has more values than the header has names. "
                "Write decimals with a point, or separate the values with semicolons.",
            )
        yield number, [cells[place] if place < len(cells) else "" for place in places]


def _number(cell: str) -> float:
    plain = cell.replace(" ", "")
    return float(plain.replace(",", ".")) if _NUMBER.fullmatch(plain) else math.nan


def _check_decimal_mark(path: Path, rows: list[tuple[int, list[str]]]) -> None:
    """Where one mark is the decimal one, the other groups thousands, and 1,500 must not become 1.5."""
    found = {
        mark: [(line, cell) for line, cells in rows for cell in cells if mark in cell] for mark in (".", ",")
    }
    if found["."] and found[","]:
        both = found[","] + found["."]
        line, cell = next((each for each in both if _GROUPED.fullmatch(each[1])), both[0])
        raise FileError(
            path,
            f"it has both points and commas in its numbers, as in {cell[:20]!r} on line {line}. "
            "Use one of them for decimals, and no thousands separators.",
        )


def read_table(path: Path, names: Sequence[str]) -> Table:
    """Read the named columns, wherever they stand. Each of their cells must hold a finite number."""
    try:
        rows = list(_rows(path, read_text(path, limit_mb=_LIMIT_MB).split("\n"), names))
    except csv.Error as error:
        raise FileError(path, f"it is not a table ({error}). Save it as CSV.") from error
    _check_decimal_mark(path, rows)
    values = np.array([[_number(cell) for cell in cells] for _, cells in rows]).reshape(-1, len(names))
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        line, cells = rows[row]
        shown = repr(cells[column][:20]) if cells[column] else "nothing"
        raise FileError(path, f"line {line} has {shown} for {names[column]}. Put a plain number there.")
    return Table(dict(zip(names, values.T, strict=True)), np.array([line for line, _ in rows]))


def write_table(path: Path, columns: Mapping[str, tuple[Array, int]]) -> None:
    """Write columns, each given with its number of decimals, as CSV. NaN becomes an empty cell."""
    cells = (
        [f"{value:.{decimals}f}" if math.isfinite(value) else "" for value in values]
        for values, decimals in columns.values()
    )
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*cells, strict=True))
