"""Split rows into cells, and parse numbers with decimal commas, thousands separators and units."""

import csv
import math
import re
import unicodedata
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from dsp.arrays import Array

# Delimiters that are rare within a cell are tried first. Two spaces stand for two or more.
DELIMITERS = ("\t", ";", "|", ",", "  ", " ")
TAB_RUN = "\t\t"  # one tab or more, as used to align columns
MAX_MAGNITUDE = 1e20  # above any clock in nanoseconds, and far from overflow
Line = tuple[int, str]  # line number and text

_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"[^"]*$')
_MAX_CELL_LINES = 10  # limits what a stray quote can swallow; csv.reader would read on to the file's end
_PLAIN = re.compile(r"[+-]?([0-9]++[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ '\u2019.,])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_UNIT = re.compile(
    r"(?!1 ?/)([-+0-9., ']*?[0-9])( 1/min| ?min-1| [a-z]+_per_[a-z]+| ?(?!k$)[^-+\d\s.,:()][^\d:]{0,9})"
)


def number_lines(lines: Iterable[str]) -> Iterator[Line]:
    """Number the lines, and join those that a quoted cell spans."""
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
    if '"' not in text:  # four times as fast as csv.reader
        return text.split(None if delimiter == " " else delimiter)
    try:
        row = text.strip() if delimiter == " " else text
        cells = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
        if len(cells) == 1 and delimiter != " " and delimiter in cells[0]:
            # A spreadsheet that expected another delimiter took the row for one cell, and quoted it.
            return next(csv.reader(cells, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell too long to be a name or a number
        return [text]
    return cells


def is_tab_aligned(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether repeated tabs only align the columns, and so do not stand for empty cells.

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


def quote_cell(cell: str, longest: int = 30) -> str:
    """Shorten and quote a cell for a message."""
    text = "".join(character for character in clean_cell(cell[: 4 * longest]) if character.isprintable())
    return f"'{text[:longest]}'" if text else "nothing"


def split_unit(cell: str) -> tuple[str, str]:
    """Split '806 rpm' into '806' and 'rpm'."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2].lstrip()) if found else (cell, "")


def is_ambiguous(cell: str) -> bool:
    """Whether a number's mark may be a decimal mark or a thousands separator, as in 1.500."""
    return bool(_AMBIGUOUS.fullmatch(cell))


def parse_number(cell: str, thousands: str = "") -> float:
    """Parse a clean cell, or return NaN. In an ambiguous number, the marks in `thousands` are separators."""
    if _PLAIN.fullmatch(cell) and not (thousands and is_ambiguous(cell) and cell[-4] in thousands):
        value = float(cell.replace(",", "."))
    elif found := _GROUPED.fullmatch(cell):
        value = float(found[1].replace(found[2], "") + (found[3] or "").replace(",", "."))
    else:
        return math.nan
    return value if abs(value) < MAX_MAGNITUDE else math.nan


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that at least one clean cell proves to be decimal marks."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not is_ambiguous(cell) and not math.isnan(parse_number(cell)):
            mark = cell[last]
            marks.add(mark if cell.count(mark) == 1 else ".,".replace(mark, ""))
    return marks


def thousands_separators(cells: Sequence[str], elsewhere: set[str], largest: float = 0) -> str:
    """Return the marks that separate thousands in the ambiguous numbers of a column of clean cells.

    The column's own decimals decide. If it has none and `largest` is given, the marks are separators if the
    values then stay under `largest`. Otherwise the decimal marks `elsewhere` in the file decide.
    """
    ambiguous = [parse_number(cell) for cell in cells if is_ambiguous(cell)]
    proved = decimal_marks(cells)
    if ambiguous and not proved and largest:
        return ".," if np.median(ambiguous) * 1000 <= largest else ""
    if ambiguous and not proved:
        whole = max((int(cell) for cell in cells if len(cell) == 3 and cell.isdecimal()), default=0)
        if whole and min(ambiguous) < 2:
            return ".,"  # 900 is followed by 1.000
    proved = proved or elsewhere
    return "".join(mark for mark in ".," if mark not in proved) if proved else ""


def parse_numbers(cells: Sequence[str], thousands: str) -> Array:
    known = {cell: parse_number(cell, thousands) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], float)
