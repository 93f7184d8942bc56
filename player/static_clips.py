"""A bank's road sounds and its starter, prepared for the web app."""

from collections.abc import Iterator
from typing import Any

from player.scene.noise_loops import make_seamless_loop
from player.scene.road import DEFAULT_SPECTRA_DB, road_gains
from samplebank.bank import Bank
from samplebank.clips import STARTER, Clip, one_shots, quantise_clip, road_loops

_MAX_LOOP_S = 6  # longer loops are cut, because a phone must download all of them
_STEP_KMH = 2  # between the tabulated road gains. They are smooth, so the app interpolates


def web_clips(bank: Bank) -> Iterator[Clip]:
    frames = _MAX_LOOP_S * bank.rate_hz
    for speed_kmh, clip in road_loops(bank.clips).items():
        shorten = len(clip.pcm) > frames and clip.pcm[:frames].any()
        yield (
            quantise_clip(make_seamless_loop(clip.samples[:frames], bank.rate_hz), speed_kmh=speed_kmh)
            if shorten
            else clip
        )
    if starter := one_shots(bank.clips).get(STARTER):
        yield starter


def describe_clips(bank: Bank, start: int) -> dict[str, Any]:
    """Return the `road` and `starter` of web/types.js. `start` is the first clip's offset in the PCM."""
    roads, starter = [], None
    for clip in web_clips(bank):
        frames, channels = clip.pcm.shape
        entry = {"start": start, "frames": frames, "channels": channels, "gain": clip.gain}
        start += clip.pcm.size
        if clip.event:
            starter = entry
        else:
            roads.append(entry)
    gains = [[float(f"{gain:.3g}") for gain in loop[::_STEP_KMH]] for loop in road_gains(bank)]
    spectra_db = [] if roads else DEFAULT_SPECTRA_DB.round(2).tolist()
    road = {"clips": roads, "spectra_db": spectra_db, "gains": gains, "step_kmh": _STEP_KMH}
    return {"road": road, "starter": starter}
