"""Opening a bank, which may come from a stranger: no type, size or place in it is taken on trust."""

import math
import sqlite3
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, select, text
from sqlalchemy.exc import SQLAlchemyError

from samplebank.bank import (
    CYCLE,
    FASTEST_RPM,
    KINDS,
    MOST_BEND,
    RPM_PER_CYCLE_HZ,
    SLOWEST_RPM,
    Bank,
    Group,
    Take,
    Track,
    cycle_extent,
)
from samplebank.store import schema
from takeio.errors import FileError
from takeio.files import first_bytes
from takeio.reading import DialPicture

_SQLITE = b"SQLite format 3\0"
_RATES_HZ = range(8_000, 192_001)
_LARGEST_NUMBER = 1e12


class _Damaged(Exception):
    pass


def _require(holds: object, what: str) -> None:
    if not holds:
        raise _Damaged(what)


def _check_header(path: Path) -> None:
    head = first_bytes(path, 100).ljust(100, b"\0")
    if not head.startswith(_SQLITE):
        raise FileError(path, "this is not a bank. Make one with: enginebank build VIDEO SOUND -o car.bank")
    if int.from_bytes(head[68:72], "big") != schema.APPLICATION_ID:
        raise FileError(path, "this is another program's SQLite file. Give a bank that enginebank built.")
    if (version := int.from_bytes(head[60:64], "big")) > schema.FORMAT_VERSION:
        raise FileError(path, f"this bank has the newer format {version}. Upgrade enginebank to open it.")


def _check_tables(connection: Connection) -> None:
    """A view or a computed column could make up rows without end, so each must be a plain one."""
    connection.exec_driver_sql("PRAGMA trusted_schema = OFF")
    stored = set(
        connection.scalars(text("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"))
    )
    for name in schema.metadata.tables:
        _require(name in stored, f"its table {name} is missing")
        columns = connection.exec_driver_sql(f'PRAGMA table_xinfo("{name}")').mappings()
        _require(
            all(not each["hidden"] and each["dflt_value"] is None for each in columns), f"{name} is altered"
        )


def _rows(connection: Connection, table: Table) -> list[dict[str, Any]]:
    """The rows in order without their ids, which must count from 0, each value of its column's type."""
    rows = [dict(row) for row in connection.execute(select(table).order_by(*table.primary_key)).mappings()]
    for column in table.columns:
        kind = column.type.python_type
        for value in (row[column.name] for row in rows):
            right = isinstance(value, kind) and (kind not in (int, float) or abs(value) < _LARGEST_NUMBER)
            _require(
                right or (value is None and column.nullable), f"a {column.name} in {table.name} is wrong"
            )
    _require(all(row.pop("id", n) == n for n, row in enumerate(rows)), f"rows of {table.name} are missing")
    return rows


def _takes(connection: Connection) -> tuple[Take, ...]:
    marks = defaultdict(list)
    for row in _rows(connection, schema.dial_marks):
        marks[row["take"]].append((row["rpm"], row["angle_deg"]))
    takes = []
    for number, row in enumerate(_rows(connection, schema.takes)):
        jpeg, step_s, rpm = (row.pop(name) for name in ("dial_jpeg", "track_step_s", "track_rpm"))
        _require(step_s > 0 and len(rpm) % 4 == 0, "a track is wrong")
        _require(row["sound_source"] in ("recorder", "video"), "a take's source is wrong")
        dial = None if jpeg is None else DialPicture(jpeg, tuple(marks[number]))
        takes.append(Take(Track(step_s, np.frombuffer(rpm, "<f4")), dial=dial, **row))
    return tuple(takes)


def _check_labels(bank: Bank) -> None:
    _require(len(bank.cycles), "it has no cycles")
    for group in bank.groups:
        known = group.kind in KINDS and 0 <= group.take < len(bank.takes) and 0 <= group.load <= 1
        _require(
            known and group.start_s <= group.end_s and 0 < group.low_rpm <= group.high_rpm, "a group is wrong"
        )
    cycles = bank.cycles
    shortest, longest = (RPM_PER_CYCLE_HZ * bank.rate_hz / rpm for rpm in (FASTEST_RPM, SLOWEST_RPM))
    sane = (cycles["length"] >= math.floor(shortest)) & (cycles["length"] <= longest)
    sane &= (
        (np.abs(cycles["bend"]) <= MOST_BEND) & (cycles["group"] >= 0) & (cycles["group"] < len(bank.groups))
    )
    _require(sane.all(), "a cycle is wrong")
    first, stop = cycle_extent(cycles)
    _require(first.min() >= 0 and stop.max() <= len(bank.samples), "a cycle lies outside its sound")


def _read(connection: Connection) -> Bank:
    _check_tables(connection)
    headers = _rows(connection, schema.header)
    _require(len(headers) == 1, "its header is missing")
    name, rate_hz, channels = (headers[0][key] for key in ("name", "rate_hz", "channels"))
    _require(rate_hz in _RATES_HZ and channels in (1, 2), "its sound's format is wrong")
    pcm = b"".join(row["pcm"] for row in _rows(connection, schema.sound))
    _require(len(pcm) % (2 * channels) == 0, "its sound is cut short")
    bank = Bank(
        name,
        rate_hz,
        np.frombuffer(pcm, "<i2").reshape(-1, channels),
        np.array([tuple(row.values()) for row in _rows(connection, schema.cycles)], CYCLE),
        tuple(Group(**row) for row in _rows(connection, schema.groups)),
        _takes(connection),
    )
    _check_labels(bank)
    return bank


def load_bank(path: Path) -> Bank:
    _check_header(path)
    try:
        with schema.transaction(path, largest_value=path.stat().st_size) as connection:
            return _read(connection)
    except (_Damaged, SQLAlchemyError, sqlite3.Error, UnicodeError) as error:
        cause = error if isinstance(error, _Damaged) else "SQLite cannot read it"
        raise FileError(path, f"this bank is damaged ({cause}). Copy it again, or build it anew.") from error
