"""Saving a bank."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import islice
from pathlib import Path

from sqlalchemy import Connection, Table
from sqlalchemy.exc import IntegrityError, OperationalError

from samplebank.bank import CYCLE, Bank, Take
from samplebank.store import schema
from samplebank.store.acoustics import cabin_row
from samplebank.store.clips import clip_row
from samplebank.store.connection import PATH_ADVICE, find_journals, open_for_writing
from samplebank.store.models import array_rows, model_rows
from samplebank.store.reader import check_draft
from samplebank.store.schema import Row
from samplebank.store.validation import DamagedBankError
from takeio.atomic_write import replace_atomically
from takeio.errors import FileError

_CHUNK_FRAMES = 2**18  # in a row of sound: at most 1 MiB, which bounds the memory


def _insert(connection: Connection, table: Table, rows: Iterable[Row], batch_size: int = 1000) -> None:
    numbered = ({"id": number} | row for number, row in enumerate(rows))
    while batch := list(islice(numbered, batch_size)):
        connection.execute(table.insert(), batch)


def _sound_rows(bank: Bank) -> Iterator[Row]:
    for first in range(0, len(bank.samples), _CHUNK_FRAMES):
        yield schema.blob_columns("pcm", bank.samples[first : first + _CHUNK_FRAMES].astype("<i2").tobytes())


def _matching_fields(table: Table, value: object) -> Row:
    return {name: field for name, field in vars(value).items() if name in table.columns}


def _take_row(take: Take) -> Row:
    return _matching_fields(schema.takes, take) | {
        "track_step_s": take.track.step_s,
        "track_rpm": take.track.rpm.astype("<f4").tobytes(),
        "shown_rpm": None if take.shown_rpm is None else take.shown_rpm.astype("<f4").tobytes(),
        "dial_jpeg": take.dial.jpeg if take.dial else None,
    }


def _insert_takes(connection: Connection, takes: tuple[Take, ...]) -> None:
    _insert(connection, schema.takes, map(_take_row, takes), batch_size=1)
    pairs = ((n, mark) for n, take in enumerate(takes) if take.dial for mark in take.dial.marks)
    marks = ({"take": n, "rpm": rpm, "angle_deg": deg} for n, (rpm, deg) in pairs)
    _insert(connection, schema.dial_marks, marks)
    left_out = ({"take": n} | asdict(each) for n, take in enumerate(takes) for each in take.left_out)
    _insert(connection, schema.left_out, left_out)
    warnings = ({"take": n, "text": text} for n, take in enumerate(takes) for text in take.warnings)
    _insert(connection, schema.warnings, warnings)


def _write_tables(connection: Connection, bank: Bank) -> None:
    connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
    schema.metadata.create_all(connection)
    derived = {"channels": bank.samples.shape[1], "labels_crc32": schema.labels_crc32(bank)}
    connection.execute(schema.header.insert(), _matching_fields(schema.header, bank) | derived)
    connection.execute(schema.engine.insert(), _matching_fields(schema.engine, bank.engine))
    _insert(connection, schema.firings, ({"angle_deg": deg} for deg in bank.engine.firing_deg))
    _insert(connection, schema.sound, _sound_rows(bank), batch_size=1)
    _insert_takes(connection, bank.takes)
    _insert(connection, schema.groups, map(asdict, bank.groups))
    names = CYCLE.names or ()
    _insert(connection, schema.cycles, (dict(zip(names, row.item(), strict=True)) for row in bank.cycles))
    _insert(connection, schema.cabins, map(cabin_row, bank.cabins), batch_size=1)
    _insert(connection, schema.resonators, map(asdict, bank.exhaust.resonators if bank.exhaust else ()))
    _insert(connection, schema.clips, map(clip_row, bank.clips), batch_size=1)
    _insert(connection, schema.models, model_rows(bank.model, bank.training))
    _insert(connection, schema.model_arrays, array_rows(bank.model, bank.training))


def save_bank(bank: Bank, path: Path) -> None:
    """Write a new file beside `path`, which takes its place only if it is whole and would open."""
    with replace_atomically(path) as draft:
        try:
            with open_for_writing(draft) as connection:
                _write_tables(connection, bank)
            check_draft(draft, bank.samples)
        except OperationalError as error:
            raise OSError(str(error.orig)) from error
        except sqlite3.OperationalError as error:  # from connecting, which SQLAlchemy does not wrap
            raise FileError(path, f"SQLite cannot write it ({error}). {PATH_ADVICE}") from error
        except (DamagedBankError, IntegrityError) as error:
            # SQLite stores NaN as a null, which breaks a constraint.
            cause = error if isinstance(error, DamagedBankError) else "a number is missing"
            raise FileError(
                path,
                f"the result would not open ({cause}), so nothing was written. "
                "Try another recording, or rebuild the bank.",
            ) from error
    for journal in find_journals(path):  # they belong to the replaced file, and would damage this one
        with suppress(OSError):
            journal.unlink()
