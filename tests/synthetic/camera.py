"""A simulated phone that films the instrument panel: shake, perspective, lens blur, exposure and noise."""

from dataclasses import dataclass
from functools import cache, lru_cache

import cv2
import numpy as np

from dsp.arrays import runs
from tests.synthetic.dashboard import PANEL

_GRAIN_STEPS = 24  # levels to a standard deviation, so that a byte holds five deviations either way
_SURROUND = (16, 16, 17)  # the colour beyond the panel's edge
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
_PANEL_CORNERS = (np.column_stack([_CORNERS.real + 1, _CORNERS.imag + 1]) * PANEL / 2).astype(np.float32)


class _LensBlur:
    """A Gaussian blur that recomputes only what changed since the last picture, which is mostly needles."""

    def __init__(self, sigma_px):
        self._sigma_px, self._radius = sigma_px, int(3 * sigma_px) + 1
        self._sharp = np.zeros((*PANEL[::-1], 3), np.uint8)
        self._blurred = self._sharp.copy()

    def __call__(self, picture):
        """The result is valid until the next call."""
        # Eight pixels are three 64-bit words, which are quicker to compare than bytes.
        new, old = (each.reshape(PANEL[1], -1).view(np.uint64) for each in (picture, self._sharp))
        changed = new != old
        for first, stop in runs(changed.any(axis=0).reshape(-1, 3).any(axis=1)):
            rows = np.flatnonzero(changed[:, 3 * first : 3 * stop].any(axis=1))
            self._update(picture, (rows[0], rows[-1] + 1), (8 * first, 8 * stop))
        return self._blurred

    def _update(self, picture, *spans):
        affected, source = (
            tuple(slice(max(first - margin, 0), stop + margin) for first, stop in spans)
            for margin in (self._radius, 2 * self._radius)
        )
        inner = tuple(
            slice(a.start - s.start, a.stop - s.start) for a, s in zip(affected, source, strict=True)
        )
        self._blurred[affected] = cv2.GaussianBlur(picture[source], (0, 0), self._sigma_px)[inner]
        self._sharp[affected] = picture[affected]


_lens_blur = lru_cache(2)(_LensBlur)


@cache
def _shake_modes(seed):
    """Return the frequencies and phases of three sines each for x, y, zoom, roll and perspective."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0.7, 1.3, (5, 3)) * (0.2, 0.9, 5), rng.uniform(0, 7, (5, 3))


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
    """Return grey Gaussian noise with a mean of 128, as flat RGB."""
    drawn = np.random.default_rng(6).standard_normal(pixels, np.float32)
    return np.rint(128 + _GRAIN_STEPS * drawn).clip(0, 255).astype(np.uint8).repeat(3)


def _grain(frame, rng):
    """Take a frame's noise from one long recording of it. Fresh noise would double the cost of a frame."""
    noise = _noise(max(2**23, 4 * frame[..., 0].size))
    first = 3 * rng.integers((len(noise) - frame.size) // 3)
    return noise[first : first + frame.size].reshape(frame.shape)


def _road(size, time_s):
    """Draw scenery that drifts sideways, at a speed that varies across the picture."""
    x, y = np.linspace(-1, 1, size[0], dtype=np.float32), np.arange(size[1], dtype=np.float32)
    along = size[0] / 2 * x + 120 * float(time_s) * (0.4 - x * np.abs(x) / 3)
    return cv2.remap(
        _scenery(), *np.meshgrid(along, y + 30 * float(time_s)), cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP
    )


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
    grain: float = 2.5  # the standard deviation of the sensor's noise, in levels
    away_s: tuple = (0, 0)  # it shows nothing between these times, and then points a little elsewhere
    seed: int = 0
    zoom: float = 1.08
    roll_deg: float = -1.7
    slant_deg: float = 0  # how far the phone is to one side of the panel
    exposure_jumps_s: tuple = ()  # each halves the exposure, or restores it
    knocked_s: float = np.inf  # at this time its aim jumps, from one frame to the next
    picked_up_s: tuple = (np.inf, np.inf)  # it swings between these times, and ends nearer and turned
    windscreen: float = 0  # the share of the picture's height that shows the road, bright and rushing past
    wheel: bool = False  # a turning steering wheel, which is nearer than the panel and so shakes more

    def _pose(self, time_s):
        """Return the rotation with zoom, and the shift, since the phone was mounted, as complex numbers."""
        turn, shift = 1, 0.11 + 0.04j if 0 < self.away_s[1] <= time_s else 0
        if time_s >= self.knocked_s:
            turn, shift = turn * np.exp(0.2j), shift + 0.16 - 0.03j
        if time_s >= self.picked_up_s[0]:
            done = np.interp(time_s, self.picked_up_s, (0, 1))
            turn, shift = turn * np.exp(done * (0.2 - 0.3j)), shift + 0.1 * done + 0.5j * np.sin(np.pi * done)
        return turn, shift

    def hides(self, time_s):
        """Whether the phone may be pointing away from the dial, or has only just come back to it."""
        spans_s = (self.away_s, (self.knocked_s,) * 2, self.picked_up_s)
        return np.any(
            [(start - 0.01 < time_s) & (time_s < end + 0.1) & (end > 0) for start, end in spans_s], 0
        )

    def view(self, time_s):
        """The homography from the panel to the picture."""
        hertz, phases = _shake_modes(self.seed)
        sway = self.shake * (np.sin(2 * np.pi * hertz * time_s + phases) @ (1, 0.5, 0.15))
        outline, slant = _CORNERS, np.radians(self.slant_deg)
        flat = (outline.real * PANEL[0] * np.cos(slant) + 1j * outline.imag * PANEL[1]) / 2 / PANEL[0]
        slanted = flat / (1 - (0.03 + sway[4] / 2 - 0.3 * np.sin(slant)) * outline.real)
        turn, shift = self._pose(time_s)
        turn *= self.zoom * np.exp(sway[2] + 1j * (sway[3] + np.radians(self.roll_deg)))
        placed = (
            slanted * turn + complex(*sway[:2]) + shift + 0.5j * self.windscreen * self.size[1] / self.size[0]
        )
        target = np.column_stack([placed.real, placed.imag]) * self.size[0] + np.array(self.size) / 2
        return cv2.getPerspectiveTransform(_PANEL_CORNERS, target.astype(np.float32))

    def sees(self, point, time_s):
        return cv2.perspectiveTransform(np.array([[point]], float), self.view(time_s))[0, 0]

    def film(self, picture, time_s, rng):
        scene = _lens_blur(0.43 * PANEL[0] / self.size[0] / self.zoom)(picture)
        frame = cv2.warpPerspective(scene, self.view(time_s), self.size, borderValue=_SURROUND)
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
