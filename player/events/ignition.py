"""The start and the stop. While either lasts, the player sets the engine's speed and load itself."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from dsp.arrays import Array
from player.events.controls import TICK_S
from player.events.envelope import Envelope, blend, is_at
from player.events.handover import Handover, MatchedClip
from player.events.sampler import Note, Sampler
from player.voices.granular import FIRST_ANGLE
from samplebank.bank import FASTEST_RPM, HOLDING_LOAD, RPM_PER_CYCLE_HZ, SLOWEST_RPM, Bank
from samplebank.lifts import PULL_LOAD

_RAMP_S = 0.04  # in which a sound that is interrupted fades
_RELEASE_S = 0.15  # in which a starter that is let go winds down
_SPIN_S = 0.02  # in which the silent voice is turned to the clip's angle
_LEAD_CYCLES = 1.25  # from then to the crossfade, so that no cycle that is heard began during the spin
_EASE_S = 0.3  # from a clip's amount to the engine's own level
_REVVING = 1.15  # a driver who asks for this many times the flare's RPM wants to go
_OBEY_S = 0.3  # of the glide to such a driver's RPM, and of a run-up from rest
_SETTLE_RPM_PER_S, _MIN_SETTLE_S, _MAX_SETTLE_S = 500, 0.8, 3  # of the glide from a flare to the idle
_FRICTION_RPM_PER_S, _DRAG_PER_S = 1000, 0.6  # of a fall with no fuel: 2 s from 7000 rpm to the idle
MIN_STOP_SHARE = 0.6  # of the stop's RPM. An engine that turns slower has stalled, and only runs down
_SHARES = np.linspace(0, 1, 9)[1:]  # the points of a curve
_SMOOTHSTEP = _SHARES**2 * (3 - 2 * _SHARES)


def _crossfade(handover: Handover) -> tuple[Array, Array]:
    """Return the gains that rise and that fall, with constant power for sounds that correlate so much."""
    rising, falling = _SMOOTHSTEP, 1 - _SMOOTHSTEP
    level = np.sqrt(rising**2 + falling**2 + 2 * handover.correlation * rising * falling)
    return rising / level, falling / level


def coast_down_s(rpm: float, to_rpm: Array, inertia: float) -> Array:
    """Return the time that an engine with no fuel takes to fall to each speed, against friction and drag."""
    offset = _FRICTION_RPM_PER_S / _DRAG_PER_S
    return np.asarray(np.abs(np.log((rpm + offset) / (to_rpm + offset))) * inertia / _DRAG_PER_S)


def settled_rpm(bank: Bank) -> float:
    """Return the speed to which a start settles."""
    return bank.idle_rpm or bank.rpm_range[0]


class Ignition:
    """`gain` is that of the cycles. For each block, call `begin`, `update` at each tick, and then `end`."""

    def __init__(
        self, bank: Bank, sampler: Sampler, starts: Sequence[MatchedClip], stops: Sequence[MatchedClip]
    ) -> None:
        self._sampler, self._rate_hz, self._settings = sampler, sampler.rate_hz, bank.settings
        self._starts, self._stops = list(starts), list(stops)  # each is played in turn
        self._idle_rpm = settled_rpm(bank)
        self.gain, self._spin = Envelope(1.0), Envelope(0.0)  # the spin is added to the voice's RPM alone
        self._rpm, self._load, self._share = Envelope(0.0), Envelope(0.0), Envelope(0.0)
        self._state: Literal["new", "off", "starting", "running"] = "new"
        self._note: Note | None = None
        self._handovers: list[Handover] = []  # that are still ahead in the start
        self._caught = self._handed_over = self._settled = self._stalled = 0.0  # frames
        self._flare_rpm, self._phase = 0.0, FIRST_ANGLE  # the voice's phase, summed as it is there
        self._first = self._done = 0
        self._held = 0.0, 0.0
        self._given: tuple[Array, Array] = np.zeros(0), np.zeros(0)
        self._parts: list[tuple[Array, Array, Array]] = []

    def begin(self, first: int, rpm: Array, load: Array, is_on: Array) -> tuple[Array, Array]:
        """Return the controls, held while the key is off, so that a caller's jump to 0 rpm is no stall."""
        if not is_on.all():
            latest = np.maximum.accumulate(np.where(is_on, np.arange(1, len(rpm) + 1), 0))
            rpm, load = (np.r_[held, now][latest] for held, now in zip(self._held, (rpm, load), strict=True))
        self._first, self._done, self._given, self._parts = first, first, (rpm, load), []
        self._held = float(rpm[-1]), float(load[-1])
        return self._given

    def end(self) -> tuple[Array, Array, Array]:
        """Return the block's RPM and load as they are heard, and the RPM that the voice must be given."""
        self._advance(self._first + len(self._given[0]))
        if len(self._parts) == 1:
            return self._parts[0]
        rpm, load, turning = map(np.concatenate, zip(*self._parts, strict=True))
        return rpm, load, turning

    def _advance(self, stop: int) -> None:
        if stop == (first := self._done):
            return
        span, self._done = slice(first - self._first, stop - self._first), stop
        rpm, load = self._given[0][span], self._given[1][span]
        turning = rpm
        if not is_at(share := self._share.values(first, stop), 0):
            rpm = blend(rpm, self._rpm.values(first, stop), share).clip(0, FASTEST_RPM)
            load = blend(load, self._load.values(first, stop), share).clip(0, 1)
            turning = np.minimum(rpm + self._spin.values(first, stop), FASTEST_RPM)
        if turning.min() < SLOWEST_RPM:
            turning = np.maximum(turning, SLOWEST_RPM)
        if self._starts or self._stops:
            steps = turning / (RPM_PER_CYCLE_HZ * self._rate_hz)
            self._phase = float(np.concatenate(([self._phase], steps)).cumsum()[-1])
        self._parts.append((rpm, load, turning))

    def _cycles_until(self, frame: int, phase: float, turned_rpm: float) -> float:
        """Return the share of a cycle that the voice lacks for `phase`, after a further sum of RPM."""
        self._advance(frame)
        return (phase - self._phase - turned_rpm / (RPM_PER_CYCLE_HZ * self._rate_hz)) % 1

    def _take_over(self, frame: int, rpm: float, load: float) -> float:
        """Hold the speed and load as they are heard now, and return that speed."""
        share = self._share.at(frame)
        rpm += share * (self._rpm.at(frame) - rpm)
        self._rpm.plan(frame, [], [], start=rpm)
        self._load.plan(frame, [], [], start=load + share * (self._load.at(frame) - load))
        self._share.plan(frame, [], [], start=1.0)
        return rpm

    def _let_go(self, frame: int, wait: float, glide_s: float) -> None:
        """Glide to the caller's speed and load, after so many frames."""
        share, after = self._share.at(frame), wait + _SHARES * glide_s * self._rate_hz
        self._share.plan(frame, [wait, *after], [share, *(share * (1 - _SMOOTHSTEP)).tolist()])
        self._settled = frame + after[-1]

    def _silence_clip(self, frame: int, seconds: float) -> None:
        if self._note:
            self._note.fade_out(frame, [seconds * self._rate_hz], [0.0])

    def update(self, frame: int, rpm: float, load: float, is_on: bool) -> bool:
        """Act on the caller's controls at a tick, and return whether the engine runs on its cycles."""
        if self._state == "running":
            if frame < self._handed_over:
                return False
            if not is_on:
                self._stop(frame, rpm, load)
            elif frame < self._settled - _OBEY_S * self._rate_hz and self._is_revving(rpm, load):
                self._let_go(frame, 0, _OBEY_S)
        elif self._state == "starting":
            self._crank(frame, rpm, load, is_on)
        elif self._state == "new":
            self._state = "running" if is_on else "off"
            if not is_on:
                self._take_over(frame, 0.0, 0.0)
                self.gain.plan(frame, [], [], start=0.0)
        elif is_on:
            self._start(frame, rpm, load)
        return self._state == "running" and frame >= self._handed_over

    def _is_revving(self, rpm: float, load: float) -> bool:
        return load >= PULL_LOAD or rpm > _REVVING * self._flare_rpm

    def _lead(self, handover: Handover) -> float:
        """Return the frames that the voice needs before a crossfade. One tick more is for the decision."""
        return (_SPIN_S + _LEAD_CYCLES * RPM_PER_CYCLE_HZ / handover.rpm + TICK_S) * self._rate_hz

    def _start(self, frame: int, rpm: float, load: float) -> None:
        self._take_over(frame, rpm, load)
        self._silence_clip(frame, _RAMP_S)
        if frame < self._stalled or not self._starts:  # an engine that still spins fires with no starter
            self._state = "running"
            self.gain.plan(frame, [_OBEY_S * self._rate_hz], [1.0])
            self._let_go(frame, 0, _OBEY_S)
            return
        self._starts.append(clip := self._starts.pop(0))
        self._state, self._handovers = "starting", list(clip.handovers)
        self._flare_rpm = max(self._idle_rpm, *(each.rpm for each in clip.handovers))
        # The shape of the sound goes by the speed and load, so these lead smoothly to the clip's.
        first, ramp = clip.handovers[0], _RAMP_S * self._rate_hz
        delay = math.ceil(max(ramp + 2 * self._lead(first) - first.at_s * self._rate_hz, 0))
        after = [delay + each.at_s * self._rate_hz for each in clip.handovers]
        self._rpm.plan(frame, [ramp, *after], [first.rpm, *(each.rpm for each in clip.handovers)])
        self._load.plan(frame, [ramp, after[-1]], [HOLDING_LOAD, clip.handovers[-1].load])
        self.gain.plan(frame, [ramp], [0.0])
        self._note, self._caught = self._sampler.start(clip.sample, frame + delay), frame + after[0]
        amount, caught = self._settings.amount("start"), after[0] - delay
        eased = max(caught - _EASE_S * self._rate_hz, caught / 2)
        self._note.level.plan(frame + delay, [min(ramp / 4, eased), eased, caught], [amount, amount, 1.0])

    def _crank(self, frame: int, rpm: float, load: float, is_on: bool) -> None:
        assert self._note
        handover = self._handovers[0]
        wait = self._note.first + round(handover.at_s * self._rate_hz) - frame
        if not is_on and frame < self._caught - self._lead(handover):
            self._state = "off"
            self._take_over(frame, rpm, load)
            self._silence_clip(frame, _RELEASE_S)
        elif wait <= self._lead(handover):
            del self._handovers[0]
            if not self._handovers or not is_on or self._is_revving(rpm, load):
                self._hand_over(frame, wait, handover, rpm, load)

    def _hand_over(self, frame: int, wait: int, handover: Handover, rpm: float, load: float) -> None:
        """Turn the silent voice to the clip's crank angle, crossfade to it, and glide to the caller's RPM."""
        assert self._note
        length, spin = handover.length_s * self._rate_hz, round(_SPIN_S * self._rate_hz / 2)
        turned_rpm = spin * (self._take_over(frame, rpm, load) - handover.rpm) + wait * handover.rpm
        self._rpm.plan(frame, [2 * spin, wait, wait + length], [handover.rpm, handover.rpm, handover.end_rpm])
        self._load.plan(frame, [2 * spin], [handover.load])
        cycles = self._cycles_until(frame, handover.phase, turned_rpm)
        self._spin.plan(frame, [spin, 2 * spin], [cycles * RPM_PER_CYCLE_HZ * self._rate_hz / spin, 0.0])

        fall_s = (handover.end_rpm - self._idle_rpm) / _SETTLE_RPM_PER_S
        glide_s = _OBEY_S if self._is_revving(rpm, load) else min(max(fall_s, _MIN_SETTLE_S), _MAX_SETTLE_S)
        after, (rising, falling) = wait + _SHARES * length, _crossfade(handover)
        self._note.fade_out(frame, [wait, *(after - 1)], [1.0, *falling])
        eased = after[-1] + _EASE_S * self._rate_hz
        self.gain.plan(frame, [wait, *after, eased], [0.0, *(handover.gain * rising), 1.0])
        self._let_go(frame, after[-1], glide_s)
        self._state, self._handed_over = "running", frame + after[-1]

    def _fall(self, rpm: float, to_rpm: float) -> tuple[Array, Array]:
        """Return the frames and the speeds of a fall with no fuel."""
        speeds = rpm + (to_rpm - rpm) * _SHARES
        seconds = np.maximum(coast_down_s(rpm, speeds, self._settings.inertia or 1), _RAMP_S * _SHARES)
        return seconds * self._rate_hz, speeds

    def _stop(self, frame: int, rpm: float, load: float) -> None:
        self._state, rpm, ramp = "off", self._take_over(frame, rpm, load), _RAMP_S * self._rate_hz
        clip = next((each for each in self._stops if rpm >= MIN_STOP_SHARE * each.handovers[0].rpm), None)
        if clip is None:
            after, speeds = self._fall(rpm, 0.0)
            self._rpm.plan(frame, after.tolist(), speeds.tolist())
            self._load.plan(frame, [ramp], [0.0])
            gain = self.gain.at(frame)  # the pulses weaken with the speed, from the idle down
            self.gain.plan(
                frame,
                after.tolist(),
                (gain * speeds / max(min(rpm, self._idle_rpm), 1)).clip(0, gain).tolist(),
            )
            self._stalled = frame + float(np.interp(-self._idle_rpm, -np.r_[rpm, speeds], np.r_[0, after]))
            return
        self._stops.append(self._stops.pop(self._stops.index(clip)))
        handover = clip.handovers[0]
        after, speeds = self._fall(rpm, handover.rpm)
        # The voice is heard, so it cannot be spun. It holds the clip's speed until its angle comes round.
        turned_rpm = float(np.trapezoid(np.r_[rpm, speeds], np.r_[0, after]))
        cycles = self._cycles_until(frame, handover.phase, turned_rpm)
        wait = math.ceil(after[-1] + cycles * RPM_PER_CYCLE_HZ * self._rate_hz / handover.rpm)
        length = handover.length_s * self._rate_hz
        self._rpm.plan(frame, [*after, wait, wait + length], [*speeds, handover.rpm, handover.end_rpm])
        if after[-1] > 2 * _EASE_S * self._rate_hz:  # long enough to be heard off load on the way
            self._load.plan(frame, [ramp, wait - _EASE_S * self._rate_hz, wait], [0.0, 0.0, handover.load])
        else:
            self._load.plan(frame, [ramp], [handover.load])
        rising, falling = _crossfade(handover)
        self.gain.plan(
            frame, [wait, *(wait + _SHARES * length)], (handover.gain * np.r_[1, falling]).tolist()
        )
        self._note, self._stalled = self._sampler.start(clip.sample, frame + wait), frame + wait
        frames, amount = self._note.stop - self._note.first, self._settings.amount("stop")
        tail = min(_RELEASE_S * self._rate_hz, frames / 4)
        eased = min(length + _EASE_S * self._rate_hz, frames - tail)
        points = [*(_SHARES * length), eased, frames - tail, frames]
        self._note.level.plan(frame + wait, points, [*rising, amount, amount, 0.0])
