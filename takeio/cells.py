"""Rows, cells and numbers as people and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from dsp.arrays import Array

# The rarer a sign is within a cell, the sooner it is tried. Two spaces stand for two or more.
DELIMITERS = ("\t", ";", "|", ",", "  ", " ")
TAB_RUN = "\t\t"  # one tab or more, where they line the columns up
MAX_MAGNITUDE = 1e20  # above any clock in nanoseconds, and far from overflow
Line = tuple[int, str]  # its number in the file, and its text

_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"[^"]*$')
_MAX_CELL_LINES = 10
_PLAIN = re.compile(r"[+-]?([0-9]++[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ '\u2019.,])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_UNIT = re.compile(
    r"(?!1 ?/)([-+0-9., ']*?[0-9])( 1/min| ?min-1| [a-z]+_per_[a-z]+| ?(?!k$)[^-+\d\s.,:()][^\d:]{0,9})"
)


def number_lines(lines: Iterable[str]) -> Iterator[Line]:
    """The lines with their numbers. Those that a quoted cell runs over become one."""
    source = enumerate(lines, 1)
    ahead: deque[Line] = deque()
    while line := ahead.popleft() if ahead else next(source, None):
        number, text = line
        if '"' in text and text.count('"') % 2 and _OPEN_QUOTE.search(text):
            ahead.extend(islice(source, _MAX_CELL_LINES - len(ahead)))
            closing = next((count for count, each in enumerate(ahead, 1) if '"' in each[1]), 0)
            if closing and ahead[closing - 1][1].count('"') % 2:
                line = number, " ".join([text, *(ahead.popleft()[1] for _ in range(closing))])
        yield line


def split_row(text: str, delimiter: str) -> list[str]:
    if delimiter == "  ":
        return re.split(" {2,}", text.strip())
    if delimiter == TAB_RUN:
        return [cell for cell in split_row(text, "\t") if cell.strip()]
    if '"' in text:
        try:
            row = text.strip() if delimiter == " " else text
            cells = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
            if len(cells) == 1 and delimiter != " " and delimiter in cells[0]:
                # A spreadsheet that expected another delimiter took the row for one cell, and quoted it.
                return next(csv.reader(cells, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell too long to be a name or a number
            return [text]
        return cells
    return text.split(None if delimiter == " " else delimiter)


def is_tab_aligned(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the empty cells between tabs are only spacing, so that values are not in their names' places.

    A spreadsheet gives each row the header's width, and a logger puts no value under an empty name.
    """
    named = {at for at, name in enumerate(names) if name}
    filled = [{at for at, cell in enumerate(row) if cell} for row in rows]
    return all(len(places) == len(named) for places in filled if places) and any(
        places - named and len(row) != len(names) for places, row in zip(filled, rows, strict=True)
    )


def clean_cell(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    return cell.strip()


def shown(cell: str, longest: int = 30) -> str:
    """A cell as a message may quote it."""
    text = "".join(character for character in clean_cell(cell[: 4 * longest]) if character.isprintable())
    return f"'{text[:longest]}'" if text else "nothing"


def split_unit(cell: str) -> tuple[str, str]:
    """'806 rpm' as '806' and 'rpm'."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2].lstrip()) if found else (cell, "")


def is_ambiguous(cell: str) -> bool:
    """Whether a number may be a thousand times more or less, as 1.500 may."""
    return bool(_AMBIGUOUS.fullmatch(cell))


def parse_number(cell: str, thousands: str = "") -> float:
    """The value of a clean cell, or NaN. `thousands` holds the marks that group digits in a doubtful one."""
    if _PLAIN.fullmatch(cell) and not (thousands and is_ambiguous(cell) and cell[-4] in thousands):
        value = float(cell.replace(",", "."))
    elif found := _GROUPED.fullmatch(cell):
        value = float(found[1].replace(found[2], "") + (found[3] or "").replace(",", "."))
    else:
        return math.nan
    return value if abs(value) < MAX_MAGNITUDE else math.nan


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some clean cell proves to be decimal ones."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not is_ambiguous(cell) and not math.isnan(parse_number(cell)):
            mark = cell[last]
            marks.add(mark if cell.count(mark) == 1 else ".,".replace(mark, ""))
    return marks


def thousands_separators(cells: Sequence[str], elsewhere: set[str], largest: float = 0) -> str:
    """The marks that group digits in the doubtful numbers of a column of clean cells.

    The column's own decimals decide. Failing those, a column of large values that go up to `largest` is
    grouped if it then fits, and any other is judged by the decimal marks `elsewhere` in the file.
    """
    doubtful = [parse_number(cell) for cell in cells if is_ambiguous(cell)]
    proved = decimal_marks(cells)
    if doubtful and not proved and largest:
        return ".," if np.median(doubtful) * 1000 <= largest else ""
    if doubtful and not proved:
        whole = max((int(cell) for cell in cells if len(cell) == 3 and cell.isdecimal()), default=0)
        if whole and min(doubtful) < 2:
            return ".,"  # 900 is followed by 1.000
    proved = proved or elsewhere
    return "".join(mark for mark in ".," if mark not in proved) if proved else ""


def parse_numbers(cells: Sequence[str], thousands: str) -> Array:
    """The values of clean cells, with NaN for each that is no number."""
    known = {cell: parse_number(cell, thousands) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], float)
