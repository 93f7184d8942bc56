"""Road and wind by speed: loops, and a gain for each at every speed. web/road.js plays the same."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, triangular_weights
from player.loudness import engine_loudness, loudness, weights_at
from player.scene.noise_loops import shaped_noise
from samplebank.bank import Bank
from samplebank.clips import FASTEST_KMH, roads_of

_SPEEDS_KMH = np.arange(FASTEST_KMH + 1.0)
_REFERENCE_KMH, _REFERENCE_DB = 100, -12  # road and wind against the engine's mean loudness
_NOISE_FRAMES = 2**19
ROAD_EXPONENT, _WIND_EXPONENT = 1.5, 2.5  # pressure goes with these powers of the speed
_MOST_GAIN = 10 ** (15 / 20)  # over the engine, at any speed
_OCTAVES_HZ = 1000 * 2.0 ** np.arange(-6, 5)
# An invented saloon at _REFERENCE_KMH: the levels of the thirds at those octaves, as sound pressure.
_ROAD_DB = (63, 72, 72, 68, 63, 57, 53, 43, 32, 20, 6)
_WIND_DB = (50, 56, 56, 55, 54, 53, 51, 48, 43, 35, 24)
DEFAULT_DB = np.array(
    [np.interp(np.log(BANDS_HZ), np.log(_OCTAVES_HZ), each) for each in (_ROAD_DB, _WIND_DB)]
)
"""[road and wind, band]"""


def road_gains(bank: Bank) -> Array:
    """[loop, speed]: for the bank's road sounds by rising speed, or else for noise of DEFAULT_DB."""
    if roads := roads_of(bank.clips):
        speeds_kmh = np.array(list(roads))
        powers = np.array([loudness(clip.samples, bank.rate_hz) ** 2 for clip in roads.values()])
        # Between two recordings it is their powers that add up to one, as in Blommer and Greenberg.
        gains = np.sqrt(triangular_weights(_SPEEDS_KMH, np.asarray(speeds_kmh)))
        gains *= (_SPEEDS_KMH / _SPEEDS_KMH.clip(speeds_kmh[0], speeds_kmh[-1])) ** ROAD_EXPONENT
    else:
        powers = 10 ** (DEFAULT_DB / 10) @ weights_at(BANDS_HZ)
        gains = (_SPEEDS_KMH / _REFERENCE_KMH) ** np.array([[ROAD_EXPONENT], [_WIND_EXPONENT]])
    heard = np.sqrt(powers @ gains**2) + 1e-30
    over_engine = np.minimum(heard / heard[_REFERENCE_KMH] * 10 ** (_REFERENCE_DB / 20), _MOST_GAIN)
    return np.asarray(gains * over_engine / heard * engine_loudness(bank))


def _as_two_ears(samples: Array) -> Array:
    """[ear, frame]. One channel is read at two places, since such noise comes from all sides."""
    if samples.shape[1] == 2:
        return np.ascontiguousarray(samples.T)
    return np.array([samples[:, 0], np.roll(samples[:, 0], len(samples) // 2)])


@dataclass(eq=False)
class RoadNoise:
    _loops: list[Array]
    _gains: Array
    _played: int = 0

    def render(self, speed_kmh: Array) -> Array:
        """float32 [channel, frame] for a speed in each frame, going on from the last call."""
        out = np.zeros((len(self._loops[0]), len(speed_kmh)), np.float32)
        self._played += len(speed_kmh)
        passed = slice(math.floor(speed_kmh.min()), math.ceil(speed_kmh.max()) + 1)
        for loop, gains in zip(self._loops, self._gains, strict=True):
            if gains[passed].any():
                gain = np.interp(speed_kmh, _SPEEDS_KMH[passed], gains[passed]).astype(np.float32)
                first = (self._played - len(gain)) % loop.shape[1]
                out += loop.take(np.arange(first, first + len(gain)), axis=1, mode="wrap") * gain
        return out


def road_of(bank: Bank, channels: int, seed: int, gain_db: float) -> RoadNoise:
    luck = np.random.default_rng(seed % 2**64)
    loops = [clip.samples for clip in roads_of(bank.clips).values()] or [
        shaped_noise(levels_db, _NOISE_FRAMES, bank.rate_hz, luck)[:, None] for levels_db in DEFAULT_DB
    ]
    return RoadNoise(
        [_as_two_ears(loop)[:channels] for loop in loops], road_gains(bank) * 10 ** (gain_db / 20)
    )
