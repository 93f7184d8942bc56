"""Choosing what a pack holds, and how precisely, so that it fits a size."""

from player.pack_file.contents import PackContents
from player.pack_file.encoding import LOSSLESS, Precision


def fit_budget(contents: PackContents, budget_bytes: int | None) -> tuple[PackContents, Precision]:
    return contents, LOSSLESS
