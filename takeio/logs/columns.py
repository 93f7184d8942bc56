"""Keeping the few columns that matter as numbers, in bounded memory."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from takeio.arrays import Array
from takeio.cells import clean, decimal_marks, numbers, split_unit, thousands_marks
from takeio.logs.names import Channel, spelled
from takeio.logs.stamps import is_stamp, may_lack_seconds, stamp_seconds

FASTEST_RPM = 30_000
MOST_ROWS = 1_000_000
_LOOKED_AT = 200  # cells of a block, to tell how its numbers are written


@dataclass(eq=False)
class Column:
    channel: Channel
    file_marks: set[str]  # the decimal marks of the whole table
    own_marks: set[str] = field(default_factory=set)
    is_clock: bool = False
    may_lack_seconds: bool = False

    def parse(self, cells: Sequence[str]) -> Array:
        """The values of the column's next cells, with NaN where there is none."""
        joined = "".join(cells)
        if joined.isascii() and "," not in joined and (self.own_marks == {"."} or "." not in joined):
            with suppress(ValueError):  # most blocks hold nothing but plain numbers
                values = np.array(cells, float)
                return np.where(np.isfinite(values) & ("_" not in joined), values, np.nan)
        cleaned = [cell.strip() if cell.isascii() else clean(spelled(cell)) for cell in cells]
        if self.channel.kind == "time":
            some = cleaned[:: 1 + len(cleaned) // _LOOKED_AT]
            if stamps := list(filter(is_stamp, some)):
                self.is_clock |= 10 * len(stamps) > len(some)
                self.may_lack_seconds = all(map(may_lack_seconds, stamps))
            if self.is_clock:
                return stamp_seconds(cleaned)
        bare = [cell if cell[-1:].isdigit() and "/" not in cell else split_unit(cell)[0] for cell in cleaned]
        return numbers(bare, self._thousands(list(dict.fromkeys(bare))))

    def _thousands(self, cells: list[str]) -> str:
        self.own_marks = self.own_marks or decimal_marks(cells)
        if self.own_marks:
            return "".join(set(".,") - self.own_marks)
        kind, scale = self.channel.kind, self.channel.scale
        if kind == "throttle" or (kind == "rpm" and scale != 1):
            return ""
        if kind == "time" and scale and scale < 1 and not self.file_marks:
            return ".,"  # milliseconds come whole
        return thousands_marks(cells, self.file_marks, FASTEST_RPM if kind == "rpm" else 0)


def _halved(values: Array) -> Array:
    """One of each two rows. A channel that is logged in few rows keeps its value."""
    first, second = values[0::2].copy(), values[1::2]
    np.copyto(first[: len(second)], second, where=np.isnan(first[: len(second)]))
    return first


class Store:
    """Columns of equal length that grow by blocks, and are thinned by half whenever they grow too long."""

    def __init__(self) -> None:
        self.halvings = 0
        self._rows = 0
        self._blocks: dict[Column | None, list[Array]] = {}  # None has the line numbers

    def add(self, lines: Array, block: dict[Column, Array]) -> None:
        for column in (None, *block):
            if column not in self._blocks:
                self._blocks[column] = [np.full(self._rows, np.nan)]
        for column, blocks in self._blocks.items():
            values = lines if column is None else block.get(column, np.full(len(lines), np.nan))
            for _ in range(self.halvings):
                values = _halved(values)
            blocks.append(values)
        self._rows += len(self._blocks[None][-1])
        if self._rows > MOST_ROWS:
            for blocks in self._blocks.values():
                blocks[:] = [_halved(np.concatenate(blocks))]
            self._rows, self.halvings = len(self._blocks[None][0]), self.halvings + 1

    def finish(self) -> tuple[Array, dict[Column, Array]]:
        lines = np.concatenate(self._blocks.pop(None, [np.empty(0)]))
        return lines, {each: np.concatenate(self._blocks.pop(each)) for each in list(self._blocks) if each}
