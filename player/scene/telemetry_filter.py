"""A game's or a car's state, which comes now and then, as controls without steps.

Each state is reached by a straight line that lasts as long as the longer waits for the next one.
web/telemetry-filter.js does the same arithmetic.
"""

import math
from typing import NamedTuple

_USUAL_WAIT_S, _LONGEST_LINE_S, _LONGEST_WAIT_S = 1 / 60, 0.5, 2.0
_FORGETTING_S = 0.7
_LONGEST_REPEAT_S = 0.15  # a speed that stays for longer is held, and not just sent again
_PATIENCE_S, _PATIENCE_WAITS = 0.4, 2.5
_FADE_IN_S, _FADE_OUT_S = 0.03, 0.3


class State(NamedTuple):
    rpm: float
    load: float
    speed_kmh: float


class Follower:
    """`gain` rises with the first state, and falls when they stop coming."""

    def __init__(self) -> None:
        self.gain, self.state = 0.0, State(0, 0, 0)
        self._target, self._left_s = self.state, 0.0
        self._wait_s, self._last_wait_s = _USUAL_WAIT_S, 0.0
        self._waited_s = self._repeated_s = math.inf

    def _learn(self, wait_s: float) -> None:
        """The short waits within a burst count for little, and so does one long one."""
        if wait_s > self._wait_s:
            self._wait_s = min(wait_s, max(3 * self._wait_s, 1.2 * self._last_wait_s))
        else:
            self._wait_s += (wait_s - self._wait_s) * min(wait_s / _FORGETTING_S, 1)
        self._last_wait_s = wait_s

    def aim(self, state: State) -> None:
        changed = state.rpm != self._target.rpm
        wait_s = self._repeated_s if changed and self._repeated_s < _LONGEST_REPEAT_S else self._waited_s
        if wait_s < _LONGEST_WAIT_S:
            self._learn(wait_s)
        if state != self._target:
            self._left_s = min(self._wait_s, _LONGEST_LINE_S) if self.gain else 0
        self._target, self._waited_s, self._repeated_s = state, 0.0, 0.0 if changed else self._repeated_s

    def step(self, seconds: float) -> None:
        share = seconds / max(self._left_s, seconds)
        self.state = State(
            *(now + share * (aim - now) for now, aim in zip(self.state, self._target, strict=True))
        )
        self._left_s -= seconds
        lost = self._waited_s > _PATIENCE_S + _PATIENCE_WAITS * self._wait_s
        self._waited_s += seconds
        self._repeated_s += seconds
        self.gain = min(max(self.gain + seconds / (-_FADE_OUT_S if lost else _FADE_IN_S), 0), 1)
