"""A drawn instrument panel, and a shaking phone that films it."""

from dataclasses import dataclass, replace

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
    unit: int = 1000  # that a numeral counts in; 0 prints none
    legend: str = "RPM x 1000"
    zero_deg: float = 145  # clockwise from three o'clock
    sweep_deg: float = 245  # below 0 it turns anticlockwise
    face: tuple = (20, 22, 26)
    ink: tuple = (232, 230, 220)
    needle: tuple = (255, 96, 32)

    def angle_deg(self, value):
        return self.zero_deg + self.sweep_deg * value / self.top

    def point(self, value, share, aside_px=0.0):
        """On the panel, `share` of the radius from the pivot towards a value."""
        place = complex(share * self.radius, aside_px) * np.exp(1j * np.radians(self.angle_deg(value)))
        return np.array(self.centre) + np.array([place.real, place.imag])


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


def _print_gauge(draw, gauge):
    def fine(point):
        return tuple(2 * point + 0.5)  # drawn at twice the size, and shrunk

    def write(point, words, share):
        font = ImageFont.load_default(2 * share * gauge.radius)
        draw.text(fine(point), words, gauge.ink, font, "mm", stroke_width=1)

    centre = np.array(gauge.centre, float)
    for share, colour in (
        (1.1, (12, 12, 13)),
        (1.07, (150, 152, 158)),
        (1.04, gauge.face),
        (0.11, (55, 56, 60)),
    ):
        draw.circle(fine(centre), 2 * share * gauge.radius, colour)
    for tick in range(5 * gauge.top // gauge.step + 1):
        value, major = tick * gauge.step / 5, tick % 5 == 0
        ends = [fine(gauge.point(value, share)) for share in (0.87 if major else 0.94, 1)]
        draw.line(ends, (225, 45, 40) if value > 0.81 * gauge.top else gauge.ink, 11 if major else 4)
        if major and gauge.unit:
            write(gauge.point(value, 0.72), f"{value / gauge.unit:.0f}", 0.2 if gauge.unit == 1000 else 0.14)
    write(centre + np.array([0, 0.34 * gauge.radius]), gauge.legend, 0.085)


def draw_panel(gauges):
    """RGB, without needles."""
    size = (2 * PANEL[0], 2 * PANEL[1])
    brushing = cv2.resize(
        np.random.default_rng(0).normal(48, 5, (170, 40)), size, interpolation=cv2.INTER_CUBIC
    )
    image = Image.fromarray(brushing.astype(np.uint8)).convert("RGB")
    draw = ImageDraw.Draw(image)
    for gauge in gauges:
        _print_gauge(draw, gauge)
    for x, word in ((1520, "OIL"), (1720, "BRAKE"), (2000, "SIMULATED")):
        draw.text((x, 200), word, (200, 150, 60), ImageFont.load_default(46), "mm")
    return np.asarray(image.reduce(2))


def with_needles(panel, shown):
    """`shown` pairs each gauge with its value."""
    picture = panel.copy()
    for gauge, value in shown:
        blade = [gauge.point(value, *at) for at in ((-0.2, -6), (0.93, -1.5), (0.93, 1.5), (-0.2, 6))]
        cv2.fillConvexPoly(
            picture, np.rint(np.array(blade) * 32).astype(np.int32), gauge.needle, cv2.LINE_AA, 5
        )
        cv2.circle(picture, gauge.centre, round(0.1 * gauge.radius), (55, 56, 60), -1, cv2.LINE_AA)
    return picture


@dataclass(frozen=True)
class Phone:
    size: tuple = (640, 360)
    fps: float = 24
    shake: float = 0.012  # share of the picture's width
    grain: float = 2.5
    away_s: tuple = (0, 0)  # in between it shows nothing, and afterwards it points a little elsewhere
    seed: int = 0

    def view(self, time_s):
        """The homography from the panel to the picture."""
        rng = np.random.default_rng(self.seed)
        hertz, phases = rng.uniform(0.7, 1.3, (5, 3)) * (0.2, 0.9, 5), rng.uniform(0, 7, (5, 3))
        sway = self.shake * (np.sin(2 * np.pi * hertz * time_s + phases) @ (1, 0.5, 0.15))
        knock = 0.11 + 0.04j if 0 < self.away_s[1] <= time_s else 0
        outline = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
        flat = (outline.real * PANEL[0] + 1j * outline.imag * PANEL[1]) / 2 / PANEL[0]
        slanted = flat * (1 + (0.03 + sway[4] / 2) * outline.real)
        placed = slanted * 1.08 * np.exp(sway[2] + 1j * (sway[3] - 0.03)) + complex(*sway[:2]) + knock
        source = np.column_stack([outline.real + 1, outline.imag + 1]) * PANEL / 2
        target = np.column_stack([placed.real, placed.imag]) * self.size[0] + np.array(self.size) / 2
        return cv2.getPerspectiveTransform(source.astype(np.float32), target.astype(np.float32))

    def sees(self, point, time_s):
        return cv2.perspectiveTransform(np.array([[point]], float), self.view(time_s))[0, 0]

    def film(self, picture, time_s, rng):
        scene = cv2.GaussianBlur(picture, (0, 0), 0.4 * PANEL[0] / self.size[0])
        frame = cv2.warpPerspective(scene, self.view(time_s), self.size, borderValue=(16, 16, 17))
        if self.away_s[0] <= time_s < self.away_s[1]:
            frame[:] = (70, 50, 45)
        grain = self.grain * rng.standard_normal(frame.shape[:2], np.float32)[..., None]
        return np.clip(frame * np.float32(1 + 0.08 * np.sin(0.9 * time_s)) + grain, 0, 255).astype(np.uint8)
