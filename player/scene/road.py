"""Road and wind noise, after Blommer and Greenberg: loops with gains by speed. runtime/ plays the same."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, triangular_weights
from player.loudness import engine_loudness, k_weighting, loudness
from player.scene.noise_loops import shaped_noise
from samplebank.bank import Bank
from samplebank.clips import FASTEST_KMH, road_loops

_SPEEDS_KMH = np.arange(FASTEST_KMH + 1.0)  # the gains are tabulated at every km/h
_REFERENCE_KMH, _REFERENCE_DB = 100, -12  # against the engine's mean loudness: audible, but in the background
_NOISE_FRAMES = 2**19  # 11 s, too long for the repeat to be noticed
ROAD_EXPONENT, _WIND_EXPONENT = 1.5, 2.5  # pressure goes with speed to these powers: 9 and 15 dB a doubling
_MOST_GAIN = 10 ** (15 / 20)  # over the engine, so that the wind never drowns it entirely
_OCTAVES_HZ = 1000 * 2.0 ** np.arange(-6, 5)  # 16 Hz to 16 kHz
# An invented saloon at the reference speed: third-octave sound pressure levels at those frequencies.
_ROAD_DB = (63, 72, 72, 68, 63, 57, 53, 43, 32, 20, 6)
_WIND_DB = (50, 56, 56, 55, 54, 53, 51, 48, 43, 35, 24)  # flatter, so the wind leads in the treble
DEFAULT_SPECTRA_DB = np.array(
    [np.interp(np.log(BANDS_HZ), np.log(_OCTAVES_HZ), db) for db in (_ROAD_DB, _WIND_DB)]
)


def road_gains(bank: Bank) -> Array:
    """Return [loop, speed] for the bank's road sounds, slowest first, or else for the default pair."""
    if roads := road_loops(bank.clips):
        speeds_kmh = np.array(list(roads))
        powers = np.array([loudness(clip.samples, bank.rate_hz) ** 2 for clip in roads.values()])
        # Two recordings are uncorrelated, so between their speeds they are mixed at constant power.
        gains = np.sqrt(triangular_weights(_SPEEDS_KMH, speeds_kmh))
        gains *= (_SPEEDS_KMH / _SPEEDS_KMH.clip(speeds_kmh[0], speeds_kmh[-1])) ** ROAD_EXPONENT
    else:
        powers = 10 ** (DEFAULT_SPECTRA_DB / 10) @ k_weighting(BANDS_HZ)
        gains = (_SPEEDS_KMH / _REFERENCE_KMH) ** np.array([[ROAD_EXPONENT], [_WIND_EXPONENT]])
    level = np.sqrt(powers @ gains**2) + 1e-30
    over_engine = np.minimum(level / level[_REFERENCE_KMH] * 10 ** (_REFERENCE_DB / 20), _MOST_GAIN)
    return np.asarray(gains * over_engine / level * engine_loudness(bank))


def _as_two_ears(samples: Array) -> Array:
    """Return [ear, frame]. A mono loop is read at two places, which decorrelates the two ears."""
    if samples.shape[1] == 2:
        return np.ascontiguousarray(samples.T)
    return np.array([samples[:, 0], np.roll(samples[:, 0], len(samples) // 2)])


@dataclass(eq=False)
class RoadNoise:
    _loops: list[Array]
    _gains: Array
    _played: int = 0

    def render(self, speed_kmh: Array) -> Array:
        """Return the next float32 [channel, frame], given the speed at each frame."""
        out = np.zeros((len(self._loops[0]), len(speed_kmh)), np.float32)
        self._played += len(speed_kmh)
        span = slice(math.floor(speed_kmh.min()), math.ceil(speed_kmh.max()) + 1)
        for loop, gains in zip(self._loops, self._gains, strict=True):
            if gains[span].any():
                gain = np.interp(speed_kmh, _SPEEDS_KMH[span], gains[span]).astype(np.float32)
                first = (self._played - len(gain)) % loop.shape[1]
                out += loop.take(np.arange(first, first + len(gain)), axis=1, mode="wrap") * gain
        return out


def make_road_noise(bank: Bank, channels: int, seed: int, gain_db: float) -> RoadNoise:
    rng = np.random.default_rng(seed % 2**64)
    loops = [clip.samples for clip in road_loops(bank.clips).values()] or [
        shaped_noise(levels_db, _NOISE_FRAMES, bank.rate_hz, rng)[:, None] for levels_db in DEFAULT_SPECTRA_DB
    ]
    gains = road_gains(bank) * 10 ** (gain_db / 20)
    return RoadNoise([_as_two_ears(loop)[:channels] for loop in loops], gains)
