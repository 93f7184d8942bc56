"""One pass over a video: the frames that finding the dial took are kept, to be read afterwards."""

from collections import deque
from collections.abc import Iterator
from itertools import takewhile

from dsp.arrays import Array
from rpmvision.geometry import VIEW, magnification
from rpmvision.warp import ALIASING, at_most
from takeio.video import Frame, Video, frames

_KEPT_SIDE = 1280
_MOST_BYTES = 400e6


def _bytes(frame: Frame) -> float:
    return 1.5 * frame.picture.luma.nbytes if frame.picture else 0.0


class Opening:
    """Iterate over it to find the dial, then take `from_the_start` to read it."""

    def __init__(self, video: Video) -> None:
        self._video, self._live = video, frames(video)
        self._kept: deque[Frame] = deque()
        self._bytes, self._all_kept, self._shrunk = 0.0, True, False
        self.time_s = -1.0  # of the latest frame

    def __iter__(self) -> Iterator[Frame]:
        for frame in self._live:
            small = frame.picture and at_most(frame.picture, _KEPT_SIDE)
            self._shrunk |= bool(small and max(small.luma.shape) < max(small.size))
            self._kept.append(Frame(frame.time_s, small))
            self._bytes, self.time_s = self._bytes + _bytes(self._kept[-1]), frame.time_s
            while self._bytes > _MOST_BYTES:
                self._bytes, self._all_kept = self._bytes - _bytes(self._kept.popleft()), False
            yield frame

    def _too_coarse(self, place: Array) -> bool:
        picture = next((frame.picture for frame in self._kept if frame.picture), None)
        return bool(picture and self._shrunk and magnification(picture.to_luma @ place, VIEW) < ALIASING / 2)

    def from_the_start(self, place: Array) -> Iterator[Frame]:
        """Every frame. Those are decoded again that were let go, or kept too small for a view at `place`."""
        if self._too_coarse(place):
            self._kept.clear()
            self._all_kept = False
        if not self._all_kept:
            until_s = self._kept[0].time_s if self._kept else self.time_s + 1e-6
            yield from takewhile(lambda frame: frame.time_s < until_s, frames(self._video))
        while self._kept:
            yield self._kept.popleft()
        yield from self._live

    def close(self) -> None:
        self._live.close()
