"""Track a view through a video by optical flow, and relocalise it by feature matching when it is lost."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.geometry import magnification, project
from rpmvision.stabilisation.homography import Detector, Features, estimate_homography
from rpmvision.stabilisation.optical_flow import Template, align
from rpmvision.warp import crop_to_view, warp_luma, whole_frame_view
from takeio.video import Picture

_MARKER_PX = 240  # a frame is scaled so that the marker is this long, which gives it enough features
_SEARCH_SIDE_PX = (640, 1280)  # the limits of that scaling; the upper one bounds the time
_RETRY_S = (0.06, 0.5)  # features cost 30 times as much as flow, so the longer the loss, the rarer the search
_MAX_ZOOM = 8  # a view that has grown or shrunk by more since the start is a false match


def _normalise_lighting(grey: Array) -> Array:
    """Equalise local contrast. Otherwise a dashboard has no features at night, and the road wins by day."""
    coarse = cv2.resize(grey, None, fx=1 / 4, fy=1 / 4, interpolation=cv2.INTER_AREA).astype(np.float32)
    mean = cv2.GaussianBlur(coarse, (0, 0), 6)
    deviation = np.sqrt(cv2.GaussianBlur((coarse - mean) ** 2, (0, 0), 6)) + 4  # the floor limits noise gain
    mean, gain = (cv2.resize(each, grey.shape[::-1]) for each in (mean, 36 / deviation))
    return np.asarray(np.clip(110 + (grey - mean) * gain, 0, 255).astype(np.uint8))


@dataclass(frozen=True, eq=False)
class Marker:
    """Skoczylas's marker: the patch of one picture by whose features a view is found in other pictures."""

    picture: Picture
    box: Array  # x, y, width and height
    to_frame: Array  # of the view, in that picture
    detector: Detector

    def _detect(self, picture: Picture) -> Features:
        side = np.clip(_MARKER_PX * max(self.picture.size) / self.box[2:].max(), *_SEARCH_SIDE_PX)
        to_frame, size = whole_frame_view(picture, round(side))
        found = self.detector(_normalise_lighting(warp_luma(picture, to_frame, size)))
        return Features(project(to_frame, found.points), found.descriptors)

    @cached_property
    def features(self) -> Features:
        return self._detect(self.picture).within(self.box)

    def locate(self, picture: Picture) -> Array | None:
        """Return a rough homography of the view in another picture, for optical flow to refine."""
        motion = estimate_homography(self.features, self._detect(picture), max(picture.size) / 250)
        return None if motion is None else motion @ self.to_frame


@dataclass(frozen=True, eq=False)
class TrackedView:
    picture: Picture  # cropped to the view
    to_frame: Array


class ViewTracker:
    """Tracks one view through pictures that arrive in the order of their times."""

    def __init__(self, template: Template, marker: Marker) -> None:
        self._template, self._marker, self._to_frame = template, marker, marker.to_frame
        self._first_scale = magnification(marker.to_frame, template.size)
        self._seen_s: float | None = None
        self._searched_s = -np.inf

    def _refine(self, picture: Picture, guess: Array) -> TrackedView | None:
        crop = crop_to_view(picture, guess, self._template.size)
        if (alignment := align(self._template, crop, guess)) is None:
            return None
        zoom = magnification(alignment.to_frame, self._template.size) / self._first_scale
        return TrackedView(crop, alignment.to_frame) if 1 / _MAX_ZOOM < zoom < _MAX_ZOOM else None

    def track(self, picture: Picture, time_s: float) -> TrackedView | None:
        """Return None while the view is out of sight."""
        self._seen_s = time_s if self._seen_s is None else self._seen_s
        view = self._refine(picture, self._to_frame)
        if view is None and time_s - self._searched_s >= np.clip((time_s - self._seen_s) / 10, *_RETRY_S):
            self._searched_s = time_s
            guess = self._marker.locate(picture)
            rough = None if guess is None else self._refine(picture, guess)
            view = rough and self._refine(picture, rough.to_frame)
        if view:
            self._to_frame, self._seen_s = view.to_frame, time_s
        return view
