"""A simulated instrument panel: gauges with their ticks, numerals and needles."""

from dataclasses import dataclass, replace
from functools import lru_cache

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

PANEL = (1200, 675)


@dataclass(frozen=True)
class Gauge:
    centre: tuple = (420, 340)
    radius: float = 235
    top: int = 8000
    step: int = 1000  # between numerals
    unit: int = 1000  # what a numeral is multiplied by; 0 prints no numerals
    legend: str = "RPM x 1000"
    zero_deg: float = 145  # clockwise from three o'clock
    sweep_deg: float = 245  # below 0 it turns anticlockwise
    face: tuple = (20, 22, 26)
    ink: tuple = (232, 230, 220)
    needle: tuple = (255, 96, 32)
    squeezed: tuple = (0, 0)  # the scale between these values has half the room
    along_rim: bool = False  # the numerals turn with the scale
    shows: str = "needle"  # or "screen": a pointer, a trail and a readout; "arc" or "bar": segments; "digits"
    texts: tuple = ()  # (x, y, words) in green, such as an odometer. The place is in radii from the pivot

    def angle_deg(self, value):
        low, high = self.squeezed
        room = value - (np.minimum(np.maximum(value, low), high) - low) / 2
        return self.zero_deg + self.sweep_deg * room / (self.top - (high - low) / 2)

    def point(self, value, share, aside_px=0.0):
        """Return the point of the panel that lies `share` of the radius from the pivot towards a value."""
        place = complex(share * self.radius, aside_px) * np.exp(1j * np.radians(self.angle_deg(value)))
        return np.array(self.centre) + np.array([place.real, place.imag]).T


TACHOMETER = Gauge()
SPEEDOMETER = Gauge((900, 365), 185, 180, 20, 1, "km/h")
WHITE_X100 = replace(
    TACHOMETER,
    unit=100,
    legend="x100 r/min",
    zero_deg=95,
    face=(226, 222, 208),
    ink=(25, 25, 25),
    needle=(30, 30, 30),
)


def _print_gauge(image, gauge):
    draw = ImageDraw.Draw(image)

    def fine(point):
        return tuple(2 * point + 0.5)  # drawn at twice the size, and shrunk

    def write(point, words, share, lean_deg=0, ink=gauge.ink):
        font, stamp = ImageFont.load_default(2 * share * gauge.radius), Image.new("L", (600, 600))
        corner = np.floor(fine(point)) - 300
        ImageDraw.Draw(stamp).text(tuple(fine(point) - corner), words, 255, font, "mm", stroke_width=1)
        stamp = stamp.rotate(-lean_deg, Image.Resampling.BICUBIC)
        if inked := stamp.getbbox():
            image.paste(ink, tuple(corner.astype(int) + inked[:2]), stamp.crop(inked))

    centre = np.array(gauge.centre, float)
    for share, colour in ((1.1, (12, 12, 13)), (1.07, (150, 152, 158)), (1.04, gauge.face)):
        draw.circle(fine(centre), 2 * share * gauge.radius, colour)
    write(centre + np.array([0, 0.34 * gauge.radius]), gauge.legend, 0.085)
    for x, y, words in gauge.texts:
        write(centre + gauge.radius * np.array([x, y]), words, 0.11, ink=(30, 220, 60))
    if gauge.shows in ("bar", "digits"):
        return
    for tick in range(5 * gauge.top // gauge.step + 1):
        value, major = tick * gauge.step / 5, tick % 5 == 0
        ends = [fine(gauge.point(value, share)) for share in (0.87 if major else 0.94, 1)]
        draw.line(ends, (225, 45, 40) if value > 0.81 * gauge.top else gauge.ink, 11 if major else 4)
        if major and gauge.unit:
            size = {1000: 0.2, 10: 0.12}.get(gauge.unit, 0.1 if gauge.top > 999 * gauge.unit else 0.14)
            lean_deg = gauge.angle_deg(value) + 90 if gauge.along_rim else 0
            write(gauge.point(value, 0.72), f"{value / gauge.unit:.0f}", size, lean_deg)


def draw_panel(gauges):
    """Return the panel without its needles, as a read-only RGB image."""
    return _panel(tuple(gauges))


@lru_cache(4)
def _panel(gauges):
    size = (2 * PANEL[0], 2 * PANEL[1])
    brushing = cv2.resize(
        np.random.default_rng(0).normal(48, 5, (170, 40)), size, interpolation=cv2.INTER_CUBIC
    )
    image = Image.fromarray(brushing.astype(np.uint8)).convert("RGB")
    for gauge in gauges:
        _print_gauge(image, gauge)
    for x, word in ((1520, "OIL"), (1720, "BRAKE"), (2000, "SIMULATED")):
        ImageDraw.Draw(image).text((x, 200), word, (200, 150, 60), ImageFont.load_default(46), "mm")
    return np.asarray(image.reduce(2))


def _fill(picture, outline, colour):
    cv2.fillPoly(picture, [np.rint(np.array(outline) * 32).astype(np.int32)], colour, cv2.LINE_AA, 5)


def _show_needle(picture, gauge, value):
    blade = [gauge.point(value, *at) for at in ((-0.2, -6), (0.93, -1.5), (0.93, 1.5), (-0.2, 6))]
    _fill(picture, blade, gauge.needle)
    cv2.circle(picture, gauge.centre, round(0.11 * gauge.radius), (55, 56, 60), -1, cv2.LINE_AA)


def _show_digits(picture, gauge, value):
    corner = (gauge.centre[0] - 62, gauge.centre[1] + 15)
    cv2.putText(picture, f"{round(value, -1):4.0f}", corner, cv2.FONT_HERSHEY_SIMPLEX, 1.5, gauge.ink, 3)


def _show_screen(picture, gauge, value):
    passed = np.linspace(0, value, 60)
    trail = np.vstack([gauge.point(passed, 0.47), gauge.point(passed[::-1], 0.56)])
    _fill(picture, trail, (30, 90, 160))
    pointer = [gauge.point(value, *at) for at in ((0.45, -4), (0.97, -2), (0.97, 2), (0.45, 4))]
    _fill(picture, pointer, gauge.needle)
    _show_digits(picture, gauge, value)


def _show_arc(picture, gauge, value):
    for lit in np.arange(0, value, gauge.top / 40):
        segment = [gauge.point(lit, *at) for at in ((0.3, -2.5), (0.6, -5), (0.6, 5), (0.3, 2.5))]
        _fill(picture, segment, gauge.needle)


def _show_bar(picture, gauge, value):
    for lit in np.arange(0, value / gauge.top, 1 / 24):
        foot = np.array(gauge.centre) + gauge.radius * np.array([1.6 * lit - 0.8, 0.1])
        _fill(
            picture,
            foot + np.array([[0, 0], [10, 0], [10, -30 - 70 * lit], [0, -30 - 70 * lit]]),
            gauge.needle,
        )


_SHOW = {
    "needle": _show_needle,
    "screen": _show_screen,
    "arc": _show_arc,
    "bar": _show_bar,
    "digits": _show_digits,
}


def with_needles(panel, shown):
    """Draw the needles on a copy of the panel. `shown` pairs each gauge with its value."""
    picture = panel.copy()
    for gauge, value in shown:
        _SHOW[gauge.shows](picture, gauge, value)
    return picture
