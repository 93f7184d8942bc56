"""A change of gear: a short cut of the load, and a bang on an upshift."""

import math

from player.events.controls import Tick
from player.events.envelope import Envelope
from player.events.sampler import Sampler
from player.events.selection import OverlayPool
from player.events.synthesis import heard_overlays
from samplebank.bank import HOLDING_LOAD, Bank
from samplebank.lifts import OVERRUN_LOAD, PULL_LOAD

_RAMP_S, _CUT_S = 0.014, 0.12  # as fast as the load may move, and as long as a sequential gearbox's cut
_SAME_SHIFT_S = 0.3  # a cut that is this recent belongs to the same shift, as when it goes through neutral
_UNDER_LOAD_S = 0.5  # an upshift bangs if the engine pulled this recently: the lift comes before the gear
_MIN_CUT_LOAD = HOLDING_LOAD + 0.05  # an idle or a cruise has no torque to cut
_REOPENED = 0.1  # a rise of the caller's load by this much ends the cut
_LATEST_BANG_S = 0.1  # after the change of gear. A longer delay is an error in the time of the recorded lift


def shift_depth(bank: Bank) -> float:
    return min(bank.settings.amount("shift"), 1.0)


class Shifts:
    """`cut` is the share of the load that is taken away."""

    def __init__(self, bank: Bank, sampler: Sampler, seed: int) -> None:
        self.cut, self._rate_hz, bangs = Envelope(0.0), sampler.rate_hz, heard_overlays(bank, "shift")
        self._depth, self._gain = shift_depth(bank), bangs.amount
        self._pool = OverlayPool(bangs.clips, sampler, seed) if bangs.clips else None
        self._gear: float | None = None
        self._engaged = 0.0  # the last gear that was not neutral
        self._pulled = self._lifted = self._was_cut = self._banged = -math.inf  # the last frame of each
        self._cut_until, self._lowest = 0.0, 0.0  # with the caller's lowest load in that cut

    def update(self, tick: Tick) -> None:
        if tick.load >= PULL_LOAD:
            self._pulled = tick.frame
        elif tick.load <= OVERRUN_LOAD and not tick.limiter:
            self._lifted = tick.frame
        if tick.frame < self._cut_until:
            self._lowest = min(self._lowest, tick.load)
            if self._lowest <= OVERRUN_LOAD and tick.load > self._lowest + _REOPENED:
                self._cut_until = 0.0  # the caller made a cut as well, and has ended it
                self.cut.plan(tick.frame, [_RAMP_S * self._rate_hz], [0.0])
        if tick.gear != self._gear:
            if self._gear is not None and tick.running and self._depth:
                self._shift(tick)
            self._gear, self._engaged = tick.gear, tick.gear or self._engaged

    def _shift(self, tick: Tick) -> None:
        recent = tick.frame - _SAME_SHIFT_S * self._rate_hz
        if tick.load > _MIN_CUT_LOAD and max(self._lifted, self._was_cut) < recent:
            after = [each * self._rate_hz for each in (_RAMP_S, _CUT_S, _CUT_S + 2 * _RAMP_S)]
            self.cut.plan(tick.frame, after, [self._depth, self._depth, 0.0])
            self._was_cut, self._cut_until, self._lowest = tick.frame, tick.frame + after[1], tick.load
        is_under_load = tick.frame - self._pulled < _UNDER_LOAD_S * self._rate_hz
        if self._pool and is_under_load and 0 < self._engaged < tick.gear and self._banged < recent:
            overlay, self._banged = self._pool.select(tick.rpm), tick.frame
            delay = round(min(overlay.since_lift_s, _LATEST_BANG_S) * self._rate_hz)
            self._pool.play(overlay, tick.frame + delay, self._gain)
