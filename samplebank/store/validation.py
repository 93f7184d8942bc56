"""Validating the tables and rows of a bank that may come from a stranger."""

import sqlite3
from collections.abc import Iterator

from samplebank.store.connection import Connection
from samplebank.store.schema import Row, Table, tables_of

_MAX_MAGNITUDE = 1e12  # far over any real value, and far under where arithmetic on it would overflow


class DamagedBankError(Exception):
    """The message says which part of the bank is invalid."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise DamagedBankError(what)


def _stored_names(connection: Connection, condition: str) -> set[str]:
    return {name for (name,) in connection.query(f"SELECT name FROM sqlite_master WHERE {condition}")}


def _stored_columns(connection: Connection, table: Table) -> list[sqlite3.Row]:
    return connection.query(f"PRAGMA table_xinfo({table.name})").fetchall()


def check_tables(connection: Connection) -> None:
    """A view or a computed column could make up rows without end, so each table must be plain."""
    stored = _stored_names(connection, "type = 'table' AND rootpage > 0")
    for table in tables_of(connection.version):
        require(table.name in stored, f"its table {table.name} is missing")
        columns = _stored_columns(connection, table)
        plain = all(not each["hidden"] and each["dflt_value"] is None for each in columns)
        # A forged sqlite_master can pass a view off as a table, but a view has no constraints.
        keys = [each["name"] for each in columns if each["pk"]]
        constrained = keys == table.primary_key and any(each["notnull"] for each in columns)
        require(plain and constrained, f"its table {table.name} is altered")


def read_rows(connection: Connection, table: Table) -> Iterator[Row]:
    """Yield the rows in order, without their ids. Ids must count from 0, and values must have their types.

    A table that came after the bank's format counts as empty.
    """
    if table.since > connection.version:
        return
    # Without the table's name, SQLite would take a missing column's quoted name for text.
    names = ", ".join(f'{table.name}."{column.name}"' for column in table.columns)
    order = " ORDER BY id" if table.primary_key else ""
    room = connection.size_bytes  # in a forged file, many rows can share one long value
    for number, stored in enumerate(connection.query(f"SELECT {names} FROM {table.name}{order}")):
        row = {}
        for column, value in zip(table.columns, stored, strict=True):
            if (kind := column.kind) is bool and value is not None:
                value = bool(value)  # SQLite stores a flag as a number
            right = isinstance(value, kind) and (kind not in (int, float) or abs(value) < _MAX_MAGNITUDE)
            if not right and not (value is None and column.nullable):
                raise DamagedBankError(f"a {column.name} in {table.name} is wrong")
            if value and kind in (bytes, str) and (room := room - len(value)) < 0:
                raise DamagedBankError(f"its table {table.name} holds more than the file")
            row[column.name] = value
        require(row.pop("id", number) == number, f"rows of {table.name} are missing")
        yield row


def has_additions(connection: Connection) -> bool:
    """Return whether another program has added a table, a view, a trigger or a column."""
    stored = _stored_names(connection, "type != 'index' AND name NOT LIKE 'sqlite%'")
    tables = tables_of(connection.version)
    return stored != {table.name for table in tables} or any(
        len(_stored_columns(connection, table)) > len(table.columns) for table in tables
    )
