"""What lies between a panel and the lens: light, dust, and things that cross."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from tests.synthetic.dashboard import PANEL

_COARSE = (PANEL[0] // 5, PANEL[1] // 5)
_CROSSING_S = 1.0


@cache
def _dust():
    """How much of each pixel is covered: a film, smears and specks."""
    rng = np.random.default_rng(3)
    smears = cv2.resize(rng.random((14, 24), np.float32), PANEL, interpolation=cv2.INTER_CUBIC)
    specks = cv2.GaussianBlur((rng.random(PANEL[::-1]) < 0.004).astype(np.float32), (0, 0), 1.6)
    return np.clip(0.3 + 0.25 * smears + 5 * specks, 0, 1)


@dataclass(frozen=True)
class Light:
    night: bool = False  # only what is lit from behind shows
    bloom: float = 0
    dusty: bool = False
    sun: bool = False  # on half of the dial, and the shadow's edge wanders
    arm_at_s: tuple = ()
    spoke_at_s: tuple = ()  # dark, and hardly wider than a needle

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
            picture = cv2.blendLinear(picture, np.full_like(picture, (150, 142, 128)), 1 - _dust(), _dust())
        if self.sun:
            x, y = np.meshgrid(*(np.linspace(0, side, side // 5) for side in PANEL))
            sunny = np.clip((520 + 70 * np.sin(0.8 * time_s) - x - 0.3 * y) / 12, 0, 1).astype(np.float32)
            sunny = cv2.resize(sunny, PANEL)
            lit, shade = (
                cv2.convertScaleAbs(picture, alpha=2, beta=70),
                cv2.convertScaleAbs(picture, alpha=0.6),
            )
            picture = cv2.blendLinear(lit, shade, sunny, 1 - sunny)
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
