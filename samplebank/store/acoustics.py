"""Converting a bank's cabins and exhaust to rows, and back with checks."""

import zlib
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ
from samplebank.acoustics import karplus_strong
from samplebank.acoustics.cabin import MAX_CABINS, MAX_RESPONSE_S, Cabin, is_cabin_name
from samplebank.acoustics.karplus_strong import Exhaust, Resonator
from samplebank.store.schema import Row, blob_columns
from samplebank.store.validation import require

_MAX_TAP, _MIN_PEAK = 1e6, 1e-9  # within these, a response can be normalised in single precision


def cabin_row(cabin: Cabin) -> Row:
    return {
        "name": cabin.name,
        "ears": cabin.taps.shape[0],
        "sources": cabin.taps.shape[1],
        **blob_columns("taps", cabin.taps.astype("<f4").tobytes()),
        "correlation": cabin.correlation,
        "coherence": None if cabin.coherence is None else cabin.coherence.astype("<f4").tobytes(),
    }


def _parse_floats(stored: bytes, lowest: float, highest: float) -> Array:
    values = np.frombuffer(stored, "<f4")
    with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
        require(((values >= lowest) & (values <= highest)).all(), "a cabin is wrong")
    return values


def _parse_cabin(row: Row, rate_hz: int) -> Cabin:
    paths, coherence = (row["ears"], row["sources"]), row["coherence"]
    require(is_cabin_name(row["name"]) and {*paths} <= {1, 2}, "a cabin is wrong")
    frames, left_over = divmod(len(row["taps"]), 4 * paths[0] * paths[1])
    require(0 < frames <= MAX_RESPONSE_S * rate_hz and not left_over, "a cabin's length is wrong")
    require(zlib.crc32(row["taps"]) == row["crc32"], "a cabin does not match its checksum")
    require(coherence is None or len(coherence) == 4 * len(BANDS_HZ), "a cabin is wrong")
    taps = _parse_floats(row["taps"], -_MAX_TAP, _MAX_TAP).reshape(*paths, frames)
    require(np.abs(taps).max() > _MIN_PEAK, "a cabin is silent")
    shares = None if coherence is None else _parse_floats(coherence, 0, 1)
    return Cabin(row["name"], taps, rate_hz, row["correlation"], shares)


def parse_cabins(rows: Iterable[Row], rate_hz: int) -> tuple[Cabin, ...]:
    cabins = tuple(_parse_cabin(row, rate_hz) for row in islice(rows, MAX_CABINS + 1))
    require(len({cabin.name for cabin in cabins}) == len(cabins) <= MAX_CABINS, "its cabins are wrong")
    return cabins


def are_valid_resonators(resonators: Sequence[Resonator]) -> bool:
    """There must be three, and each must be stable."""
    return len(resonators) == 3 and all(
        karplus_strong.MIN_LENGTH_M <= each.length_m <= karplus_strong.MAX_LENGTH_M
        and karplus_strong.MIN_DULLING <= each.dulling <= karplus_strong.MAX_DULLING
        and abs(each.amount) <= 1
        for each in resonators
    )


def parse_exhaust(rows: Iterable[Row]) -> Exhaust | None:
    if not (resonators := [Resonator(**row) for row in islice(rows, 4)]):
        return None
    valid = are_valid_resonators(resonators) and abs(Exhaust(*resonators).pipe.amount) >= 0.01
    require(valid, "its exhaust is wrong")
    return Exhaust(*resonators)
