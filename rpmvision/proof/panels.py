"""The three panels of a proof: the frame as filmed, the stabilised dial, and the RPM curve."""

import cv2
import numpy as np

from dsp.arrays import Array, runs
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, VIEW_SIDE, project, scaling, unit_vector
from rpmvision.overlay import AMBER, GREEN, GREY, RIGHT, WHITE, draw_line, draw_text
from rpmvision.scale.scale import Scale
from rpmvision.warp import to_bgr, warp
from takeio.reading import Reading
from takeio.video import Picture

PAGE_S = 60.0  # the curve shows this much at a time, so that a blip is still several pixels wide
_WIDTH, _HEIGHT, _DIAL_PX = 1280, 720, 480  # 720p, with a square for the dial at the top right
_TAKE, _CURVE = (_WIDTH - _DIAL_PX, _DIAL_PX), (_WIDTH, _HEIGHT - _DIAL_PX)
_PLOT = np.array([[64, 205], [1010, 22]])  # the origin and the opposite corner, in the curve's panel
_DASHES = ((0.2, 0.3), (0.5, 0.6), (0.8, 0.9), (1.0, 1.16))  # a whole line would hide a thin needle
_BACKGROUND, _GRID, _UNREAD = (24, 20, 18), (58, 53, 50), (30, 52, 78)  # BGR


def _blank(size: tuple[int, int], warning: str = "") -> Array:
    panel = np.full((size[1], size[0], 3), _BACKGROUND, np.uint8)
    draw_text(panel, warning, np.array(size) / 2, 0.8, AMBER)
    return panel


def take_panel(picture: Picture | None, to_frame: Array | None) -> Array:
    """Draw the frame as filmed, with a ring round the tracked dial."""
    if picture is None:
        return _blank(_TAKE, "The file is damaged here")
    panel, factor = _blank(_TAKE), min(_TAKE[0] / picture.size[0], _TAKE[1] / picture.size[1])
    width, height = (max(int(side * factor), 1) for side in picture.size)
    left, top = (_TAKE[0] - width) // 2, (_TAKE[1] - height) // 2
    frame = to_bgr(warp(picture, scaling(1 / factor), (width, height)), picture)
    if to_frame is not None:
        ring = CENTRE + 1.3 * NEEDLE_LENGTH * unit_vector(np.arange(0, 361, 5))
        draw_line(frame, project(scaling(factor) @ to_frame, ring), GREEN)
    panel[top : top + height, left : left + width] = frame
    return panel


def dial_panel(picture: Picture | None, to_frame: Array | None, scale: Scale, rpm: float) -> Array:
    """Draw the stabilised dial, with the detected scale and the measured needle."""
    size, factor = (_DIAL_PX, _DIAL_PX), _DIAL_PX / VIEW_SIDE
    if picture is None or to_frame is None:
        return _blank(size, "The dial is out of sight")
    panel = to_bgr(warp(picture, to_frame @ scaling(1 / factor), size), picture)

    def along(angle_deg: Array, *shares: float) -> Array:
        return project(scaling(factor), CENTRE + NEEDLE_LENGTH * np.outer(shares, unit_vector(angle_deg)))

    for value, angle_deg in zip(scale.rpm, scale.angle_deg, strict=True):
        draw_line(panel, along(angle_deg, 1.04, 1.13), GREEN, 2)
        draw_text(panel, f"{value:.0f}", along(angle_deg, 1.27)[0], 0.48, GREEN)
    if np.isfinite(rpm):
        for dash in _DASHES:
            for colour, width in (((0, 0, 0), 3), (GREEN, 2)):
                draw_line(panel, along(scale.angle_at(rpm), *dash), colour, width)
    return panel


class CurvePage:
    """A plot of up to a minute of the reading. Stretches that were not read are shaded."""

    def __init__(self, reading: Reading, number: int) -> None:
        self.number, self._start_s = number, number * PAGE_S
        self._span = np.array([min(PAGE_S, reading.time_s[-1]), 1000 * (np.nanmax(reading.rpm) // 1000 + 1)])
        self._picture = _blank(_CURVE)
        first, last = reading.time_s.searchsorted([self._start_s, self._start_s + PAGE_S])
        time_s, rpm = reading.time_s[first:last], reading.rpm[first:last]
        for start, stop in runs(np.isnan(rpm)):
            ends = self._to_px(time_s[[start, min(stop, len(rpm) - 1)]], np.array([0, self._span[1]]))
            cv2.rectangle(self._picture, *ends.astype(int).tolist(), _UNREAD, -1)  # type: ignore[call-overload]
        self._draw_axes()
        for start, stop in runs(np.isfinite(rpm)):
            draw_line(self._picture, self._to_px(time_s[start:stop], rpm[start:stop]), GREEN, 2)

    def _to_px(self, time_s: Array | float, rpm: Array | float) -> Array:
        shares = np.stack(np.broadcast_arrays(time_s - self._start_s, rpm), axis=-1) / self._span
        return np.asarray(_PLOT[0] + shares * (_PLOT[1] - _PLOT[0]))

    def _draw_axes(self) -> None:
        for rpm in np.arange(0, self._span[1] + 1, 1000 * (self._span[1] // 9000 + 1)):
            ends = self._to_px(self._start_s + np.array([0, self._span[0]]), rpm)
            draw_line(self._picture, ends, _GRID)
            draw_text(self._picture, f"{rpm:.0f}", ends[0] - (8, 0), 0.42, GREY, RIGHT)
        for time_s in self._start_s + np.arange(0, self._span[0] + 1e-3, 1 if self._span[0] < 15 else 5):
            label = f"{time_s // 60:.0f}:{time_s % 60:02.0f}"
            draw_text(self._picture, label, self._to_px(time_s, 0) + np.array([0, 17]), 0.42, GREY)

    def panel(self, time_s: float, rpm: float, confidence: float) -> Array:
        panel, middle = self._picture.copy(), (_PLOT[1, 0] + _WIDTH) / 2
        draw_line(panel, self._to_px(time_s, np.array([0, self._span[1]])), WHITE)
        if np.isfinite(rpm):
            draw_text(panel, f"{rpm:.0f}", (middle, 85), 2)
            draw_text(panel, "rpm", (middle, 132), 0.65, GREY)
            colour = GREEN if confidence > 0.5 else AMBER
            draw_text(panel, f"confidence {confidence:.2f}", (middle, 175), 0.6, colour)
        else:
            draw_text(panel, "not read", (middle, 110), 1.1, AMBER)
        return panel
