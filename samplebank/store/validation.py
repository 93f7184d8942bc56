"""Validating the tables and rows of a bank that may come from a stranger."""

from collections.abc import Iterator

from sqlalchemy import Connection, Table, select, text

from samplebank.store.schema import Row, metadata

_MAX_MAGNITUDE = 1e12  # far over any real value, and far under where arithmetic on it would overflow


class DamagedBankError(Exception):
    """The message says which part of the bank is invalid."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise DamagedBankError(what)


def check_tables(connection: Connection) -> None:
    """A view or a computed column could make up rows without end, so each table must be plain."""
    listed = text("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
    stored = set(connection.scalars(listed))
    for name, table in metadata.tables.items():
        require(name in stored, f"its table {name} is missing")
        columns = connection.exec_driver_sql(f'PRAGMA table_xinfo("{name}")').mappings().all()
        plain = all(not each["hidden"] and each["dflt_value"] is None for each in columns)
        # A forged sqlite_master can pass a view off as a table, but a view has no constraints.
        keys = [each["name"] for each in columns if each["pk"]]
        constrained = keys == table.primary_key.columns.keys() and any(each["notnull"] for each in columns)
        require(plain and constrained, f"its table {name} is altered")


def read_rows(connection: Connection, table: Table) -> Iterator[Row]:
    """Yield the rows in order, without their ids. Ids must count from 0, and values must have their types."""
    columns = [(column.name, column.type.python_type, column.nullable) for column in table.columns]
    room = connection.info["bytes"]  # in a forged file, many rows can share one long value
    for number, stored in enumerate(connection.execute(select(table).order_by(*table.primary_key))):
        row = {}
        for (name, kind, nullable), value in zip(columns, stored, strict=True):
            right = isinstance(value, kind) and (kind not in (int, float) or abs(value) < _MAX_MAGNITUDE)
            if not right and not (value is None and nullable):
                raise DamagedBankError(f"a {name} in {table.name} is wrong")
            if value and kind in (bytes, str) and (room := room - len(value)) < 0:
                raise DamagedBankError(f"its table {table.name} holds more than the file")
            row[name] = value
        require(row.pop("id", number) == number, f"rows of {table.name} are missing")
        yield row


def has_additions(connection: Connection) -> bool:
    """Return whether another program has added a table, a view, a trigger or a column."""
    listed = text("SELECT name FROM sqlite_master WHERE type != 'index' AND name NOT LIKE 'sqlite%'")
    return set(connection.scalars(listed)) != set(metadata.tables) or any(
        len(connection.exec_driver_sql(f'PRAGMA table_xinfo("{name}")').all()) > len(table.columns)
        for name, table in metadata.tables.items()
    )
