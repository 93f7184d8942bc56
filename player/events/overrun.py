"""What follows a lift of the throttle: pops and a blow-off."""

import math

from dsp.xorshift import Xorshift32
from player.events.controls import TICK_S, Tick
from player.events.pop_rate import pop_rate
from player.events.sampler import Note, Sampler
from player.events.selection import OverlayPool, Overlays, is_heard, recorded_overlays, uniform
from player.events.synthesis import heard_overlays
from samplebank.bank import Bank
from samplebank.lifts import OVERRUN_LOAD, PULL_LOAD

_CLOSE_S = 0.12  # in which pops and a blow-off fade when the throttle opens: about a pop's own decay
_DEAD_TIME = 0.3  # the share of the mean wait within which no pop follows another
_SETTLE_S = 0.07  # a shorter cut of the load is a rev limiter's, and opens no valve
_LATEST_BLOW_OFF_S = 0.095  # after the lift, so that it is heard in a quick shift
_SPOOL_S, _MIN_BOOST = 0.4, 0.3  # a pull builds boost in this time, and with less of it the valve stays shut
_BOOST_SPEED = 0.6  # there is no boost under this share of the slowest recorded blow-off's RPM


class Pops:
    def __init__(self, bank: Bank, sampler: Sampler, seed: int) -> None:
        overlays = heard_overlays(bank, "pop")
        self._amount, self._pool = overlays.amount, OverlayPool(overlays.clips, sampler, seed)
        self._rate, self._random = pop_rate(bank), Xorshift32(seed + 1)
        # The wait, in expected pops, carries over from lift to lift. The first is part of one under way.
        self._due = (1 + (1 - _DEAD_TIME) ** 2) * uniform(self._random)

    def update(self, tick: Tick, since_lift_s: float) -> Note | None:
        self._due -= min(self._amount * self._rate.hz(since_lift_s, tick.rpm) * TICK_S, 1)
        if self._due > 0:
            return None
        self._due += _DEAD_TIME - (1 - _DEAD_TIME) * math.log(uniform(self._random))
        return self._pool.play(self._pool.select(tick.rpm, since_lift_s), tick.frame, 1.0)


def boost_rpm(bank: Bank) -> float:
    """Return the lowest speed at which a pull builds boost."""
    speeds = (each.rpm for each in recorded_overlays(bank, "blow-off"))
    return _BOOST_SPEED * min(speeds, default=0.75 * bank.rpm_range[1])


def blow_off_delay_s(overlays: Overlays) -> float:
    delays_s = sorted(each.since_lift_s for each in overlays.clips) or [0.0]
    return min(max(delays_s[len(delays_s) // 2], _SETTLE_S), _LATEST_BLOW_OFF_S)


class BlowOff:
    def __init__(self, bank: Bank, sampler: Sampler, seed: int) -> None:
        overlays = heard_overlays(bank, "blow-off")
        self._min_rpm, self._delay_s = boost_rpm(bank), blow_off_delay_s(overlays)
        self._amount, self._pool = overlays.amount, OverlayPool(overlays.clips, sampler, seed)
        self._boost = 0.0

    def update(self, tick: Tick, since_lift_s: float | None) -> Note | None:
        if not tick.running:
            self._boost = 0.0
        elif since_lift_s is None:
            is_pulling = tick.load >= PULL_LOAD and tick.rpm >= self._min_rpm
            change = TICK_S / _SPOOL_S if is_pulling else -TICK_S / (4 * _SPOOL_S)
            self._boost = min(max(self._boost + change, 0), 1)
        elif since_lift_s >= self._delay_s:
            boost, self._boost = self._boost, 0.0
            if boost >= _MIN_BOOST:
                overlay = self._pool.select(tick.rpm, since_lift_s)
                return self._pool.play(overlay, tick.frame, self._amount * boost)
        return None


class Overrun:
    """Finds lifts in the load by the same thresholds as `find_lifts` does in a take."""

    def __init__(self, bank: Bank, sampler: Sampler, seed: int) -> None:
        self._pops = Pops(bank, sampler, seed) if is_heard(bank, "pop") else None
        self._blow_off = BlowOff(bank, sampler, seed + 2) if is_heard(bank, "blow-off") else None
        self._close_frames, self._notes = _CLOSE_S * sampler.rate_hz, list[Note]()
        self._has_pulled = False
        self._since_lift_s: float | None = None

    def update(self, tick: Tick) -> None:
        # The limiter's cuts are no lifts.
        if tick.load > OVERRUN_LOAD or tick.limiter or not tick.running:
            self._has_pulled = tick.running and (self._has_pulled or tick.load >= PULL_LOAD)
            self._since_lift_s = None
            while self._notes and tick.running:
                self._notes.pop().fade_out(tick.frame, [self._close_frames], [0.0])
        elif self._since_lift_s is not None:
            self._since_lift_s += TICK_S
        elif self._has_pulled:
            self._has_pulled, self._since_lift_s = False, 0.0
        if self._blow_off:
            self._keep(self._blow_off.update(tick, self._since_lift_s))
        if self._pops and self._since_lift_s is not None:
            self._keep(self._pops.update(tick, self._since_lift_s))

    def _keep(self, note: Note | None) -> None:
        if note:
            self._notes = [*(each for each in self._notes if each.stop > note.first), note]
