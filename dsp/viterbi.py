"""The Viterbi algorithm: the sequence of states with the highest total score."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from dsp.arrays import Array


class Transitions(Protocol):
    """The cost of moving between states. `totals` holds the best score of each state before `step`."""

    def advance(self, totals: Array, step: int) -> Array:
        """Return the best total with which each state can be reached at `step`."""

    def predecessor(self, totals: Array, state: int, step: int) -> int:
        """Return the state from which `state` is best reached. Both are indices into `totals.flat`."""


@dataclass(frozen=True, eq=False)
class CostMatrix:
    """Transitions whose costs are listed as [new state, old state]. `scales` multiplies them at each step."""

    costs: Array
    scales: Array | None = None

    def _scale(self, step: int) -> np.float32:
        return np.float32(1 if self.scales is None else self.scales[step])

    def advance(self, totals: Array, step: int) -> Array:
        return np.asarray((totals - self._scale(step) * self.costs).max(axis=1))

    def predecessor(self, totals: Array, state: int, step: int) -> int:
        return int((totals - self._scale(step) * self.costs[state]).argmax())


def _trace_back(history: list[Array], first_step: int, transitions: Transitions) -> list[int]:
    path = [int(history[-1].argmax())]
    for index in range(len(history) - 1, 0, -1):
        path.append(transitions.predecessor(history[index - 1], path[-1], first_step + index))
    return path[::-1]


def viterbi(
    scores: Iterable[Array],
    transitions: Transitions,
    *,
    delay: int | None = None,
    dtype: DTypeLike | None = None,
) -> Array:
    """Return the best state at each step, as an index into that step's flattened scores.

    The search keeps each step's totals, and works the moves out again as it traces back. Two options bound
    its memory: a step is decided once `delay` more steps have followed it, and totals are kept as `dtype`.
    """
    path: list[int] = []
    history: list[Array] = []
    totals = None
    for step, own in enumerate(scores):
        totals = own if totals is None else transitions.advance(totals, step) + own
        totals = totals - totals.max()
        history.append(totals if dtype is None else totals.astype(dtype))
        if delay and len(history) == 2 * delay:
            path += _trace_back(history, len(path), transitions)[:delay]
            del history[:delay]
    return np.array(path + _trace_back(history, len(path), transitions))
