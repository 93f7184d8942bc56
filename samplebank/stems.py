"""A take's stems, which are the sounds of its microphones on their way into a bank, and their mix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from takeio.sound import Sound

_INSIDE_WORDS = {
    *("interior", "int", "inside", "incar", "cabin", "cab", "cockpit", "seat", "backseat"),
    *("driver", "passenger", "headrest", "dash", "dashboard", "footwell"),
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # parted by any other character, or as in DriverSeat
_OUTSIDE_WORDS = {"exhaust", "intake", "engine", "tailpipe", "outside", "exterior", "ext", "side"}


@dataclass(frozen=True, eq=False)
class Stem:
    """One microphone's sound, and a mono copy of it for analysis."""

    name: str
    sound: Sound
    mono: Sound
    dropouts: Sequence[tuple[float, float]] = ()  # the start and end of each, in seconds


def is_inside(name: str) -> bool:
    """Whether a microphone's name says that it was in the cabin. "exhaust driver side" does not."""
    words = {word.lower() for word in _WORD.findall(re.sub(r"(?i)\bin[ -]car\b", "incar", name))}
    if words & _OUTSIDE_WORDS:
        words -= {"driver", "passenger", "int"}
    return bool(words & _INSIDE_WORDS)


@dataclass(frozen=True, eq=False)
class _Sum:
    sounds: Sequence[Sound]
    gains: Sequence[float]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), max(each.samples.shape[1] for each in self.sounds)

    def __len__(self) -> int:
        return len(self.sounds[0].samples)

    def __getitem__(self, rows: slice, /) -> Array:
        pairs = zip(self.sounds, self.gains, strict=True)
        return np.asarray(sum(sound.samples[rows] * np.float32(gain) for sound, gain in pairs))


def mix_sounds(sounds: Sequence[Sound], gains: Sequence[float] = ()) -> Sound:
    """Return a view of the sum of equally long sounds. A mono one goes to both sides of a stereo mix."""
    if len(sounds) == 1 and not gains:
        return sounds[0]
    return Sound(_Sum(sounds, gains or [1.0] * len(sounds)), sounds[0].rate_hz)
