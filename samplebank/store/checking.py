"""Rows of a bank that may come from a stranger."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, Table, select

_LARGEST_NUMBER = 1e12


class Damaged(Exception):
    pass


def require(holds: object, what: str) -> None:
    if not holds:
        raise Damaged(what)


def rows_of(connection: Connection, table: Table) -> Iterator[dict[str, Any]]:
    """The rows in order without their ids, which must count from 0, each value of its column's type."""
    columns = [(column.name, column.type.python_type, column.nullable) for column in table.columns]
    for number, stored in enumerate(connection.execute(select(table).order_by(*table.primary_key))):
        row = {}
        for (name, kind, nullable), value in zip(columns, stored, strict=True):
            right = isinstance(value, kind) and (kind not in (int, float) or abs(value) < _LARGEST_NUMBER)
            if not right and not (value is None and nullable):
                raise Damaged(f"a {name} in {table.name} is wrong")
            row[name] = value
        require(row.pop("id", number) == number, f"rows of {table.name} are missing")
        yield row
