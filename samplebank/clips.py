"""A bank's other sounds: road and wind at known speeds, and one-shots."""

import re
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array

STARTER = "starter"
# The limits of the bank's format. They cover real use, and bound what a stranger's bank can demand.
SLOWEST_KMH, FASTEST_KMH, MIN_GAIN_DB, MAX_GAIN_DB = 5, 600, -200, 200
MAX_ROAD_LOOPS, MAX_ONE_SHOTS, MAX_CLIP_S = 16, 32, 20  # these bound the memory
MIN_ROAD_LOOP_S = 0.5  # a shorter loop of noise is heard to repeat
_PCM_PEAK = 32767  # each clip is normalised to this, to use all 16 bits
_NAME = re.compile(r"[^\W\d_][\w-]{0,39}")


@dataclass(frozen=True, eq=False)
class Clip:
    """A loop of road and wind, which has a speed, or a one-shot, which has an event's name."""

    speed_kmh: float | None
    event: str | None
    pcm: Array  # int16 [frame, channel], at the bank's rate
    gain_db: float

    @property
    def label(self) -> str:
        return self.event or f"road and wind at {self.speed_kmh:g} km/h"

    @property
    def gain(self) -> float:
        """The factor from `pcm` to a share of full scale."""
        return float(10 ** (self.gain_db / 20) / _PCM_PEAK)

    @property
    def samples(self) -> Array:
        """float32 [frame, channel], at its level."""
        return np.asarray(self.pcm * np.float32(self.gain))


def quantise_clip(samples: Array, *, speed_kmh: float | None = None, event: str | None = None) -> Clip:
    peak = float(np.abs(samples).max())
    return Clip(speed_kmh, event, np.rint(samples * (_PCM_PEAK / peak)).astype(np.int16), 20 * np.log10(peak))


def is_event_name(name: str) -> bool:
    """An event's name is one word in lower case, so that a cell of a drive can list several."""
    return bool(_NAME.fullmatch(name)) and name == name.lower()


def road_loops(clips: tuple[Clip, ...]) -> dict[float, Clip]:
    """Return the loops of road and wind, by rising speed."""
    return dict(sorted((clip.speed_kmh, clip) for clip in clips if clip.speed_kmh is not None))


def one_shots(clips: tuple[Clip, ...]) -> dict[str, Clip]:
    return {clip.event: clip for clip in clips if clip.event is not None}
