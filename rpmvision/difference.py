"""What a steady view shows that its background does not."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from takeio.arrays import Array

_COARSE = 8  # glare is estimated at this fraction of the size
_CHANNEL_WEIGHTS = np.array([[1, 1.5, 1.5]], np.float32)  # video codes colour in a narrower range than light


@dataclass(frozen=True, eq=False)
class Background:
    image: Array  # YCrCb
    slack: Array  # how much each pixel would change if the view slipped a little


def _median(stack: Array) -> Array:
    """Of bytes along the first axis, found a bit at a time, which is faster than sorting."""
    median = np.zeros_like(stack[0])
    for bit in (128, 64, 32, 16, 8, 4, 2, 1):
        below = (stack < median + bit).sum(axis=0, dtype=np.uint16)
        median += (below <= len(stack) // 2) * np.uint8(bit)
    return np.asarray(median)


def median_background(views: Sequence[Array]) -> Background:
    """The median of the views, with their exposure evened out first."""
    brightness = np.array([view[..., 0].mean() for view in views]) + 1
    gains = np.median(brightness) / brightness
    evened = [cv2.multiply(view, (gain, 1, 1, 0)) for view, gain in zip(views, gains, strict=True)]
    image = _median(np.array(evened))
    edges = cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    return Background(
        image.astype(np.float32), cv2.transform(edges.astype(np.float32), 0.35 * _CHANNEL_WEIGHTS)
    )


def _exposure(view: Array, background: Background) -> float:
    """How much more contrast the view has than the background."""
    seen, known = view[::4, ::4, 0].astype(np.float32), background.image[::4, ::4, 0]
    seen, known = seen - seen.mean(), known - known.mean()
    return float(np.clip((seen * known).sum() / ((known * known).sum() + 1), 0.25, 4))


def difference(view: Array, background: Background) -> Array:
    """How unlike the background each pixel is, in levels, with exposure and broad glare taken out."""
    gain = _exposure(view, background)
    change = view.astype(np.float32) - cv2.multiply(background.image, (gain, 1, 1, 0))
    coarse = cv2.resize(change, None, fx=1 / _COARSE, fy=1 / _COARSE, interpolation=cv2.INTER_AREA)
    change -= cv2.resize(cv2.medianBlur(coarse, 5), view.shape[1::-1])
    return cv2.transform(np.abs(change), _CHANNEL_WEIGHTS)


def beyond_slack(unlike: Array, background: Background) -> Array:
    """A difference without the outlines that a slip of under a pixel leaves."""
    return np.asarray(np.maximum(unlike - background.slack, 0))
