"""Grain selection for the granular voice. runtime/ has a twin of it, with the same random numbers."""

import numpy as np

from dsp.xorshift import Xorshift32
from samplebank.pack.layers import Layer

_NEIGHBOURS = 20  # candidates on each side of the target speed, which bounds the work for each grain
_SPEED_SCALE = 0.03  # in log RPM: being this far off costs as much as having just been played
_USE_DECAY = 0.97  # of the counts of uses, at each selection. They build up on a hold, and widen the choice
_JITTER = 3.0  # the largest random cost: enough that the sequence of grains never repeats
_JITTER_TABLE_SIZE = 4096  # one random number picks a run of the table, which saves one for each candidate


class GrainSelector:
    """Chooses the next grain: the cycle nearest in RPM, with a penalty for recent use, and some jitter."""

    def __init__(self, layer: Layer, seed: int) -> None:
        self._speed, self._penalty, self._random = layer.speed / _SPEED_SCALE, layer.flaw, Xorshift32(seed)
        table = [self._random.roll() for _ in range(_JITTER_TABLE_SIZE + 2 * _NEIGHBOURS)]
        self._jitter = np.array(table) * (_JITTER / 2**32)
        self._uses, self._last = np.zeros(len(layer.speed)), -1

    def select(self, speed: float) -> int:
        """Return the index of the cycle to play at a speed in log RPM."""
        target, offset = speed / _SPEED_SCALE, self._random.roll() % _JITTER_TABLE_SIZE
        middle = int(self._speed.searchsorted(target))
        first, stop = max(middle - _NEIGHBOURS, 0), min(middle + _NEIGHBOURS, len(self._speed))
        uses = self._uses[first:stop]
        uses *= _USE_DECAY
        cost = np.abs(self._speed[first:stop] - target) + self._penalty[first:stop] + uses
        if first <= self._last < stop:
            cost[self._last - first] = np.inf  # the same grain twice in a row is heard as a stutter
        self._last = first + int((cost + self._jitter[offset : offset + stop - first]).argmin())
        self._uses[self._last] += 1
        return self._last
