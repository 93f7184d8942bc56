"""Sort the chapters that a GoPro splits one recording into."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from takeio.errors import FileError

# GH, GX or GP, the chapter, then the recording. Older cameras begin with GOPR and go on with GP01.
_NAME = re.compile(r"(?:GOPR|G[HXP](\d\d))(\d{4})(?!\d)", re.IGNORECASE | re.ASCII)


def chapter_name(name: str) -> str:
    """Return the start of a chapter's file name, such as GX010042, or an empty string for another file."""
    return found[0] if (found := _NAME.match(name)) else ""


def _parse_name(path: Path) -> tuple[int, int] | None:
    """Return the numbers of the recording and of the chapter."""
    found = _NAME.match(path.name)
    return (int(found[2]), int(found[1] or 0)) if found else None


def sort_chapters(paths: Sequence[Path]) -> list[Path]:
    """Sort the files, and refuse several unless they are consecutive chapters of one recording."""
    if len(paths) == 1:
        return list(paths)
    numbered = sorted((number, path) for path in paths if (number := _parse_name(path)))
    if len(numbered) < len(paths):
        raise FileError(
            paths[1],
            "this is a second video. Give one video, or the chapters of one GoPro recording under their "
            "own names, such as GX010042.MP4 and GX020042.MP4.",
        )
    for ((recording, chapter), earlier), (number, later) in pairwise(numbered):
        if number[0] != recording:
            raise FileError(later, f"it is of another recording than {earlier.name}. Give one at a time.")
        if number[1] == chapter:
            raise FileError(later, f"it is the same chapter as {earlier.name}. Give each chapter once.")
        if number[1] > chapter + 1:
            raise FileError(later, f"the chapter after {earlier.name} is missing. Give that one too.")
    return [path for _, path in numbered]
