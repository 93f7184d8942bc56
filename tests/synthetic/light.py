"""Simulated lighting, dust and occlusions between the instrument panel and the lens."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from tests.synthetic.dashboard import PANEL

_COARSE = (PANEL[0] // 5, PANEL[1] // 5)
_CROSSING_S = 1.0


@cache
def _dust():
    """Return the dust's transmission in 255ths, and the light that it scatters: a film, smears and specks."""
    rng = np.random.default_rng(3)
    smears = cv2.resize(rng.random((14, 24), np.float32), PANEL, interpolation=cv2.INTER_CUBIC)
    specks = cv2.GaussianBlur((rng.random(PANEL[::-1]) < 0.004).astype(np.float32), (0, 0), 1.6)
    cover = np.clip(0.3 + 0.25 * smears + 5 * specks, 0, 1)[..., None]
    transmission, scatter = (1 - cover) * (255, 255, 255), cover * (150, 142, 128)
    return np.rint(transmission).astype(np.uint8), np.rint(scatter).astype(np.uint8)


def _half_in_sun(picture, time_s):
    """Light the picture to the left of a slanting edge, and shade the rest. Only the edge needs blending."""
    x, y = np.meshgrid(*(np.linspace(0, side, side // 5) for side in PANEL), sparse=True)
    edge_px = 520 + 70 * np.sin(0.8 * time_s)  # at the top
    sunny = cv2.resize(np.clip((edge_px - x - 0.3 * y) / 12, 0, 1).astype(np.float32), PANEL)
    first, stop = int(edge_px - 0.3 * PANEL[1]) - 24, int(edge_px) + 12
    lit = cv2.convertScaleAbs(picture[:, :stop], alpha=2, beta=70)
    result, share = cv2.convertScaleAbs(picture, alpha=0.6), sunny[:, first:stop]
    result[:, first:stop] = cv2.blendLinear(lit[:, first:], result[:, first:stop], share, 1 - share)
    result[:, :first] = lit[:, :first]
    return result


@dataclass(frozen=True)
class Light:
    night: bool = False  # only what is lit from behind shows
    bloom: float = 0
    dusty: bool = False
    sun: bool = False  # sunlight falls on half of the dial, and the shadow's edge wanders
    arm_at_s: tuple = ()
    spoke_at_s: tuple = ()  # a steering wheel's spoke: dark, and hardly wider than a needle

    def hides(self, time_s):
        """Whether something may be in front of the dial."""
        at_s = np.array([*self.arm_at_s, *self.spoke_at_s])
        return (np.abs(np.subtract.outer(time_s, at_s)) < _CROSSING_S / 2).any(axis=-1)

    def fall_on(self, picture, time_s):
        if self.night:
            picture = cv2.convertScaleAbs(cv2.subtract(picture, (55,) * 3), alpha=1.2)
        if self.bloom:
            glow = cv2.GaussianBlur(cv2.resize(picture, _COARSE, interpolation=cv2.INTER_AREA), (0, 0), 1.6)
            picture = cv2.addWeighted(picture, 1.3, cv2.resize(glow, PANEL), self.bloom, 0)
        if self.dusty:
            transmission, scatter = _dust()
            picture = cv2.add(cv2.multiply(picture, transmission, scale=1 / 255), scatter)
        if self.sun:
            picture = _half_in_sun(picture, time_s)
        for times_s, colour, width in (
            (self.arm_at_s, (170, 120, 95), 230),
            (self.spoke_at_s, (95,) * 3, 26),
        ):
            for along in ((time_s - at_s) / _CROSSING_S for at_s in times_s):
                if abs(along) < 0.5:  # both turn about a point below the panel
                    cv2.line(
                        picture, (420, 1500), (round(420 + 1900 * along), -50), colour, width, cv2.LINE_AA
                    )
        return picture
