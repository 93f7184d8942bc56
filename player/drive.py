"""A drive, RPM and load over time, and the blocks of sound that it makes."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from player.stream import Player
from samplebank.bank import FASTEST_RPM
from samplebank.clips import FASTEST_KMH
from takeio.cells import shown
from takeio.errors import FileError
from takeio.tables import Table, read_table

_LONGEST_S = 3 * 3600  # a stereo WAV file of 24 bits ends a little after this
BLOCK_FRAMES = 2**15
_HELD_S = 0.25
_ROUNDING_S = 0.02
_FARTHEST_M = 5000


@dataclass(frozen=True, eq=False)
class Drive:
    """Points joined by straight lines. Two at one time make a jump."""

    time_s: Array
    rpm: Array
    load: Array
    speed_kmh: Array | None = None
    place_m: Array | None = None  # [to the listener's right and ahead, point], of a car heard from outside
    events: tuple[tuple[float, str], ...] = ()  # with their times

    @property
    def is_engine_alone(self) -> bool:
        return self.speed_kmh is None and self.place_m is None and not self.events

    def frames(self, rate_hz: int) -> int:
        return round(float(self.time_s[-1] - self.time_s[0]) * rate_hz)


def _events(path: Path, table: Table, known: Collection[str]) -> Iterator[tuple[float, str]]:
    """A logger writes a button that is held on every row, and that is one event."""
    time_s, last_rows = table.columns["time_s"], dict[str, int]()
    for row, cell in enumerate(table.texts.get("event", ())):
        for event in re.findall(r"[^\s+,;]+", cell.lower()) if cell.strip("-") else ():
            if event not in known:
                held = f"Use one of: {', '.join(known)}" if known else "Empty the column"
                raise FileError(
                    path,
                    f"line {table.lines[row]} has the event {shown(event)}, and the bank has no such sound. "
                    f"{held}, or add it with: enginebank sounds add BANK FILE --event NAME",
                )
            is_held = last_rows.get(event) == row - 1 and time_s[row] - time_s[row - 1] < _HELD_S
            last_rows[event] = row
            if not is_held and time_s[row] == time_s[-1] > time_s[0]:
                raise FileError(
                    path,
                    f"line {table.lines[row]} has an event at the very end. Add a later row, to hear it.",
                )
            if not is_held:
                yield float(time_s[row]), event


def _scene_faults(drive: Drive) -> Iterator[tuple[Array, str]]:
    if drive.speed_kmh is not None:
        yield drive.speed_kmh > FASTEST_KMH, f"has an impossible speed_kmh. Use up to {FASTEST_KMH}."
    if drive.place_m is not None:
        yield (
            np.hypot(*drive.place_m) > _FARTHEST_M,
            f"is over {_FARTHEST_M} m away. Give x_m and y_m in metres.",
        )
        # Over some rows, since their times may be rounded.
        way_m, rows = np.r_[0, np.hypot(*np.diff(drive.place_m)).cumsum()], np.arange(len(drive.time_s))
        since = np.minimum(drive.time_s.searchsorted(drive.time_s - _HELD_S), rows - 1).clip(0)
        yield (
            way_m - way_m[since] > FASTEST_KMH / 3.6 * (drive.time_s - drive.time_s[since] + _ROUNDING_S),
            f"moves the car at over {FASTEST_KMH} km/h. Give x_m and y_m in metres, with no jumps.",
        )


def read_drive(path: Path, events: Collection[str] = ()) -> Drive:
    """`events` are those that the bank has a sound for."""
    table = read_table(path, ("time_s", "rpm", "load"), ("speed_kmh", "x_m", "y_m"), ("event",))
    columns = table.columns
    if ("x_m" in columns) != ("y_m" in columns):
        raise FileError(path, "it has only one of x_m and y_m. Give both, or neither.")
    drive = Drive(
        columns["time_s"],
        columns["rpm"],
        columns["load"],
        speed_kmh=np.abs(columns["speed_kmh"]) if "speed_kmh" in columns else None,  # reversing is as loud
        place_m=np.array([columns["x_m"], columns["y_m"]]) if "x_m" in columns else None,
        events=tuple(_events(path, table, events)),
    )
    # Where 3.000 was read as 3, nothing reaches 1000. An engine that stops has small values too.
    grouped = (drive.rpm >= 1) & (drive.rpm <= FASTEST_RPM / 1000) & (drive.rpm.max(initial=0) < 1000)
    for wrong, problem in (
        (drive.time_s < np.r_[-np.inf, drive.time_s[:-1]], "goes back in time. Sort the rows by time_s."),
        ((drive.rpm < 0) | (drive.rpm > FASTEST_RPM), f"has an impossible rpm. Use 0 to {FASTEST_RPM}."),
        (grouped, "has an rpm of almost nothing. Write RPM in full, with no thousands separator."),
        ((drive.load < 0) | (drive.load > 1), "has an impossible load. Use 0 (shut) to 1 (wide open)."),
        *_scene_faults(drive),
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


def values_in_blocks(drive: Drive, rate_hz: int, columns: Sequence[Array]) -> Iterator[list[Array]]:
    """Each column's value in each frame, from the drive's first row to its last."""
    total, frame = drive.frames(rate_hz), (drive.time_s - drive.time_s[0]) * rate_hz
    span = np.diff(frame)
    slopes = [np.diff(values) / np.where(span > 1e-6, span, np.inf) for values in columns]
    begins = np.ceil(frame).astype(int)
    for first in range(0, total, BLOCK_FRAMES):
        # Row by row, which takes a third of the time of np.interp.
        stop = min(first + BLOCK_FRAMES, total)
        rows = slice(begins.searchsorted(first, "right") - 1, begins.searchsorted(stop))
        counts = np.diff(begins[rows.start : rows.stop + 1].clip(first, stop))
        since = np.arange(first, stop, dtype=float) - frame[rows].repeat(counts)
        yield [
            values[rows].repeat(counts) + slope[rows].repeat(counts) * since
            for values, slope in zip(columns, slopes, strict=True)
        ]


def play_drive(player: Player, drive: Drive) -> Iterator[Array]:
    """The engine alone."""
    for rpm, load in values_in_blocks(drive, player.rate_hz, (drive.rpm, drive.load)):
        yield player.render(len(rpm), rpm=rpm, load=load)
