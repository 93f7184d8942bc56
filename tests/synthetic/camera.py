"""A shaking phone that films a panel."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from tests.synthetic.dashboard import PANEL

_GRAIN_STEPS = 24  # to a deviation, so that a byte holds five deviations either way


@cache
def _scenery():
    rng = np.random.default_rng(5)
    leaves = cv2.resize(
        rng.integers(70, 255, (50, 50, 3), np.uint8), (800, 800), interpolation=cv2.INTER_CUBIC
    )
    for ends in rng.integers(0, 800, (160, 1, 2)) + rng.integers(-70, 70, (160, 2, 2)):
        cv2.line(leaves, *ends.tolist(), rng.integers(0, 90, 3).tolist(), int(rng.integers(2, 7)))
    return leaves


@cache
def _noise(pixels):
    """Grey and Gaussian, about 128."""
    drawn = np.random.default_rng(6).standard_normal(pixels, np.float32)
    return np.rint(128 + _GRAIN_STEPS * drawn).clip(0, 255).astype(np.uint8).repeat(3)


def _grain(frame, rng):
    """A stretch of a far longer noise: drawing it afresh would cost as much as the rest of the frame."""
    noise = _noise(max(2**23, 4 * frame[..., 0].size))
    first = 3 * rng.integers((len(noise) - frame.size) // 3)
    return noise[first : first + frame.size].reshape(frame.shape)


def _road(size, time_s):
    """It drifts aside, and the nearer to the picture's edge, the faster."""
    x, y = np.meshgrid(np.linspace(-1, 1, size[0], dtype=np.float32), np.arange(size[1], dtype=np.float32))
    along = size[0] / 2 * x + 120 * float(time_s) * (0.4 - x * np.abs(x) / 3)
    return cv2.remap(_scenery(), along, y + 30 * float(time_s), cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def _draw_wheel(frame, hub, radius, time_s):
    def pixel(point):
        return round(point.real), round(point.imag)

    cv2.circle(frame, pixel(hub), round(radius), (34, 32, 32), round(radius / 12), cv2.LINE_AA)
    for spoke in np.exp(1j * (np.array([0.1, 1.57, 3.04]) + 0.35 * np.sin(1.1 * time_s))):
        cv2.line(
            frame, pixel(hub), pixel(hub + radius * spoke), (85, 85, 90), round(radius / 15), cv2.LINE_AA
        )


@dataclass(frozen=True)
class Phone:
    size: tuple = (640, 360)
    fps: float = 24
    shake: float = 0.012  # share of the picture's width
    grain: float = 2.5
    away_s: tuple = (0, 0)  # in between it shows nothing, and afterwards it points a little elsewhere
    seed: int = 0
    zoom: float = 1.08
    roll_deg: float = -1.7
    slant_deg: float = 0  # how far to one side of the panel it is
    exposure_jumps_s: tuple = ()  # each halves the exposure, or restores it
    knocked_s: float = np.inf  # from one frame to the next, it points elsewhere
    picked_up_s: tuple = (np.inf, np.inf)  # in between it swings, and ends nearer and turned
    windscreen: float = 0  # the share of the picture's height that shows the road, bright and rushing past
    wheel: bool = False  # nearer than the panel, so it shakes more; and it is steered

    def _moved(self, time_s):
        """The turn and zoom, and the shift, from where it was mounted; as complex numbers."""
        turn, shift = 1, 0.11 + 0.04j if 0 < self.away_s[1] <= time_s else 0
        if time_s >= self.knocked_s:
            turn, shift = turn * np.exp(0.2j), shift + 0.16 - 0.03j
        if time_s >= self.picked_up_s[0]:
            done = np.interp(time_s, self.picked_up_s, (0, 1))
            turn, shift = turn * np.exp(done * (0.2 - 0.3j)), shift + 0.1 * done + 0.5j * np.sin(np.pi * done)
        return turn, shift

    def hides(self, time_s):
        """Whether it may be pointing away from the dial, or only just back on it."""
        spans_s = (self.away_s, (self.knocked_s,) * 2, self.picked_up_s)
        return np.any(
            [(start - 0.01 < time_s) & (time_s < end + 0.1) & (end > 0) for start, end in spans_s], 0
        )

    def view(self, time_s):
        """The homography from the panel to the picture."""
        rng = np.random.default_rng(self.seed)
        hertz, phases = rng.uniform(0.7, 1.3, (5, 3)) * (0.2, 0.9, 5), rng.uniform(0, 7, (5, 3))
        sway = self.shake * (np.sin(2 * np.pi * hertz * time_s + phases) @ (1, 0.5, 0.15))
        outline, slant = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]), np.radians(self.slant_deg)
        flat = (outline.real * PANEL[0] * np.cos(slant) + 1j * outline.imag * PANEL[1]) / 2 / PANEL[0]
        slanted = flat / (1 - (0.03 + sway[4] / 2 - 0.3 * np.sin(slant)) * outline.real)
        turn, shift = self._moved(time_s)
        turn *= self.zoom * np.exp(sway[2] + 1j * (sway[3] + np.radians(self.roll_deg)))
        placed = (
            slanted * turn + complex(*sway[:2]) + shift + 0.5j * self.windscreen * self.size[1] / self.size[0]
        )
        source = np.column_stack([outline.real + 1, outline.imag + 1]) * PANEL / 2
        target = np.column_stack([placed.real, placed.imag]) * self.size[0] + np.array(self.size) / 2
        return cv2.getPerspectiveTransform(source.astype(np.float32), target.astype(np.float32))

    def sees(self, point, time_s):
        return cv2.perspectiveTransform(np.array([[point]], float), self.view(time_s))[0, 0]

    def film(self, picture, time_s, rng):
        scene = cv2.GaussianBlur(picture, (0, 0), 0.43 * PANEL[0] / self.size[0] / self.zoom)
        frame = cv2.warpPerspective(scene, self.view(time_s), self.size, borderValue=(16, 16, 17))
        if rows := round(self.windscreen * self.size[1]):
            frame = cv2.convertScaleAbs(frame, alpha=0.4)  # the exposure is set for the road
            frame[:rows] = _road((self.size[0], rows), time_s)
        if self.wheel:
            now, at_first = (complex(*self.sees(np.divide(PANEL, 2), at_s)) for at_s in (time_s, 0))
            radius = 0.55 * self.zoom * self.size[0]
            _draw_wheel(frame, now + 1.5 * (now - at_first) + 0.5j * radius, radius, time_s)
        if self.away_s[0] <= time_s < self.away_s[1]:
            frame[:] = (70, 50, 45)
        jumps = sum(at_s <= time_s for at_s in self.exposure_jumps_s)
        exposure = (1 + 0.08 * np.sin(0.9 * time_s)) / (1 + jumps % 2)
        step = self.grain / _GRAIN_STEPS
        return cv2.addWeighted(frame, exposure, _grain(frame, rng), step, -128 * step)
