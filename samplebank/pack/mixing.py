"""The mix of a bank's microphones, as a matrix. It is linear, so the stems add up to the mix."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array
from samplebank.microphones import Microphone

Gains = tuple[float, ...]
"""A factor for each microphone: 1 is its level in the default mix, and 0 mutes it."""


def mix_matrix(microphones: Sequence[Microphone], gains: Gains | None = None) -> Array:
    """Return [output, channel] for the channels of all microphones in turn. Mono goes to every output."""
    outputs = max(each.channels for each in microphones)
    routes = [
        gain * each.gain * (np.eye(outputs) if each.channels == outputs else np.ones((outputs, 1)))
        for each, gain in zip(microphones, gains or [1] * len(microphones), strict=True)
    ]
    return np.hstack(routes, dtype=np.float32)


def channel_slices(microphones: Sequence[Microphone]) -> list[slice]:
    """Return where each microphone lies among the channels of all."""
    stops = np.cumsum([each.channels for each in microphones]).tolist()
    return [slice(stop - each.channels, stop) for each, stop in zip(microphones, stops, strict=True)]
