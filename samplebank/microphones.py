"""A bank's microphones. All hold the same cycles at the same frames, so their stems add up in phase."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.blocks import Rows, WeightedSum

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


class _RoundedSum(WeightedSum):
    def __getitem__(self, rows: slice, /) -> Array:
        return np.asarray(np.rint(super().__getitem__(rows)).clip(-32767, 32767), np.int16)


def mix_samples(microphones: Sequence[Microphone]) -> Rows:
    """Return the mix as int16 [frame, channel]. A mono microphone goes to both sides of a stereo mix."""
    if len(microphones) == 1 and not microphones[0].gain_db:
        return microphones[0].samples
    return _RoundedSum([each.samples for each in microphones], [each.gain for each in microphones])
