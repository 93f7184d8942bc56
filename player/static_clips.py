"""A bank's road sounds and its starter, as the app gets them."""

from collections.abc import Iterator
from typing import Any

from player.scene.noise_loops import looped
from player.scene.road import DEFAULT_DB, road_gains
from samplebank.bank import Bank
from samplebank.clips import STARTER, Clip, clip_of, roads_of, shots_of

_LONGEST_LOOP_S = 6  # a phone must fetch them all
_STEP_KMH = 2


def web_clips(bank: Bank) -> Iterator[Clip]:
    frames = _LONGEST_LOOP_S * bank.rate_hz
    for speed_kmh, clip in roads_of(bank.clips).items():
        shorter = len(clip.pcm) > frames and clip.pcm[:frames].any()
        yield clip_of(looped(clip.samples[:frames], bank.rate_hz), speed_kmh=speed_kmh) if shorter else clip
    if starter := shots_of(bank.clips).get(STARTER):
        yield starter


def describe_clips(bank: Bank, start: int) -> dict[str, Any]:
    """The `road` and the `starter` of web/types.js. Their samples follow `start` others."""
    roads, starter = [], None
    for clip in web_clips(bank):
        frames, channels = clip.pcm.shape
        place = {"start": start, "frames": frames, "channels": channels, "gain": clip.gain}
        start += clip.pcm.size
        if clip.event:
            starter = place
        else:
            roads.append(place)
    gains = [[float(f"{gain:.3g}") for gain in loop[::_STEP_KMH]] for loop in road_gains(bank)]
    spectra_db = [] if roads else DEFAULT_DB.round(2).tolist()
    road = {"clips": roads, "spectra_db": spectra_db, "gains": gains, "step_kmh": _STEP_KMH}
    return {"road": road, "starter": starter}
