"""Parse clock times and elapsed times. The date is ignored, so its language and order do not matter.

dateutil does not fit: it takes the lap time 1:02.3 for an hour, and refuses month names that are not English.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dsp.arrays import Array
from takeio.cells import parse_number

_HMS = re.compile(r"(?<![\d:])(\d{1,3}):([0-5]?\d):([0-5]?\d|60)(?:([.,:])(\d{1,9}))?(?!\d)")
_HMS_WITHOUT_COLONS = (
    re.compile(
        r"(?:^|[ T_]|\d{4}-\d\d-\d\d-)(\d\d?)[.-]([0-5]\d)[.-]([0-5]\d)(?:([-_.,])(\d{1,9}))?"
        r"(?: ?[AaPp]\.?[Mm]\.?|Z)?$"
    ),
    re.compile(r"^20\d\d[01]\d[0-3]\d([0-2]\d)([0-5]\d)([0-5]\d)(?:([.,]|(?=\d{3}$))(\d{1,9}))?$"),
    re.compile(r"(\d\d?) ?[h時时시] ?(\d\d?) ?(?:min|[m分분]) ?(\d\d?)(?:([.,])(\d{1,9}))?(?!\d)"),
    re.compile(r"\d{8}[T_ ](\d\d)(\d\d)(\d\d)(?:([.,])(\d{1,9}))?(?!\d)"),
)
_MINUTES_SECONDS = re.compile(r"-?()(\d{1,4}):([0-5]?\d)(?:([.,]|:(?=\d{3}))(\d{1,9}))?")
_AM_PM = re.compile(
    r"(?<![a-z])(?:(p\.? ?m|ös)|a\.? ?m|öö)(?![a-z])|(午後|下午|晚上|오후)|午前|上午|凌晨|오전", re.IGNORECASE
)


def _match_stamp(cell: str) -> re.Match[str] | None:
    if ":" in cell:
        return _HMS.search(cell) or _MINUTES_SECONDS.fullmatch(cell)
    return next(filter(None, (pattern.search(cell) for pattern in _HMS_WITHOUT_COLONS)), None)


@lru_cache(maxsize=4096)
def is_stamp(cell: str) -> bool:
    return _match_stamp(cell) is not None


def may_lack_seconds(cell: str) -> bool:
    """Whether it has two parts and no fraction, which may be hours and minutes."""
    return bool(re.fullmatch(r"\d\d?:\d\d", cell))


def parse_stamps(cells: Sequence[str]) -> Array:
    """Return seconds since midnight or since the start, with NaN for a cell that is not a time."""
    found = [_match_stamp(cell) for cell in cells]
    # After a colon comes a count of hundredths or thousandths, which may lack its leading zeros.
    digits = max((len(parts[5]) for parts in found if parts and parts[4] == ":"), default=0)

    def seconds(cell: str, parts: re.Match[str] | None) -> float:
        if parts is None:
            return parse_number(cell)  # a timer may show its first minute as plain seconds
        hours, minutes, whole, mark, fraction = parts.groups("0")
        hour = int(hours or 0)
        if half := _AM_PM.search(cell):
            hour = hour % 12 + 12 * bool(half[1] or half[2])
        total: float = 3600 * hour + 60 * int(minutes) + int(whole)
        total += int(fraction) / math.pow(10, digits if mark == ":" else len(fraction))
        return -total if cell.startswith("-") else total

    return np.array([seconds(cell, parts) for cell, parts in zip(cells, found, strict=True)], float)
