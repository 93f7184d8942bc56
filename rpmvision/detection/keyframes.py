"""Gathering frames in which something has moved to a new place, all lined up with one window."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Array
from rpmvision.detection.moving_edges import NO_LINES, moving_lines, unseen
from rpmvision.detection.pivots import Sweep, find_sweeps, sectors_of
from rpmvision.stabilisation.homography import Detector
from rpmvision.stabilisation.optical_flow import make_template
from rpmvision.stabilisation.view_tracker import Anchor, Follower
from rpmvision.warp import at_most, fitted, shown, warp
from takeio.video import Frame, Picture

SMALLEST_SIDE = 32
_WINDOW_SIDE = 800
_KEPT_SIDE = 2048
_EVERY_S = 0.2  # a blip of the throttle takes a second
_FIRST_FEW = 5  # frames that are kept whatever they show
_MOST_FRAMES = 30
_NEW_FRAMES = 3  # between one survey and the next
_WINDSCREEN = 0.55  # of the picture's height
_LOST_S = 1.5
_DUE_EVERY_S = 30.0


@dataclass(frozen=True, eq=False)
class Window:
    """The view that is watched for needles."""

    anchor: Anchor
    size: tuple[int, int]
    held_below: float = 0  # the share of its height, from the top, that does not count in holding it still


@dataclass(frozen=True, eq=False)
class Sample:
    time_s: float
    picture: Picture
    place: Array  # of the window
    lines: Array = field(default_factory=NO_LINES.copy)  # of what is new in it, in the window's pixels


@dataclass(frozen=True, eq=False)
class Survey:
    window: Window
    samples: list[Sample]
    sweeps: list[Sweep]
    due: bool  # it will not grow, or has been growing for long: even a short sweep is worth a look


def whole_picture(picture: Picture, attempt: int, detector: Detector) -> Window:
    """Every other attempt holds on to the lower part alone: the rest may be a windscreen."""
    (place, size), (width, height) = fitted(picture, _WINDOW_SIDE), picture.size
    above = _WINDSCREEN * (attempt % 2)
    box = np.array([0, above * height, width, (1 - above) * height])
    return Window(Anchor(at_most(picture, _KEPT_SIDE), box, place, detector), size, above)


def _sparse(frames: Iterable[Frame]) -> Iterator[tuple[float, Picture]]:
    due_s = -np.inf
    for frame in frames:
        if frame.picture and frame.time_s >= due_s and min(frame.picture.size) >= SMALLEST_SIDE:
            due_s = frame.time_s + _EVERY_S - 1e-3
            yield frame.time_s, frame.picture


def _lines(samples: list[Sample]) -> Array:
    return np.concatenate([NO_LINES, *(each.lines for each in samples)])


def _thinned(samples: list[Sample], sweeps: list[Sweep]) -> list[Sample]:
    """The latest few, and for each needle in turn one that shows it somewhere else."""
    sectors = [[sectors_of(each.lines, sweep) for each in samples] for sweep in sweeps]
    kept = set(range(len(samples) - _FIRST_FEW, len(samples)))
    for in_each in sectors * _MOST_FRAMES:
        known = set[int]().union(*(in_each[index] for index in kept))
        best = int(np.argmax([len(each - known) for each in in_each]))
        if in_each[best] - known and len(kept) < 2 * _MOST_FRAMES // 3:
            kept.add(best)
    return [samples[index] for index in sorted(kept)]


def _watch(window: Window, pictures: Iterator[tuple[float, Picture]], since_s: float) -> Iterator[Survey]:
    """A survey as it grows, until the window is lost."""
    anchor, size = window.anchor, window.size
    earlier, shown_earlier = (
        warp(anchor.picture, anchor.place, size),
        shown(anchor.picture, anchor.place, size),
    )
    held_by = np.zeros(size[::-1], np.uint8)
    held_by[round(window.held_below * size[1]) :] = 255
    follower = Follower(make_template(earlier[..., 0], held_by, most_points=120), anchor)
    samples: list[Sample] = []
    seen_s, due_s = since_s, since_s + _DUE_EVERY_S
    for time_s, picture in pictures:
        held = follower.hold(picture, time_s)
        if held is None:
            if time_s - seen_s > _LOST_S:
                break
            continue
        view, shown_now, seen_s = (
            warp(held.picture, held.place, size),
            shown(picture, held.place, size),
            time_s,
        )
        new = unseen(moving_lines(view, earlier, shown_now & shown_earlier), _lines(samples))
        if len(new) or len(samples) < _FIRST_FEW:
            samples.append(Sample(time_s, at_most(picture, _KEPT_SIDE), held.place, new))
            earlier, shown_earlier = view, shown_now
            if len(samples) % _NEW_FRAMES == 0:
                sweeps = find_sweeps(_lines(samples))
                yield Survey(window, list(samples), sweeps, due=time_s >= due_s)
                due_s = time_s + _DUE_EVERY_S if time_s >= due_s else due_s
                samples = _thinned(samples, sweeps) if len(samples) >= _MOST_FRAMES else samples
    samples = samples or [Sample(since_s, anchor.picture, anchor.place)]
    yield Survey(window, samples, find_sweeps(_lines(samples)), due=True)


def surveys(frames: Iterable[Frame], window_on: Callable[[Picture, int], Window]) -> Iterator[Survey]:
    """Ever fuller surveys, with a new start where the window is lost. Frames are taken as needed."""
    pictures = _sparse(frames)
    for attempt, (time_s, picture) in enumerate(pictures):
        yield from _watch(window_on(picture, attempt), pictures, time_s)
