"""SVG charts that fit any screen. The plot stretches, while its labels are HTML text and do not."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import cv2
import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array
from enginebank.report.markup import Child, data_url, tag

RANGE_DB = 60  # of a heat map. A wider range shows fainter orders, but more noise too
_CURVE_STYLES = ("first", "second", "third", "fourth")
_SIDE = 1000  # of the plot, in SVG units. report.js assumes it too
_MAX_POINTS = 3000  # of a curve: nearly three for each pixel of the widest plot
_MAX_TICKS = 7  # so that the labels do not touch on a phone


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    logarithmic: bool = False

    def position(self, values: ArrayLike) -> Array:
        """Map values to 0 at the low end and 1 at the high end."""
        scale = np.log if self.logarithmic else np.asarray
        return np.asarray((scale(values) - scale(self.low)) / max(scale(self.high) - scale(self.low), 1e-9))

    def ticks(self) -> list[float]:
        if self.logarithmic:
            return [each for each in (30, 100, 300, 1000, 3000, 10_000) if self.low <= each <= self.high]
        least = max(self.high - self.low, 1e-3) / _MAX_TICKS
        step = next(s for n in (1, 2, 5, 10) if (s := n * 10 ** math.floor(math.log10(least))) >= least)
        return [n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)]


def bin_centres(count: int) -> Array:
    """Return the centres of equal bins from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def polyline(style: str, x: Array, y: Array) -> Element:
    """Draw a line through positions from 0 to 1, with a gap at each NaN."""
    stride = math.ceil(len(x) / _MAX_POINTS) or 1
    points = np.column_stack([x, 1 - y])[::stride].clip(-1, 2) * _SIDE
    known = np.isfinite(points).all(axis=1)
    commands = np.where(np.r_[False, known[:-1]][known], "L", "M")
    steps = ("{}{:.1f} {:.1f}".format(c, *point) for c, point in zip(commands, points[known], strict=True))
    return tag(f"path.{style}", d="".join(steps))


def span_bars(style: str, starts: Array, ends: Array) -> Element:
    """Draw bars along the top of the plot. Bars that would look the same are drawn once."""
    edges = np.unique(np.rint(np.column_stack([starts, ends]).clip(0, 1) * _SIDE), axis=0)
    return tag(f"path.span.{style}", d="".join(f"M{start:g} 0H{end:g}v45H{start:g}z" for start, end in edges))


def heat_map(level_db: Array, top_db: float) -> Element:
    """Draw levels that are indexed [x, y]. NaN, where nothing was recorded, is black."""
    brightness = np.nan_to_num(1 + (level_db.T[::-1] - top_db) / RANGE_DB).clip(0, 1)
    colours = cv2.applyColorMap(np.rint(255 * brightness).astype(np.uint8), cv2.COLORMAP_INFERNO)
    url = data_url("image/jpeg", cv2.imencode(".jpg", colours, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes())
    return tag("image", href=url, width=_SIDE, height=_SIDE, preserveAspectRatio="none")


def _tick_labels(axis: Axis, style: str, side: str) -> Element:
    labels = tag(f"div.{style}")
    for tick in axis.ticks():
        text = f"{tick / 1000:g}k" if axis.logarithmic and tick >= 1000 else f"{tick:g}"
        labels.append(tag("span", text, style=f"{side}:{100 * axis.position(tick):.2f}%"))
    return labels


def chart(
    title: str,
    x: Axis,
    y: Axis,
    *shapes: Element,
    legend: Sequence[tuple[str, str]] = (),
    over: Child = None,
    below: Child = None,
) -> Element:
    """Put shapes in a frame with axes. `legend` pairs styles with labels, and `over` is HTML on the plot."""
    box = f"0 0 {_SIDE} {_SIDE}"
    frame = tag(
        "div.frame",
        tag("div.y-title", y.title),
        _tick_labels(y, "y-ticks", "bottom"),
        tag("svg.plot", *shapes, viewBox=box, preserveAspectRatio="none", role="img", aria_label=title),
        over,
        _tick_labels(x, "x-ticks", "left"),
        tag("div.x-title", x.title),
    )
    keys = tag("p.legend", *(tag(f"span.{style}", label) for style, label in legend)) if legend else None
    return tag("figure", tag("figcaption", title), frame, keys, below)


def line_chart(
    title: str,
    x: Axis,
    y: Axis,
    x_positions: Array,
    curves: Iterable[tuple[str, Array]],
    styles: Sequence[str] = _CURVE_STYLES,
) -> Element:
    """Draw curves over a grid. Each is a label, which may be empty, and its values on the y axis."""
    grid = [f"M{_SIDE * position:.1f} 0v{_SIDE}" for position in x.position(x.ticks())]
    grid += [f"M0 {_SIDE * (1 - position):.1f}h{_SIDE}" for position in y.position(y.ticks())]
    styled = list(zip(styles, curves, strict=False))
    lines = (polyline(style, x_positions, y.position(values)) for style, (_, values) in styled)
    legend = [(style, label) for style, (label, _) in styled if label]
    return chart(title, x, y, tag("path.grid", d="".join(grid)), *lines, legend=legend)
