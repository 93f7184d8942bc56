"""The output stage: a rig's bass management, the loudspeakers' filters, and the limiter."""

import numpy as np

from dsp.arrays import Array
from dsp.convolution import Convolver
from dsp.loudspeaker_layouts import CORNERS, CROSSOVER_HZ, HEADPHONES, RIG, SHAKER, SPEAKERS, SUBWOOFER
from player.effects.limiter import Limiter
from player.scene.spatialisation import Spatialiser, quad_panner, spherical_head, stereo_panner

_SHAKER_HZ = 20, 120  # the band that is felt; lower would only drive a shaker to its end stops
_RING_S = 0.15  # the crossovers' length: three periods of the lowest corner frequency


def default_spatialiser(layout: str, rate_hz: int) -> Spatialiser:
    if layout == HEADPHONES:
        return spherical_head(rate_hz)
    return quad_panner() if layout == RIG else stereo_panner()


def _rig_response(filters: Array | None, rate_hz: int) -> Array:
    """Return [output, feed, frame]: fourth-order Linkwitz-Riley crossovers, followed by `filters`."""
    own = np.eye(len(SPEAKERS[RIG]))[..., None] if filters is None else filters
    frames = round(_RING_S * rate_hz) + own.shape[-1]
    hz = np.fft.rfftfreq(size := 2 ** (2 * frames).bit_length(), 1 / rate_hz)

    def prewarp(corner_hz: float) -> Array:
        return np.asarray(np.tan(np.pi * hz / rate_hz) / np.tan(np.pi * corner_hz / rate_hz))

    def lowpass(corner_hz: float) -> Array:
        return np.asarray((1 + 1j * np.sqrt(2) * prewarp(corner_hz) - prewarp(corner_hz) ** 2) ** -2)

    def highpass(corner_hz: float) -> Array:
        return np.asarray(lowpass(corner_hz) * prewarp(corner_hz) ** 4)

    gains = np.tile(highpass(CROSSOVER_HZ), (len(SPEAKERS[RIG]), 1))
    gains[SUBWOOFER], gains[SHAKER] = lowpass(CROSSOVER_HZ), highpass(_SHAKER_HZ[0]) * lowpass(_SHAKER_HZ[1])
    return np.asarray(np.fft.irfft(np.fft.rfft(own, size) * gains)[..., :frames], np.float32)


def _rig_feeds(seat: Array, outside: Array | float) -> Array:
    """Mix a rig's feeds. The corners on a side share that ear's sound. Only `seat` goes to the shaker."""
    feeds = np.zeros((len(SPEAKERS[RIG]), seat.shape[1]), np.float32)
    feeds[CORNERS] = outside * np.float32(0.5**0.5)
    feeds[SHAKER] = seat.mean(axis=0)
    feeds[SUBWOOFER] = feeds.sum(axis=0)
    feeds[CORNERS] += np.tile(seat, (2, 1)) / 2
    return feeds


class OutputStage:
    def __init__(self, layout: str, filters: Array | None, rate_hz: int) -> None:
        """`filters` is [loudspeaker, channel, frame]."""
        self.layout, self.channels = layout, len(SPEAKERS[layout])
        response = _rig_response(filters, rate_hz) if layout == RIG else filters
        self._filters = None if response is None else Convolver(response)
        self._limiter = Limiter(rate_hz)

    def process(self, seat: Array, outside: Array | float = 0.0) -> Array:
        """Return float32 [frame, loudspeaker], within -1..1.

        `seat` is the listener's own car, as [ear, frame]. `outside` is the sum of the spatialised cars.
        """
        sound = _rig_feeds(seat, outside) if self.layout == RIG else seat + outside
        if self._filters:
            sound = self._filters.process(sound)
        return np.ascontiguousarray(self._limiter.process(sound).T)
