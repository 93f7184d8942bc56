"""Converting a bank's microphones and their sound to rows, and back with checks."""

import zlib
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from dsp.blocks import Rows
from samplebank.microphones import MAX_MICROPHONES, ONLY_MICROPHONE, Microphone, is_microphone_name
from samplebank.store import schema
from samplebank.store.connection import Connection
from samplebank.store.schema import Row
from samplebank.store.validation import read_rows, require
from takeio.spool import Spool

_CHUNK_SAMPLES = 2**19  # in a row of sound: at most 1 MiB, which bounds the memory
_MIN_GAIN_DB = -200


def microphone_row(microphone: Microphone) -> Row:
    return vars(microphone) | {"channels": microphone.channels}


def sound_rows(microphones: Sequence[Microphone]) -> Iterator[Row]:
    frames = _CHUNK_SAMPLES // max(sum(each.channels for each in microphones), 2)
    for first in range(0, len(microphones[0].samples), frames):
        chunk = np.hstack([each.samples[first : first + frames] for each in microphones])
        yield schema.blob_columns("pcm", chunk.astype("<i2").tobytes())


def _read_sound(connection: Connection, channels: list[int]) -> list[Spool]:
    spools = [Spool(count, np.int16) for count in channels]
    for row in read_rows(connection, schema.sound):
        whole = len(row["pcm"]) % (2 * sum(channels)) == 0 and zlib.crc32(row["pcm"]) == row["crc32"]
        require(whole, "its sound does not match its checksum")
        chunk = np.frombuffer(row["pcm"], "<i2").reshape(-1, sum(channels))
        for spool, own in zip(spools, np.hsplit(chunk, np.cumsum(channels)[:-1]), strict=True):
            spool.append(own)
    return spools


def read_microphones(
    connection: Connection, channels: int, samples: Sequence[Rows] | None
) -> tuple[Microphone, ...]:
    """`channels` is the bank's total. Each microphone's sound is read unless `samples` has it already."""
    rows = list(islice(read_rows(connection, schema.microphones), MAX_MICROPHONES + 1))
    if connection.version < schema.microphones.since:
        rows = [{"name": ONLY_MICROPHONE, "channels": channels, "gain_db": 0.0, "inside": False}]
    counts = [row.pop("channels") for row in rows]
    require(counts and {*counts} <= {1, 2} and sum(counts) == channels, "its sound's format is wrong")
    distinct = len({row["name"].casefold() for row in rows}) == len(rows) <= MAX_MICROPHONES
    sane = all(is_microphone_name(row["name"]) and _MIN_GAIN_DB <= row["gain_db"] <= 0 for row in rows)
    require(distinct and sane, "a microphone is wrong")
    sounds = samples or _read_sound(connection, counts)
    return tuple(Microphone(samples=sound, **row) for row, sound in zip(rows, sounds, strict=True))
