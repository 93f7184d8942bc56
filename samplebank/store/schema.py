"""The tables of a bank, and the connection to its file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import (
    Column,
    Connection,
    Float,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    create_engine,
)
from sqlalchemy.pool import NullPool

APPLICATION_ID = int.from_bytes(b"EngB", "big")
FORMAT_VERSION = 1
CHUNK_FRAMES = 2**18


def _numbers(*names: str) -> list[Column[float]]:
    return [Column(name, Float, nullable=False) for name in names]


metadata = MetaData()
header = Table(
    "bank",
    metadata,
    Column("name", Text, nullable=False),
    Column("rate_hz", Integer, nullable=False),
    Column("channels", Integer, nullable=False),
)
sound = Table(
    "sound",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("pcm", LargeBinary, nullable=False),
)
takes = Table(
    "takes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("sound_source", Text, nullable=False),
    *_numbers("offset_s", "drift_ppm", "needle_lag_s", "needle_gain", "track_step_s"),
    Column("track_rpm", LargeBinary, nullable=False),
    Column("dial_jpeg", LargeBinary),
)
dial_marks = Table(
    "dial_marks",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("take", Integer, ForeignKey("takes.id"), nullable=False),
    *_numbers("rpm", "angle_deg"),
)
groups = Table(
    "groups",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("take", Integer, ForeignKey("takes.id"), nullable=False),
    Column("kind", Text, nullable=False),
    *_numbers("start_s", "end_s", "start_rpm", "end_rpm", "low_rpm", "high_rpm", "load"),
)
cycles = Table(
    "cycles",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("group", Integer, ForeignKey("groups.id"), nullable=False),
    *_numbers("start", "length", "bend", "time_s"),
)


@contextmanager
def transaction(path: Path, *, largest_value: int | None = None) -> Iterator[Connection]:
    # The path is not put in a URL, where a ? or a % in it would mean something.
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        if largest_value is not None:
            file.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(largest_value, 2**31 - 1))
        with create_engine("sqlite://", creator=lambda: file, poolclass=NullPool).begin() as connection:
            connection.exec_driver_sql("BEGIN")  # the driver would leave CREATE and PRAGMA outside
            yield connection
