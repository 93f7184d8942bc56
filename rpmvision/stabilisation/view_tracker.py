"""Following a view through a video: flow holds it, and features find it again when it is lost."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import magnification, project
from rpmvision.stabilisation.homography import Detector, Features, match
from rpmvision.stabilisation.optical_flow import Template, lock_on
from rpmvision.warp import cut, fitted, warp_luma
from takeio.video import Picture

_SEARCH_SIDE_PX = (640, 1280)
_BOX_PX = 240  # the size at which the anchor's patch has features enough
_SEARCH_EVERY_S = (0.06, 0.5)  # features cost thirty times as much as flow, so a long loss is searched seldom
_SCALES = (1 / 8, 8)  # of the view, against how it began


def _evenly_lit(grey: Array) -> Array:
    """Else a dashboard at night has too little contrast for features, and by day the road has the best."""
    coarse = cv2.resize(grey, None, fx=1 / 4, fy=1 / 4, interpolation=cv2.INTER_AREA).astype(np.float32)
    mean = cv2.GaussianBlur(coarse, (0, 0), 6)
    spread = np.sqrt(cv2.GaussianBlur((coarse - mean) ** 2, (0, 0), 6)) + 4
    mean, gain = (cv2.resize(each, grey.shape[::-1]) for each in (mean, 36 / spread))
    return np.asarray(np.clip(110 + (grey - mean) * gain, 0, 255).astype(np.uint8))


@dataclass(frozen=True, eq=False)
class Anchor:
    """The patch of one picture that a view is found by. It is the paper's marker."""

    picture: Picture
    box: Array  # x, y, width and height
    place: Array  # of the view in that picture
    detector: Detector

    def _detect(self, picture: Picture) -> Features:
        side = np.clip(_BOX_PX * max(self.picture.size) / self.box[2:].max(), *_SEARCH_SIDE_PX)
        place, size = fitted(picture, round(side))
        found = self.detector(_evenly_lit(warp_luma(picture, place, size)))
        return Features(project(place, found.points), found.descriptors)

    @cached_property
    def features(self) -> Features:
        return self._detect(self.picture).within(self.box)

    def find(self, picture: Picture) -> Array | None:
        """Roughly, the view's place in another picture."""
        moved = match(self.features, self._detect(picture), max(picture.size) / 250)
        return None if moved is None else moved @ self.place


@dataclass(frozen=True, eq=False)
class Held:
    picture: Picture  # only the part that the view shows
    place: Array


class Follower:
    """Give it pictures in the order of their times."""

    def __init__(self, template: Template, anchor: Anchor) -> None:
        self._template, self._anchor, self._place = template, anchor, anchor.place
        self._first_scale = magnification(anchor.place, template.size)
        self._seen_s: float | None = None
        self._searched_s = -np.inf

    def _hold(self, picture: Picture, guess: Array) -> Held | None:
        part = cut(picture, guess, self._template.size)
        lock = lock_on(self._template, part, guess)
        if lock is None:
            return None
        scale = magnification(lock.place, self._template.size) / self._first_scale
        return Held(part, lock.place) if _SCALES[0] < scale < _SCALES[1] else None

    def hold(self, picture: Picture, time_s: float) -> Held | None:
        """None while the view is out of sight."""
        self._seen_s = time_s if self._seen_s is None else self._seen_s
        held = self._hold(picture, self._place)
        if held is None and time_s - self._searched_s >= np.clip(
            (time_s - self._seen_s) / 10, *_SEARCH_EVERY_S
        ):
            self._searched_s = time_s
            guess = self._anchor.find(picture)
            rough = None if guess is None else self._hold(picture, guess)
            held = rough and self._hold(picture, rough.place)
        if held:
            self._place, self._seen_s = held.place, time_s
        return held
