"""The tables and rows of a bank that may come from a stranger."""

from collections.abc import Iterator

from sqlalchemy import Connection, Table, select, text

from samplebank.store.schema import Row, metadata

_LARGEST_NUMBER = 1e12


class Damaged(Exception):
    pass


def require(holds: object, what: str) -> None:
    if not holds:
        raise Damaged(what)


def check_tables(connection: Connection) -> None:
    """A view or a computed column could make up rows without end, so each must be a plain one."""
    stored = set(
        connection.scalars(text("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"))
    )
    for name, table in metadata.tables.items():
        require(name in stored, f"its table {name} is missing")
        columns = connection.exec_driver_sql(f'PRAGMA table_xinfo("{name}")').mappings().all()
        plain = all(not each["hidden"] and each["dflt_value"] is None for each in columns)
        # That list can pass a view off as a table, but a view has no constraints.
        keys = [each["name"] for each in columns if each["pk"]]
        constrained = keys == table.primary_key.columns.keys() and any(each["notnull"] for each in columns)
        require(plain and constrained, f"its table {name} is altered")


def rows_of(connection: Connection, table: Table) -> Iterator[Row]:
    """The rows in order without their ids, which must count from 0, each value of its column's type."""
    columns = [(column.name, column.type.python_type, column.nullable) for column in table.columns]
    room = connection.info["bytes"]  # in a forged file, many rows can share one long value
    for number, stored in enumerate(connection.execute(select(table).order_by(*table.primary_key))):
        row = {}
        for (name, kind, nullable), value in zip(columns, stored, strict=True):
            right = isinstance(value, kind) and (kind not in (int, float) or abs(value) < _LARGEST_NUMBER)
            if not right and not (value is None and nullable):
                raise Damaged(f"a {name} in {table.name} is wrong")
            if value and kind in (bytes, str) and (room := room - len(value)) < 0:
                raise Damaged(f"its table {table.name} holds more than the file")
            row[name] = value
        require(row.pop("id", number) == number, f"rows of {table.name} are missing")
        yield row


def has_additions(connection: Connection) -> bool:
    """Whether another program has added a table, a view, a trigger or a column."""
    listed = text("SELECT name FROM sqlite_master WHERE type != 'index' AND name NOT LIKE 'sqlite%'")
    return set(connection.scalars(listed)) != set(metadata.tables) or any(
        len(connection.exec_driver_sql(f'PRAGMA table_xinfo("{name}")').all()) > len(table.columns)
        for name, table in metadata.tables.items()
    )
