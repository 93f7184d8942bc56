"""The tables of a bank."""

import zlib
from typing import Any

from sqlalchemy import Boolean, Column, Float, ForeignKey, Integer, LargeBinary, MetaData, Table, Text

from samplebank.bank import Bank

APPLICATION_ID = int.from_bytes(b"EngB", "big")
FORMAT_VERSION = 2

Row = dict[str, Any]


def _numbers(*names: str) -> list[Column[float]]:
    return [Column(name, Float, nullable=False) for name in names]


def _of_a_take(name: str, *columns: Column[Any], or_of_none: bool = False) -> Table:
    take = Column("take", Integer, ForeignKey("takes.id"), nullable=or_of_none)
    return Table(name, metadata, Column("id", Integer, primary_key=True), take, *columns)


metadata = MetaData()
header = Table(
    "bank",
    metadata,
    *(Column(name, Text, nullable=False) for name in ("name", "author", "licence")),
    Column("rate_hz", Integer, nullable=False),
    Column("channels", Integer, nullable=False),
    Column("labels_crc32", Integer),
)
engine = Table(
    "engine",
    metadata,
    Column("cylinders", Integer, nullable=False),
    Column("strokes", Integer, nullable=False),
    Column("cylinders_guessed", Boolean, nullable=False),
    Column("strokes_guessed", Boolean, nullable=False),
    Column("firing", Text, nullable=False),
)
firings = Table("firings", metadata, Column("id", Integer, primary_key=True), *_numbers("angle_deg"))
sound = Table(
    "sound",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("pcm", LargeBinary, nullable=False),
    Column("crc32", Integer, nullable=False),
)
takes = Table(
    "takes",
    metadata,
    Column("id", Integer, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("sound_source", "rpm_source", "load_source")),
    *(Column(name, Float) for name in ("offset_s", "drift_ppm", "needle_lag_s", "needle_gain")),
    *_numbers("gain_db", "track_step_s"),
    Column("track_rpm", LargeBinary, nullable=False),
    Column("shown_rpm", LargeBinary),
    Column("dial_jpeg", LargeBinary),
    Column("fingerprint", Text, nullable=False),
)
dial_marks = _of_a_take("dial_marks", *_numbers("rpm", "angle_deg"))
left_out = _of_a_take("left_out", *_numbers("start_s", "end_s"), Column("reason", Text, nullable=False))
warnings = _of_a_take("warnings", Column("text", Text, nullable=False))
groups = _of_a_take(
    "groups",
    Column("kind", Text, nullable=False),
    *_numbers("start_s", "end_s", "start_rpm", "end_rpm", "low_rpm", "high_rpm", "load"),
    or_of_none=True,
)
cycles = Table(
    "cycles",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("group", Integer, ForeignKey("groups.id"), nullable=False),
    *_numbers("start", "length", "bend", "time_s"),
)
cabins = Table(
    "cabins",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    *(Column(name, Integer, nullable=False) for name in ("ears", "sources")),
    Column("taps", LargeBinary, nullable=False),
    Column("crc32", Integer, nullable=False),
    Column("correlation", Float),
    Column("coherence", LargeBinary),
)
resonators = Table(
    "resonators",
    metadata,
    Column("id", Integer, primary_key=True),
    *_numbers("length_m", "amount", "dulling"),
)
clips = Table(
    "clips",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("speed_kmh", Float),
    Column("event", Text),
    *_numbers("gain_db"),
    Column("channels", Integer, nullable=False),
    Column("pcm", LargeBinary, nullable=False),
    Column("crc32", Integer, nullable=False),
)
models = Table(
    "models",
    metadata,
    Column("id", Integer, primary_key=True),
    *(Column(name, Integer, nullable=False) for name in ("steps", "takes")),
    *_numbers("first_loss", "loss"),
    Column("planned_steps", Integer),
)
model_arrays = Table(
    "model_arrays",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("model", Integer, ForeignKey("models.id"), nullable=False),
    *(Column(name, Text, nullable=False) for name in ("part", "name")),
    Column("floats", LargeBinary, nullable=False),
    Column("crc32", Integer, nullable=False),
)


def labels_crc32(bank: Bank) -> int:
    """Of what decides how the bank plays."""
    columns = (*(bank.cycles[name] for name in ("start", "length", "bend")), bank.cycle_load)
    return zlib.crc32(b"".join(column.astype("<f8").tobytes() for column in columns))
