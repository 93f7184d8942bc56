"""A drive, RPM and load over time, and the blocks of sound that it makes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from player.stream import Player
from samplebank.bank import FASTEST_RPM
from takeio.arrays import Array
from takeio.errors import FileError
from takeio.tables import read_table

_LONGEST_S = 3 * 3600  # a stereo WAV file of 24 bits ends a little after this
_BLOCK_FRAMES = 2**15


@dataclass(frozen=True, eq=False)
class Drive:
    """Points joined by straight lines. Two at one time make a jump."""

    time_s: Array
    rpm: Array
    load: Array

    def frames(self, rate_hz: int) -> int:
        return round(float(self.time_s[-1] - self.time_s[0]) * rate_hz)


def read_drive(path: Path) -> Drive:
    table = read_table(path, ("time_s", "rpm", "load"))
    drive = Drive(**table.columns)
    # Where 3.000 was read as 3, nothing reaches 1000. An engine that stops has small values too.
    grouped = (drive.rpm >= 1) & (drive.rpm <= FASTEST_RPM / 1000) & (drive.rpm.max(initial=0) < 1000)
    for wrong, problem in (
        (drive.time_s < np.r_[-np.inf, drive.time_s[:-1]], "goes back in time. Sort the rows by time_s."),
        ((drive.rpm < 0) | (drive.rpm > FASTEST_RPM), f"has an impossible rpm. Use 0 to {FASTEST_RPM}."),
        (grouped, "has an rpm of almost nothing. Write RPM in full, with no thousands separator."),
        ((drive.load < 0) | (drive.load > 1), "has an impossible load. Use 0 (shut) to 1 (wide open)."),
    ):
        if wrong.any():
            raise FileError(path, f"line {table.lines[wrong.argmax()]} {problem}")
    length_s = float(drive.time_s[-1]) - float(drive.time_s[0]) if len(drive.time_s) else 0
    if length_s < 0.001:
        raise FileError(path, "it spans no time. Give two or more rows, with a later time_s in the last.")
    if length_s > _LONGEST_S:
        raise FileError(
            path, f"it is over the limit of {_LONGEST_S // 3600} hours. Check that time_s is in seconds."
        )
    return drive


def play_drive(player: Player, drive: Drive) -> Iterator[Array]:
    """The sound from the drive's first row to its last."""
    total, frame = drive.frames(player.rate_hz), (drive.time_s - drive.time_s[0]) * player.rate_hz
    span = np.diff(frame)
    slopes = [np.diff(values) / np.where(span > 1e-6, span, np.inf) for values in (drive.rpm, drive.load)]
    begins = np.ceil(frame).astype(int)
    for first in range(0, total, _BLOCK_FRAMES):
        # Row by row, which takes a third of the time of np.interp.
        stop = min(first + _BLOCK_FRAMES, total)
        rows = slice(begins.searchsorted(first, "right") - 1, begins.searchsorted(stop))
        counts = np.diff(begins[rows.start : rows.stop + 1].clip(first, stop))
        since = np.arange(first, stop, dtype=float) - frame[rows].repeat(counts)
        rpm, load = (
            values[rows].repeat(counts) + slope[rows].repeat(counts) * since
            for values, slope in zip((drive.rpm, drive.load), slopes, strict=True)
        )
        yield player.render(stop - first, rpm=rpm, load=load)
