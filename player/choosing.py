"""Which cycle to play next, and how much of each load. web/choosing.js does the same arithmetic."""

import math
from collections.abc import Sequence

import numpy as np

from player.layers import Layer

_NEIGHBOURS = 24  # cycles on each side of the wanted speed that may be chosen
_NEAR = 0.04  # in log RPM: being this far off costs as much as having just been played
_FADE = 0.8  # of a cycle's uses, with each cycle played
_COVERED = 0.1  # in log RPM: a layer gives way when its choice is this much worse than the best
_LUCK_SIZE = 4096
_WORD = 0xFFFFFFFF


class Dice:
    """Marsaglia's 32-bit xorshift generator, which is small enough to write alike in any language."""

    def __init__(self, seed: int) -> None:
        self._state = (seed * 0x9E3779B1 + 0x7F4A7C15) & _WORD or 1

    def roll(self) -> int:
        state = self._state
        state ^= (state << 13) & _WORD
        state ^= state >> 17
        state ^= (state << 5) & _WORD
        self._state = state
        return state


class Chooser:
    """Picks from one layer the cycle that is near in speed, least used, and lucky."""

    def __init__(self, layer: Layer, dice: Dice) -> None:
        self._layer, self._dice, self._picks = layer, dice, 0
        # One roll then picks a stretch of these, which is cheaper than a roll for each candidate.
        self._luck = np.array([dice.roll() for _ in range(_LUCK_SIZE + 2 * _NEIGHBOURS)]) / 2**32
        self._uses, self._used_at = np.zeros(len(layer.speed)), np.zeros(len(layer.speed))

    def pick(self, speed: float) -> int:
        layer = self._layer
        place = int(layer.speed.searchsorted(speed))
        first, stop = max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS, len(layer.speed))
        luck = self._dice.roll() % _LUCK_SIZE
        self._picks += 1
        uses = self._uses[first:stop] * _FADE ** (self._picks - self._used_at[first:stop])
        cost = np.abs(layer.speed[first:stop] - speed) / _NEAR + layer.flaw[first:stop] + uses
        best = int((cost + self._luck[luck : luck + stop - first]).argmin())
        self._uses[first + best], self._used_at[first + best] = uses[best] + 1, self._picks
        return first + best


def distance(layer: Layer, speed: float) -> float:
    """From a speed to the layer's fourth-nearest cycle or so: a lone cycle does not cover a speed."""
    place, last = int(layer.speed.searchsorted(speed)), len(layer.speed) - 1
    first = min(max(place - 2, 0), max(last - 3, 0))
    return float(max(abs(layer.speed[first] - speed), abs(layer.speed[min(first + 3, last)] - speed)))


def blend(loads: Sequence[float], distances: Sequence[float]) -> list[list[float]]:
    """Each layer's weight at each layer's load, as [layer][load]; between loads they go straight.

    A layer with cycles at this speed has its own load to itself. One without hands its share
    to its neighbours in load, and does so gradually, so that nothing jumps as the speed moves.
    """
    count, best = len(loads), min(distances)
    covers = [math.exp(-(((each - best) / _COVERED) ** 2)) for each in distances]
    weights = [[0.0] * count for _ in loads]
    for at in range(count):
        weights[at][at], none_below = covers[at], 1 - covers[at]
        # Take each cover as the chance that a layer is there, and average over the pairs that may be nearest.
        for low in range(at - 1, -2, -1):
            none_above = none_below * (covers[low] if low >= 0 else 1)
            for high in range(at + 1, count):
                chance = none_above * covers[high]
                share = (loads[at] - loads[low]) / (loads[high] - loads[low]) if low >= 0 else 1
                weights[high][at] += chance * share
                if low >= 0:
                    weights[low][at] += chance * (1 - share)
                none_above -= chance
            if low >= 0:
                weights[low][at] += none_above
                none_below *= 1 - covers[low]
    return weights
