"""Which cycle to play next. web/synth.js does the same arithmetic."""

import numpy as np

from dsp.xorshift import Xorshift32
from samplebank.pack.layers import Layer

_NEIGHBOURS = 20  # cycles on each side of the wanted speed that may be chosen
_NEAR = 0.03  # in log RPM: being this far off costs as much as having just been played
# What is left of a cycle's uses each time it is passed over. They pile up on a hold, and widen its reach.
_FADE = 0.97
_LUCK = 3.0  # enough that the order of the cycles never comes round again
_LUCK_SIZE = 4096


class Chooser:
    """Picks from one layer the cycle that is near in speed, least used, and lucky."""

    def __init__(self, layer: Layer, seed: int) -> None:
        self._speed, self._flaw, self._dice, self._last = (
            layer.speed / _NEAR,
            layer.flaw,
            Xorshift32(seed),
            -1,
        )
        # One roll then picks a stretch of these, which is cheaper than a roll for each candidate.
        rolls = [self._dice.roll() for _ in range(_LUCK_SIZE + 2 * _NEIGHBOURS)]
        self._luck, self._uses = np.array(rolls) * (_LUCK / 2**32), np.zeros(len(layer.speed))

    def pick(self, speed: float) -> int:
        place, luck = int(self._speed.searchsorted(speed / _NEAR)), self._dice.roll() % _LUCK_SIZE
        first, stop = max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS, len(self._speed))
        uses = self._uses[first:stop]
        uses *= _FADE
        cost = np.abs(self._speed[first:stop] - speed / _NEAR) + self._flaw[first:stop] + uses
        if first <= self._last < stop:
            cost[self._last - first] = np.inf  # twice in a row is a stutter
        self._last = first + int((cost + self._luck[luck : luck + stop - first]).argmin())
        self._uses[self._last] += 1
        return self._last
