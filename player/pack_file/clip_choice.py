"""Choosing the clips that a pack keeps when not all fit: one of each kind first, and then more of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from player.events.sampler import Sample
from player.events.selection import Overlay, Overlays, log_time
from player.loudness import loudness
from player.pack_file.contents import ROAD_STEP_KMH, PackContents, RoadSounds
from player.scene.noise_loops import make_seamless_loop

_POPS_AT_A_TIME = 4  # fewer would be recognised, and they are short
_TIME_WEIGHT = 0.2  # of the log time since the lift against log RPM, about as when a clip is selected
_MAX_OVERLAYS = 200  # of each kind. A player chooses among 24 at a speed
_ROAD_SHARE = 0.5  # of the clips' room. Road loops are shortened to fit that, before any is left out
_MIN_ROAD_LOOP_S = 1  # a shorter one is heard as a rhythm
_COMMON_KMH = 80  # the road loop that is loudest here is always kept, since the road needs one
_CLIP_OVERHEAD = 400  # in samples: a clip's margins and its description


@dataclass(frozen=True)
class ClipChoice:
    """It names clips by their places, so it suits any of the bank's microphones."""

    numbers: dict[str, list[int]]  # by the kind's field
    road_frames: int  # the most that a road loop has


def _spread_out(clips: Sequence[Overlay]) -> list[int]:
    """Order clips by farthest-point sampling, so that any first few cover the speeds and the times."""
    if not clips:
        return []
    points = np.array([complex(np.log(x.rpm), _TIME_WEIGHT * log_time(x.since_lift_s)) for x in clips])
    order, distances = [int(np.abs(points - points.mean()).argmin())], np.full(len(clips), np.inf)
    while len(order) < min(len(clips), _MAX_OVERLAYS):
        distances = np.minimum(distances, np.abs(points - points[order[-1]]))
        distances[order[-1]] = -1
        order.append(int(distances.argmax()))
    return order


def clips_by_kind(contents: PackContents) -> dict[str, list[Sample]]:
    """The kinds are in order of their worth."""
    events, road = contents.events, contents.road
    return {
        "road_loops": list(road.loops),
        "pops": [each.sample for each in events.pops.clips],
        "starts": [each.sample for each in events.starts],
        "starter": [road.starter] if road.starter else [],
        "stops": [each.sample for each in events.stops],
        "blow_offs": [each.sample for each in events.blow_offs.clips],
        "bangs": [each.sample for each in events.bangs.clips],
        "bounce_loops": [loop for _, loop in events.bounce_loops],
    }


def first_clips_samples(contents: PackContents) -> int:
    """Return the room for one clip of each kind of event, and for the first few pops."""
    kinds = clips_by_kind(contents)
    del kinds["road_loops"]  # those are shortened to fit
    kinds["pops"] = [kinds["pops"][at] for at in _spread_out(contents.events.pops.clips)]
    first = (
        each for kind, clips in kinds.items() for each in clips[: _POPS_AT_A_TIME if kind == "pops" else 1]
    )
    return sum(each.pcm.size + _CLIP_OVERHEAD * each.pcm.shape[1] for each in first)


def _road_order(road: RoadSounds) -> list[int]:
    if not road.loops:
        return []
    shares = road.gains / road.gains.max(axis=1, keepdims=True).clip(1e-30)
    order = [int(shares[:, _COMMON_KMH // ROAD_STEP_KMH].argmax())]
    while len(order) < len(road.loops):
        order.append(max(range(len(road.loops)), key=lambda at: min(abs(at - each) for each in order)))
    return order


def choose_clips(contents: PackContents, room_samples: float) -> ClipChoice:
    """Take the kinds in turn, and from each its next clip that fits."""
    clips, events, road = clips_by_kind(contents), contents.events, contents.road
    waiting = {kind: list(range(len(each))) for kind, each in clips.items()}
    waiting |= {kind: _spread_out(getattr(events, kind).clips) for kind in ("pops", "blow_offs", "bangs")}
    waiting["road_loops"] = _road_order(road)
    road_channels = max(sum(each.pcm.shape[1] for each in road.loops), 1)
    road_frames = max(int(_ROAD_SHARE * room_samples / road_channels), _MIN_ROAD_LOOP_S * contents.rate_hz)
    kept: dict[str, list[int]] = {kind: [] for kind in clips}
    while any(waiting.values()):
        for kind, numbers in waiting.items():
            wanted = len(kept[kind]) + (_POPS_AT_A_TIME if kind == "pops" else 1)
            is_road = kind == "road_loops"
            while numbers and len(kept[kind]) < wanted:
                pcm = clips[kind][number := numbers.pop(0)].pcm
                samples = pcm[: road_frames if is_road else None].size + _CLIP_OVERHEAD * pcm.shape[1]
                if samples <= room_samples or (is_road and not kept[kind]):
                    kept[kind].append(number)
                    room_samples -= samples
    return ClipChoice({kind: sorted(numbers) for kind, numbers in kept.items()}, road_frames)


def _thin_road(road: RoadSounds, choice: ClipChoice, rate_hz: int) -> RoadSounds:
    """A loop that is left out hands its loudness to the nearest one that is kept."""
    starter, kept = road.starter if choice.numbers["starter"] else None, choice.numbers["road_loops"]
    if not road.loops:
        return replace(road, starter=starter)

    def shorten(loop: Sample) -> Sample:
        if len(loop.pcm) <= choice.road_frames or not loop.pcm[: choice.road_frames].any():
            return loop
        return replace(
            loop, pcm=make_seamless_loop(loop.pcm[: choice.road_frames].astype(np.float32), rate_hz)
        )

    def power(loop: Sample) -> float:
        return loudness(loop.pcm * np.float32(loop.gain), rate_hz) ** 2 + 1e-60

    loops, powers = [shorten(road.loops[at]) for at in kept], np.zeros((len(kept), road.gains.shape[1]))
    for at, (loop, gains) in enumerate(zip(road.loops, road.gains, strict=True)):
        powers[np.abs(np.subtract(kept, at)).argmin()] += power(loop) * gains**2
    return RoadSounds(tuple(loops), np.sqrt(powers / [[power(each)] for each in loops]), starter)


def with_clips(contents: PackContents, choice: ClipChoice) -> PackContents:
    events, numbers = contents.events, choice.numbers

    def overlays(kind: Overlays, kept: list[int]) -> Overlays:
        return replace(kind, clips=tuple(kind.clips[at] for at in kept))

    events = replace(
        events,
        starts=tuple(events.starts[at] for at in numbers["starts"]),
        stops=tuple(events.stops[at] for at in numbers["stops"]),
        pops=overlays(events.pops, numbers["pops"]),
        bangs=overlays(events.bangs, numbers["bangs"]),
        blow_offs=overlays(events.blow_offs, numbers["blow_offs"]),
        bounce_loops=tuple(events.bounce_loops[at] for at in numbers["bounce_loops"]),
    )
    return replace(contents, events=events, road=_thin_road(contents.road, choice, contents.rate_hz))
