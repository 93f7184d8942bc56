"""Smoothing a game's or a car's telemetry, which arrives at uneven intervals, into controls without steps.

Each new state is reached by a linear ramp. The ramp's length follows the longer intervals between packets,
with a quick attack and a slow release. web/telemetry-filter.js does the same arithmetic.
"""

import math
from typing import NamedTuple

_INITIAL_INTERVAL_S = 1 / 60  # most games send a packet with each frame
_LONGEST_RAMP_S = 0.5  # bounds the lag behind a slow source, at the price of a pause between its ramps
_LONGEST_INTERVAL_S = 2.0  # a longer gap is a pause, and says nothing about the rate
_RELEASE_S = 0.7  # the interval's estimate falls this slowly, so that it outlasts a burst of packets
_LONGEST_REPEAT_S = 0.15  # an RPM that stays for longer is really steady, and not a stale value sent again
_TIMEOUT_S, _TIMEOUT_INTERVALS = 0.4, 2.5  # added up, they ride out a stutter and two lost packets
_FADE_IN_S, _FADE_OUT_S = 0.03, 0.3  # the sound starts promptly without a click, and stops gently


class CarState(NamedTuple):
    rpm: float
    load: float
    speed_kmh: float


class TelemetryFilter:
    """`state` is the smoothed state. `gain` rises with the first packet, and falls when the packets stop."""

    def __init__(self) -> None:
        self.gain, self.state = 0.0, CarState(0, 0, 0)
        self._target, self._ramp_s = self.state, 0.0
        self._interval_s, self._last_gap_s = _INITIAL_INTERVAL_S, 0.0
        self._since_packet_s = self._since_change_s = math.inf

    def _update_interval(self, gap_s: float) -> None:
        """One long gap can only triple the estimate. A second one like it, within a fifth, is believed."""
        if gap_s > self._interval_s:
            self._interval_s = min(gap_s, max(3 * self._interval_s, 1.2 * self._last_gap_s))
        else:
            self._interval_s += (gap_s - self._interval_s) * min(gap_s / _RELEASE_S, 1)
        self._last_gap_s = gap_s

    def aim(self, state: CarState) -> None:
        """Take a packet's state as the new target."""
        changed, since_change_s = state.rpm != self._target.rpm, self._since_change_s
        gap_s = since_change_s if changed and since_change_s < _LONGEST_REPEAT_S else self._since_packet_s
        if gap_s < _LONGEST_INTERVAL_S:
            self._update_interval(gap_s)
        if state != self._target:
            self._ramp_s = min(self._interval_s, _LONGEST_RAMP_S) if self.gain else 0
        self._target, self._since_packet_s = state, 0.0
        self._since_change_s = 0.0 if changed else since_change_s

    def step(self, seconds: float) -> None:
        share, pairs = seconds / max(self._ramp_s, seconds), zip(self.state, self._target, strict=True)
        self.state = CarState(*(now + share * (target - now) for now, target in pairs))
        self._ramp_s -= seconds
        timed_out = self._since_packet_s > _TIMEOUT_S + _TIMEOUT_INTERVALS * self._interval_s
        self._since_packet_s += seconds
        self._since_change_s += seconds
        self.gain = min(max(self.gain + seconds / (-_FADE_OUT_S if timed_out else _FADE_IN_S), 0), 1)
