"""The checksums of a bank's labels and of all its content. docs/bank-format.md specifies them."""

import struct
import zlib

from samplebank.bank import Bank
from samplebank.store import schema
from samplebank.store.connection import Connection

_NUMBER, _SIZE = struct.Struct("<Bd"), struct.Struct("<BI")


def _encode(value: float | str | bytes | None) -> bytes:
    if value is None:
        return b"\0"
    if isinstance(value, float | int):
        return _NUMBER.pack(1, value)
    content = value.encode() if isinstance(value, str) else value
    return _SIZE.pack(2, len(content)) + content


def content_crc32(connection: Connection) -> int:
    """Return the checksum of every value. Sound and other large arrays count through their own checksums."""
    checksum = 0
    for table in sorted({*schema.TABLES} - {schema.checksum}, key=lambda table: table.name):
        names = ", ".join(f'"{column.name}"' for column in table.columns if column.in_checksum)
        order = " ORDER BY id" if table.primary_key else ""
        checksum = zlib.crc32(_encode(table.name), checksum)
        for row in connection.query(f"SELECT {names} FROM {table.name}{order}"):
            checksum = zlib.crc32(b"".join(map(_encode, row)), checksum)
    return checksum


def labels_crc32(bank: Bank) -> int:
    """Return the checksum of the labels that decide how the bank plays."""
    columns = (*(bank.cycles[name] for name in ("start", "length", "bend")), bank.cycle_load)
    return zlib.crc32(b"".join(column.astype("<f8").tobytes() for column in columns))
