"""Choosing among the clips of one kind: near to the engine's state, and never the same one twice running."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.xorshift import Xorshift32
from player.events.sampler import Note, Sample, Sampler, event_sample
from samplebank.bank import SLOWEST_RPM, Bank
from samplebank.events import OVERLAYS, EventKind

# Being this far off in log RPM, or in log time, costs as much as having just been played.
_SPEED_SCALE, _TIME_SCALE = 0.15, 0.7
_TIME_OFFSET_S = 0.2  # the time since a lift is compared by its ratio, but not within the first moments
_USE_DECAY = 0.8  # of the counts of uses, at each choice
_JITTER = 1.0  # the largest random cost
_NEIGHBOURS = 12  # candidates on each side in RPM, which bounds the work
_FEW_CLIPS = 4  # fewer than this would be recognised, so each playing of them is varied
_PITCH_SPREAD, _LEVEL_SPREAD = 0.12, 0.25  # of that variation, as natural logarithms: two semitones and 2 dB


@dataclass(frozen=True, eq=False)
class Overlay:
    """A clip that is added to the cycles, with the state in which it came."""

    sample: Sample
    rpm: float
    since_lift_s: float


@dataclass(frozen=True, eq=False)
class Overlays:
    """The clips of one kind that play, if any do."""

    clips: tuple[Overlay, ...] = ()
    amount: float = 0.0


def recorded_overlays(bank: Bank, kind: EventKind) -> list[Overlay]:
    events = (each for each in bank.events if each.kind == kind)
    return [Overlay(event_sample(x), max(x.rpm, SLOWEST_RPM), x.since_lift_s or 0.0) for x in events]


def by_rpm(overlays: Sequence[Overlay]) -> list[Overlay]:
    return sorted(overlays, key=lambda each: each.rpm)


def is_heard(bank: Bank, kind: EventKind) -> bool:
    """Return whether a clip of this kind plays: it was recorded and is not off, or else is synthesised."""
    if any(each.kind == kind for each in bank.events):
        return bank.settings.amount(kind) > 0
    return kind in OVERLAYS and bank.settings.amount(kind) > 1


def uniform(random: Xorshift32) -> float:
    """Return a number between 0 and 1, and never either of them."""
    return random.roll() / 2**32


def log_time(since_lift_s: float) -> float:
    return math.log(since_lift_s + _TIME_OFFSET_S)


class OverlayPool:
    def __init__(self, overlays: Sequence[Overlay], sampler: Sampler, seed: int) -> None:
        self._overlays = by_rpm(overlays)
        self._speeds = np.log([each.rpm for each in self._overlays]) / _SPEED_SCALE
        self._times = [log_time(each.since_lift_s) / _TIME_SCALE for each in self._overlays]
        self._sampler, self._random = sampler, Xorshift32(seed)
        self._uses, self._last, self._side = np.zeros(len(overlays)), -1, 1

    def select(self, rpm: float, since_lift_s: float = 0.0) -> Overlay:
        speed, time = math.log(max(rpm, SLOWEST_RPM)) / _SPEED_SCALE, log_time(since_lift_s) / _TIME_SCALE

        def cost(at: int) -> float:
            distance = math.hypot(self._speeds[at] - speed, self._times[at] - time)
            return float(distance + self._uses[at] + _JITTER * uniform(self._random))

        middle = int(self._speeds.searchsorted(speed))
        near = range(max(middle - _NEIGHBOURS, 0), min(middle + _NEIGHBOURS, len(self._overlays)))
        self._last = min((at for at in near if at != self._last), key=cost, default=0)
        self._uses *= _USE_DECAY
        self._uses[self._last] += 1
        return self._overlays[self._last]

    def play(self, overlay: Overlay, frame: int, gain: float) -> Note | None:
        pitch = 1.0
        if len(self._overlays) < _FEW_CLIPS:
            self._side = -self._side  # higher and lower by turns, so that no two in a row are alike
            pitch = math.exp(self._side * _PITCH_SPREAD * (0.2 + 0.8 * uniform(self._random)))
            gain *= math.exp(_LEVEL_SPREAD * (2 * uniform(self._random) - 1))
        return self._sampler.one_shot(overlay.sample, frame, gain, pitch)
