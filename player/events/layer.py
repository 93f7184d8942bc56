"""The event layer of the player. It steers the controls before the voice, and adds the clips after it."""

from itertools import repeat
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from player.events.controls import TICK_S, Tick
from player.events.envelope import Envelope, blend, is_at
from player.events.handover import MatchedClip, match_clips
from player.events.ignition import Ignition
from player.events.overrun import Overrun
from player.events.rev_limiter import RevLimiter
from player.events.sampler import Sampler
from player.events.selection import is_heard
from player.events.shifts import Shifts
from player.voices.groups import GroupsVoice
from player.voices.voice import MakeVoice
from samplebank.bank import Bank
from samplebank.events import EventKind
from samplebank.pack.mixing import Gains

_SEED_STRIDE = 4  # the generators that a player's events use

_matched: WeakKeyDictionary[Bank, dict[tuple[EventKind, MakeVoice], list[MatchedClip]]] = WeakKeyDictionary()


class Steered(NamedTuple):
    """A block's controls, as the events leave them."""

    rpm: Array  # as it is heard
    load: Array
    voice_rpm: Array  # never too slow for a voice. It differs otherwise only while the voice is silent


def matched_clips(bank: Bank, kind: EventKind, make_voice: MakeVoice) -> list[MatchedClip]:
    """Return the starts or the stops that play. All players of a bank share them."""
    if not bank.settings.amount(kind):
        return []
    if (kind, make_voice) not in (known := _matched.setdefault(bank, {})):
        known[kind, make_voice] = match_clips(bank, kind, make_voice, make_voice is not GroupsVoice)
    return known[kind, make_voice]


def _amplify(sound: Array, envelope: Envelope, first: int) -> Array:
    gain = envelope.values(first, first + sound.shape[1])
    return sound if is_at(gain, 1) else sound * np.asarray(gain, np.float32)


class EventLayer:
    """For each block, call `steer`, play the voice at its controls, and then `duck` and `add`."""

    def __init__(self, bank: Bank, rate_hz: int, seed: int, gains: Gains, make_voice: MakeVoice) -> None:
        self._sampler = sampler = Sampler(bank, rate_hz, gains)
        starts, stops = matched_clips(bank, "start", make_voice), matched_clips(bank, "stop", make_voice)
        self._ignition, self._limiter = Ignition(bank, sampler, starts, stops), RevLimiter(bank, sampler)
        self._shifts, self._overrun = Shifts(bank, sampler, _SEED_STRIDE * seed), None
        if is_heard(bank, "pop") or is_heard(bank, "blow-off"):
            self._overrun = Overrun(bank, sampler, _SEED_STRIDE * seed + 1)
        self._tick_frames, self._first = round(TICK_S * rate_hz), 0

    def remix(self, gains: Gains) -> None:
        self._sampler.remix(self._first, gains)

    def steer(self, rpm: Array, load: Array, gear: Array, ignition: Array, limiter: Array) -> Steered:
        """`rpm` and `load` have a value for each frame. A switch may have one for all."""
        first, stop = self._first, self._first + len(rpm)
        ticks = slice(-first % self._tick_frames, None, self._tick_frames)
        frames = range(first, stop)[ticks]
        gears, ignitions, limiters = (
            each[ticks].tolist() if each.ndim else repeat(each.item()) for each in (gear, ignition, limiter)
        )
        rpm, load = self._ignition.begin(first, rpm, load, ignition)
        running = list(
            map(self._ignition.update, frames, rpm[ticks].tolist(), load[ticks].tolist(), ignitions)
        )
        rpm, load, voice_rpm = self._ignition.end()

        states = list(map(Tick, frames, rpm[ticks].tolist(), load[ticks].tolist(), gears, running, limiters))
        for tick in states:
            self._shifts.update(tick)
            if self._limiter.loops:
                self._limiter.update(tick)
            if self._overrun:
                cut = self._shifts.cut.at(tick.frame)
                self._overrun.update(tick._replace(load=tick.load * (1 - cut)) if cut else tick)
        load = blend(load, 1.0, self._limiter.share.values(first, stop))
        return Steered(rpm, blend(load, 0.0, self._shifts.cut.values(first, stop)), voice_rpm)

    def duck(self, cycles: Array) -> Array:
        """Fade the voice under the limiter's clip. That clip holds no tones, so they must go on."""
        return _amplify(cycles, self._limiter.gain, self._first)

    def add(self, sound: Array) -> Array:
        """Return the running engine's [channel, frame] with the events mixed in."""
        first, self._first = self._first, self._first + sound.shape[1]
        return self._sampler.add(_amplify(sound, self._ignition.gain, first), first)
