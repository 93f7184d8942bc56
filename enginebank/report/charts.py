"""Charts that fit any screen: the plot stretches, and its labels are text that does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import cv2
import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array
from enginebank.report.markup import Child, data_address, tag

RANGE_DB = 60  # from a picture's brightest to its darkest
CURVE_STYLES = ("first", "second", "third", "fourth")
_SIDE = 1000  # of the plot, in its own units
_MOST_POINTS = 3000
_MOST_TICKS = 7


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    logarithmic: bool = False

    def share(self, values: ArrayLike) -> Array:
        """Of the way from its low end to its high."""
        scale = np.log if self.logarithmic else np.asarray
        return np.asarray((scale(values) - scale(self.low)) / max(scale(self.high) - scale(self.low), 1e-9))

    def ticks(self) -> list[float]:
        if self.logarithmic:
            return [each for each in (30, 100, 300, 1000, 3000, 10_000) if self.low <= each <= self.high]
        least = max(self.high - self.low, 1e-3) / _MOST_TICKS
        step = next(s for n in (1, 2, 5, 10) if (s := n * 10 ** math.floor(math.log10(least))) >= least)
        return [n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)]


def line(style: str, across: Array, up: Array) -> Element:
    """Through shares of the plot, with a gap at each NaN."""
    every = math.ceil(len(across) / _MOST_POINTS) or 1
    points = np.column_stack([across, 1 - up])[::every].clip(-1, 2) * _SIDE
    known = np.isfinite(points).all(axis=1)
    joined = np.r_[False, known[:-1]][known]
    steps = (f"{'L' if on else 'M'}{x:.1f} {y:.1f}" for on, (x, y) in zip(joined, points[known], strict=True))
    return tag(f"path.{style}", d="".join(steps))


def spans(style: str, starts: Array, ends: Array) -> Element:
    """Bars along the top of the plot. Those that the eye could not tell apart are drawn once."""
    edges = np.unique(np.rint(np.column_stack([starts, ends]).clip(0, 1) * _SIDE), axis=0)
    return tag(f"path.span.{style}", d="".join(f"M{start:g} 0H{end:g}v45H{start:g}z" for start, end in edges))


def picture(level_db: Array, top_db: float) -> Element:
    """From [across, up]. NaN, where nothing was recorded, is black."""
    brightness = np.nan_to_num(1 + (level_db.T[::-1] - top_db) / RANGE_DB).clip(0, 1)
    colours = cv2.applyColorMap(np.rint(255 * brightness).astype(np.uint8), cv2.COLORMAP_INFERNO)
    jpeg = cv2.imencode(".jpg", colours, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()
    address = data_address("image/jpeg", jpeg)
    return tag("image", href=address, width=_SIDE, height=_SIDE, preserveAspectRatio="none")


def _labels(axis: Axis, style: str, side: str) -> Element:
    texts = (
        f"{each / 1000:g}k" if axis.logarithmic and each >= 1000 else f"{each:g}" for each in axis.ticks()
    )
    places = (f"{side}:{100 * share:.2f}%" for share in axis.share(axis.ticks()))
    return tag(
        f"div.{style}", *(tag("span", text, style=place) for text, place in zip(texts, places, strict=True))
    )


def grid(across: Axis, up: Axis) -> Element:
    uprights = (f"M{_SIDE * share:.1f} 0v{_SIDE}" for share in across.share(across.ticks()))
    levels = (f"M0 {_SIDE * (1 - share):.1f}h{_SIDE}" for share in up.share(up.ticks()))
    return tag("path.grid", d="".join([*uprights, *levels]))


def chart(
    title: str,
    across: Axis,
    up: Axis,
    *shapes: Element,
    keys: Sequence[tuple[str, str]] = (),
    below: Child = None,
) -> Element:
    """`keys` are a style and its meaning for the legend."""
    plot = tag(
        "svg.plot",
        *shapes,
        viewBox=f"0 0 {_SIDE} {_SIDE}",
        preserveAspectRatio="none",
        role="img",
        aria_label=title,
    )
    frame = tag(
        "div.frame",
        tag("div.unit", up.title),
        _labels(up, "up", "bottom"),
        plot,
        _labels(across, "across", "left"),
        tag("div.along", across.title),
    )
    legend = tag("p.legend", *(tag(f"span.{style}", meaning) for style, meaning in keys)) if keys else None
    return tag("figure", tag("figcaption", title), frame, legend, below)
