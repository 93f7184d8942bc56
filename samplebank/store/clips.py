"""Converting a bank's road sounds and one-shots to rows, and back with checks."""

import zlib
from collections.abc import Iterable
from itertools import islice

import numpy as np

from samplebank.clips import (
    FASTEST_KMH,
    MAX_CLIP_S,
    MAX_GAIN_DB,
    MAX_ONE_SHOTS,
    MAX_ROAD_LOOPS,
    MIN_GAIN_DB,
    MIN_ROAD_LOOP_S,
    SLOWEST_KMH,
    Clip,
    is_event_name,
    one_shots,
)
from samplebank.store.schema import Row, blob_columns
from samplebank.store.validation import require

_INVALID = "a road sound or a one-shot is wrong"


def clip_row(clip: Clip) -> Row:
    labels = {"speed_kmh": clip.speed_kmh, "event": clip.event, "gain_db": clip.gain_db}
    return labels | {"channels": clip.pcm.shape[1], **blob_columns("pcm", clip.pcm.astype("<i2").tobytes())}


def _parse_clip(row: Row, rate_hz: int) -> Clip:
    speed_kmh, event, channels = row["speed_kmh"], row["event"], row["channels"]
    require(channels in (1, 2) and MIN_GAIN_DB <= row["gain_db"] <= MAX_GAIN_DB, _INVALID)
    frames, left_over = divmod(len(row["pcm"]), 2 * channels)
    require(0 < frames <= MAX_CLIP_S * rate_hz and not left_over, _INVALID)
    if event is None:
        sane = speed_kmh is not None and SLOWEST_KMH <= speed_kmh <= FASTEST_KMH
        require(sane and frames >= MIN_ROAD_LOOP_S * rate_hz, _INVALID)
    else:
        require(speed_kmh is None and is_event_name(event), _INVALID)
    require(zlib.crc32(row["pcm"]) == row["crc32"], "a road sound or a one-shot does not match its checksum")
    pcm = np.frombuffer(row["pcm"], "<i2").reshape(frames, channels)
    require(pcm.any(), _INVALID)
    return Clip(speed_kmh, event, pcm, row["gain_db"])


def parse_clips(rows: Iterable[Row], rate_hz: int) -> tuple[Clip, ...]:
    clips = tuple(_parse_clip(row, rate_hz) for row in islice(rows, MAX_ROAD_LOOPS + MAX_ONE_SHOTS + 1))
    shots = len(one_shots(clips))
    require(len({(clip.speed_kmh, clip.event) for clip in clips}) == len(clips), _INVALID)
    require(shots <= MAX_ONE_SHOTS and len(clips) - shots <= MAX_ROAD_LOOPS, _INVALID)
    return clips
