"""A user's labels, which overrule what the build found in a take."""

from dataclasses import dataclass
from typing import Literal, get_args

LabelKind = Literal["keep", "drop", "idle", "load", "x2", "/2", "rpm"]
LABEL_KINDS: tuple[LabelKind, ...] = get_args(LabelKind)
MAX_LABELS = 10_000  # of one take: more than one for each second of the longest


@dataclass(frozen=True)
class Label:
    """Times are on the take's track. `rpm` is at a point, and the other kinds cover a stretch."""

    start_s: float
    end_s: float
    kind: LabelKind
    value: float | None = None  # only for `load` and `rpm`
