"""The tables of a bank."""

import zlib
from typing import Any

from sqlalchemy import Boolean, Column, Float, ForeignKey, Integer, LargeBinary, MetaData, Table, Text

from samplebank.bank import Bank

APPLICATION_ID = int.from_bytes(b"EngB", "big")
FORMAT_VERSION = 2  # any change to the tables, or to their meaning, needs a higher one

Row = dict[str, Any]

metadata = MetaData()


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _foreign_key(name: str, nullable: bool = False) -> list[Column[Any]]:
    return [Column(name, Integer, ForeignKey(f"{name}s.id"), nullable=nullable)]


def _checksummed(name: str) -> list[Column[Any]]:
    return _required(LargeBinary, name) + _required(Integer, "crc32")


def _table(name: str, *columns: list[Column[Any]], with_id: bool = True) -> Table:
    key = [Column("id", Integer, primary_key=True)] if with_id else []
    return Table(name, metadata, *key, *(column for some in columns for column in some))


header = _table(
    "bank",
    _required(Text, "name", "author", "licence"),
    _required(Integer, "rate_hz", "channels"),
    _optional(Integer, "labels_crc32"),
    with_id=False,
)
engine = _table(
    "engine",
    _required(Integer, "cylinders", "strokes"),
    _required(Boolean, "cylinders_guessed", "strokes_guessed"),
    _required(Text, "firing"),
    with_id=False,
)
firings = _table("firings", _required(Float, "angle_deg"))
sound = _table("sound", _checksummed("pcm"))
takes = _table(
    "takes",
    _required(Text, "sound_source", "rpm_source", "load_source"),
    _optional(Float, "offset_s", "drift_ppm", "needle_lag_s", "needle_gain"),
    _required(Float, "gain_db", "track_step_s"),
    _required(LargeBinary, "track_rpm"),
    _optional(LargeBinary, "shown_rpm", "dial_jpeg"),
    _required(Text, "fingerprint"),
)
dial_marks = _table("dial_marks", _foreign_key("take"), _required(Float, "rpm", "angle_deg"))
left_out = _table(
    "left_out", _foreign_key("take"), _required(Float, "start_s", "end_s"), _required(Text, "reason")
)
warnings = _table("warnings", _foreign_key("take"), _required(Text, "text"))
groups = _table(
    "groups",
    _foreign_key("take", nullable=True),
    _required(Text, "kind"),
    _required(Float, "start_s", "end_s", "start_rpm", "end_rpm", "low_rpm", "high_rpm", "load"),
)
cycles = _table("cycles", _foreign_key("group"), _required(Float, "start", "length", "bend", "time_s"))
cabins = _table(
    "cabins",
    _required(Text, "name"),
    _required(Integer, "ears", "sources"),
    _checksummed("taps"),
    _optional(Float, "correlation"),
    _optional(LargeBinary, "coherence"),
)
resonators = _table("resonators", _required(Float, "length_m", "amount", "dulling"))
clips = _table(
    "clips",
    _optional(Float, "speed_kmh"),
    _optional(Text, "event"),
    _required(Float, "gain_db"),
    _required(Integer, "channels"),
    _checksummed("pcm"),
)
models = _table(
    "models",
    _required(Integer, "steps", "takes"),
    _required(Float, "first_loss", "loss"),
    _optional(Integer, "planned_steps"),
)
model_arrays = _table(
    "model_arrays", _foreign_key("model"), _required(Text, "part", "name"), _checksummed("floats")
)


def blob_columns(name: str, content: bytes) -> Row:
    return {name: content, "crc32": zlib.crc32(content)}


def labels_crc32(bank: Bank) -> int:
    """Return the checksum of the labels that decide how the bank plays."""
    columns = (*(bank.cycles[name] for name in ("start", "length", "bend")), bank.cycle_load)
    return zlib.crc32(b"".join(column.astype("<f8").tobytes() for column in columns))
