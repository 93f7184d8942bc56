"""A bank's microphones. All hold the same cycles at the same frames, so their stems add up in phase."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.blocks import Rows

MAX_MICROPHONES = 8
ONLY_MICROPHONE = "engine"  # the name of a lone microphone that the user did not name
_NAME = re.compile(r"\w[\w.+ -]{0,39}(?<! )")  # no = or :, which part a name from a gain, a file or a channel


@dataclass(frozen=True, eq=False)
class Microphone:
    name: str
    samples: Rows  # int16 [frame, channel]: the stretches that hold cycles, end to end
    gain_db: float = (
        0.0  # from `samples` to its level in the mix. A quiet one is stored louder, to use 16 bits
    )
    inside: bool = False  # whether it was in the cabin

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    @property
    def gain(self) -> float:
        return float(10 ** (self.gain_db / 20))


def is_microphone_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


@dataclass(frozen=True, eq=False)
class _Mix:
    """A view of the microphones' sum. A mono microphone goes to both sides of a stereo mix."""

    microphones: Sequence[Microphone]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), max(each.channels for each in self.microphones)

    def __len__(self) -> int:
        return len(self.microphones[0].samples)

    def __getitem__(self, rows: slice, /) -> Array:
        total = sum(each.samples[rows] * np.float32(each.gain) for each in self.microphones)
        return np.asarray(np.rint(total).clip(-32767, 32767), np.int16)


def mix_samples(microphones: Sequence[Microphone]) -> Rows:
    """Return the mix as int16 [frame, channel]."""
    if len(microphones) == 1 and not microphones[0].gain_db:
        return microphones[0].samples
    return _Mix(microphones)
