"""Select keyframes: stabilised frames in which a straight edge has moved to a new position."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Array
from rpmvision.detection.moving_edges import NO_LINES, find_moving_lines, new_lines
from rpmvision.detection.pivots import Sweep, find_sweeps, needle_sectors
from rpmvision.stabilisation.homography import Detector
from rpmvision.stabilisation.optical_flow import make_template
from rpmvision.stabilisation.view_tracker import Marker, ViewTracker
from rpmvision.warp import limit_size, valid_mask, warp, whole_frame_view
from takeio.video import Frame, Picture

MIN_SIDE_PX = 32  # a smaller picture has no room for the filters' windows
_WINDOW_SIDE_PX = 800  # trades the time to search against the smallest needle that is found
_STORED_SIDE_PX = 2048  # full HD stays whole, for a small dial's numerals; 4K is halved, for memory
_FLOW_POINTS = 120  # more than a dial needs, because much of a whole frame moves by itself
_INTERVAL_S = 0.2  # a blip of the throttle takes a second, and so gives five keyframes
_MIN_KEYFRAMES = 5  # these are kept whatever they show, so that a resting needle has a face too
_MAX_KEYFRAMES, _PRUNED_KEYFRAMES = 30, 20  # pruning from the first number to the second bounds the memory
_SEARCH_EVERY = 3  # keyframes; trades the cost of searching for pivots against finding one late
_WINDSCREEN = 0.55  # the share of the picture's height, from the top, that may show the road
_LOST_S = 1.5  # a window that is lost for longer than an arm takes to cross is given up
_DUE_EVERY_S = 30.0  # how long to wait for a wide sweep before narrow ones are tried
_TimedPictures = Iterator[tuple[float, Picture]]


@dataclass(frozen=True, eq=False)
class SearchWindow:
    """The stabilised view that is searched for needles."""

    marker: Marker
    size: tuple[int, int]
    ignored_top: float = 0  # the share of its height that stabilisation ignores


@dataclass(frozen=True, eq=False)
class Keyframe:
    time_s: float
    picture: Picture
    to_frame: Array  # of the search window
    lines: Array = field(default_factory=NO_LINES.copy)  # its new edges, in the window's pixels


@dataclass(frozen=True, eq=False)
class KeyframeSet:
    window: SearchWindow
    keyframes: list[Keyframe]
    sweeps: list[Sweep]
    due: bool  # the set is final or has been growing for long, so even a narrow sweep should be tried


def whole_frame_window(picture: Picture, attempt: int, detector: Detector) -> SearchWindow:
    """Every second attempt stabilises only the lower part, because the rest may be a windscreen."""
    (to_frame, size), (width, height) = whole_frame_view(picture, _WINDOW_SIDE_PX), picture.size
    top = _WINDSCREEN * (attempt % 2)
    box = np.array([0, top * height, width, (1 - top) * height])
    return SearchWindow(Marker(limit_size(picture, _STORED_SIDE_PX), box, to_frame, detector), size, top)


def _subsample(frames: Iterable[Frame]) -> _TimedPictures:
    next_s = -np.inf
    for frame in frames:
        if frame.picture and frame.time_s >= next_s and min(frame.picture.size) >= MIN_SIDE_PX:
            next_s = frame.time_s + _INTERVAL_S - 1e-3
            yield frame.time_s, frame.picture


def _all_lines(keyframes: list[Keyframe]) -> Array:
    return np.concatenate([NO_LINES, *(each.lines for each in keyframes)])


def _prune(keyframes: list[Keyframe], sweeps: list[Sweep]) -> list[Keyframe]:
    """Keep the latest keyframes. Then, for each needle in turn, add the one with the most new sectors."""
    by_needle = [[needle_sectors(each.lines, sweep) for each in keyframes] for sweep in sweeps]
    kept = set(range(len(keyframes) - _MIN_KEYFRAMES, len(keyframes)))
    for sectors in by_needle * _MAX_KEYFRAMES:
        known = set[int]().union(*(sectors[index] for index in kept))
        best = int(np.argmax([len(each - known) for each in sectors]))
        if sectors[best] - known and len(kept) < _PRUNED_KEYFRAMES:
            kept.add(best)
    return [keyframes[index] for index in sorted(kept)]


def _watch(window: SearchWindow, frames: _TimedPictures, start_s: float) -> Iterator[KeyframeSet]:
    """Yield the keyframes of one window as they grow in number, until the window is lost."""
    marker, size = window.marker, window.size
    last_view, last_mask = (make(marker.picture, marker.to_frame, size) for make in (warp, valid_mask))
    trackable = np.zeros(size[::-1], np.uint8)
    trackable[round(window.ignored_top * size[1]) :] = 255
    tracker = ViewTracker(make_template(last_view[..., 0], trackable, _FLOW_POINTS), marker)
    keyframes: list[Keyframe] = []
    seen_s, due_s = start_s, start_s + _DUE_EVERY_S
    for time_s, picture in frames:
        if (tracked := tracker.track(picture, time_s)) is None:
            if time_s - seen_s > _LOST_S:
                break
            continue
        seen_s, to_frame = time_s, tracked.to_frame
        view, mask = warp(tracked.picture, to_frame, size), valid_mask(picture, to_frame, size)
        lines = new_lines(find_moving_lines(view, last_view, mask & last_mask), _all_lines(keyframes))
        if len(lines) or len(keyframes) < _MIN_KEYFRAMES:
            keyframes.append(Keyframe(time_s, limit_size(picture, _STORED_SIDE_PX), to_frame, lines))
            last_view, last_mask = view, mask
            if len(keyframes) % _SEARCH_EVERY == 0:
                sweeps = find_sweeps(_all_lines(keyframes))
                yield KeyframeSet(window, list(keyframes), sweeps, due=time_s >= due_s)
                due_s = time_s + _DUE_EVERY_S if time_s >= due_s else due_s
                keyframes = _prune(keyframes, sweeps) if len(keyframes) >= _MAX_KEYFRAMES else keyframes
    keyframes = keyframes or [Keyframe(start_s, marker.picture, marker.to_frame)]
    yield KeyframeSet(window, keyframes, find_sweeps(_all_lines(keyframes)), due=True)


def collect_keyframes(
    frames: Iterable[Frame], make_window: Callable[[Picture, int], SearchWindow]
) -> Iterator[KeyframeSet]:
    """Yield growing sets of keyframes, and start again if the window is lost. Frames are read lazily."""
    pictures = _subsample(frames)
    for attempt, (time_s, picture) in enumerate(pictures):
        yield from _watch(make_window(picture, attempt), pictures, time_s)
