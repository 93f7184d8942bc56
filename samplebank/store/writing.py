"""Saving a bank."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table
from sqlalchemy.exc import OperationalError

from samplebank.bank import Bank, Take
from samplebank.store import schema
from takeio.files import replacing


def _insert(connection: Connection, table: Table, rows: list[dict[str, Any]]) -> None:
    if rows:
        connection.execute(table.insert(), [{"id": number} | row for number, row in enumerate(rows)])


def _take_row(take: Take) -> dict[str, Any]:
    return {
        "sound_source": take.sound_source,
        "offset_s": take.offset_s,
        "drift_ppm": take.drift_ppm,
        "needle_lag_s": take.needle_lag_s,
        "needle_gain": take.needle_gain,
        "track_step_s": take.track.step_s,
        "track_rpm": take.track.rpm.astype("<f4").tobytes(),
        "dial_jpeg": take.dial.jpeg if take.dial else None,
    }


def _fill(connection: Connection, bank: Bank) -> None:
    connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
    schema.metadata.create_all(connection)
    connection.execute(
        schema.header.insert(),
        {"name": bank.name, "rate_hz": bank.rate_hz, "channels": bank.samples.shape[1]},
    )
    for number, first in enumerate(range(0, len(bank.samples), schema.CHUNK_FRAMES)):
        pcm = bank.samples[first : first + schema.CHUNK_FRAMES].astype("<i2").tobytes()
        connection.execute(schema.sound.insert(), {"id": number, "pcm": pcm})
    _insert(connection, schema.takes, [_take_row(take) for take in bank.takes])
    marks = [
        {"take": number, "rpm": rpm, "angle_deg": angle_deg}
        for number, take in enumerate(bank.takes)
        for rpm, angle_deg in (take.dial.marks if take.dial else ())
    ]
    _insert(connection, schema.dial_marks, marks)
    _insert(connection, schema.groups, [asdict(group) for group in bank.groups])
    names = bank.cycles.dtype.names or ()
    _insert(connection, schema.cycles, [dict(zip(names, row, strict=True)) for row in bank.cycles.tolist()])


def save_bank(bank: Bank, path: Path) -> None:
    """Write a new file beside `path`, which then takes its place: there is never half a bank."""
    with replacing(path) as draft:
        try:
            with schema.transaction(draft) as connection:
                _fill(connection, bank)
        except OperationalError as error:
            raise OSError(str(error.orig)) from error
