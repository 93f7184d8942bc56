"""The voice `groups`: Skoczylas's player, which plays whole groups at the pitch they were recorded at.

The paper leaves three things open. Two speeds count as equal within _EQUAL. Where no group covers the whole
way, one that goes on from its start will do. Where no constant group has the speed, the sweeps take turns.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.blocks import padded
from dsp.resampling import MARGIN_FRAMES, cubics_of, read_between, taps_for
from dsp.xorshift import Xorshift32
from samplebank.bank import FULL_SCALE, KINDS, Bank, Group, Kind
from samplebank.sorted_index import GroupIndex

_STEP_S = 0.02  # a frame of the track
_RAMP_S = 0.01
_EQUAL = 1.02
_LIKE_LOAD = 0.05
_SHORTEST_HOLD_S = 0.3


@dataclass(frozen=True, eq=False)
class _Run:
    """Where a group lies in the bank's sound: its cycles' starts, their speeds, and its end."""

    start: Array
    rpm: Array
    end: float


def _runs(bank: Bank) -> dict[Group, _Run]:
    """The groups that have cycles, with the speeds that those reach."""
    runs, cycles, rpm = {}, bank.cycles, bank.cycle_rpm
    order = np.lexsort((cycles["start"], cycles["group"]))
    for own in np.split(order, np.flatnonzero(np.diff(cycles["group"][order])) + 1):
        last = cycles[own[-1]]
        group = replace(bank.groups[last["group"]], low_rpm=rpm[own].min(), high_rpm=rpm[own].max())
        runs[group] = _Run(cycles["start"][own], rpm[own], last["start"] + last["length"])
    return runs


def _goes_on(group: Group, rpm: float) -> bool:
    """Whether enough of it is left after that speed. Its last moment would be played over and over."""
    if group.kind == "constant":
        return group.end_s - group.start_s >= _SHORTEST_HOLD_S
    return group.high_rpm > rpm * _EQUAL if group.kind == "accelerate" else group.low_rpm < rpm / _EQUAL


class GroupsVoice:
    def __init__(self, bank: Bank, rate_hz: int, seed: int) -> None:
        self._samples, self._runs, self._dice = bank.samples, _runs(bank), Xorshift32(seed)
        self._index, self._range = GroupIndex(self._runs), bank.rpm_range
        self._uses: Counter[Group] = Counter()
        self._pace = bank.rate_hz / rate_hz
        self._taps, self._frames = taps_for(self._pace, rate_hz), np.arange(round(_STEP_S * rate_hz))
        self._ramp = np.minimum(self._frames / (_RAMP_S * rate_hz), 1, dtype=np.float32)
        self._group: Group | None = None
        self._place, self._ready = 0.0, np.zeros((bank.samples.shape[1], 0), np.float32)

    def _least_used(self, groups: list[Group], load: float) -> Group:
        nearest = min(abs(group.load - load) for group in groups)
        groups = [group for group in groups if abs(group.load - load) <= nearest + _LIKE_LOAD]
        return min(groups, key=lambda group: (self._uses[group], self._dice.roll()))

    def _candidates(self, kind: Kind, now_rpm: float, target_rpm: float) -> list[Group]:
        low_rpm, high_rpm = sorted((now_rpm, target_rpm))
        at_start = self._index.touching(kind, now_rpm / _EQUAL, now_rpm * _EQUAL)
        at_start = [group for group in at_start if _goes_on(group, now_rpm)]
        return [
            group for group in at_start if group.low_rpm <= low_rpm and group.high_rpm >= high_rpm
        ] or at_start

    def _on_the_way(self, kind: Kind, now_rpm: float, target_rpm: float) -> tuple[list[Group], float]:
        """The groups that begin soonest between two speeds, and the speed at which they do."""
        ahead = self._index.touching(kind, *sorted((now_rpm, target_rpm)))
        starts_rpm = [group.low_rpm if kind == "accelerate" else group.high_rpm for group in ahead]
        starts_rpm = [rpm for rpm in starts_rpm if (rpm - now_rpm) * (target_rpm - rpm) > 0]
        start_rpm = min(starts_rpm, key=lambda rpm: abs(rpm - now_rpm), default=now_rpm)
        return self._candidates(kind, start_rpm, target_rpm), start_rpm

    def _nearest(self, rpm: float) -> list[Group]:
        passing = [group for kind in KINDS for group in self._index.touching(kind, rpm, rpm)]
        return passing or [min(self._runs, key=lambda group: max(group.low_rpm - rpm, rpm - group.high_rpm))]

    def _choose(self, target_rpm: float, load: float) -> None:
        """Go on in the group that is playing if it suits, or else scroll into another."""
        now_rpm, ended, span = (
            target_rpm,
            True,
            (_STEP_S + _RAMP_S) / _STEP_S * len(self._frames) * self._pace,
        )
        if self._group:
            run = self._runs[self._group]
            now_rpm, ended = float(np.interp(self._place, run.start, run.rpm)), self._place + span > run.end
        kind: Kind = "accelerate" if target_rpm > now_rpm else "decelerate"
        if abs(math.log(target_rpm / now_rpm)) <= math.log(_EQUAL):
            kind, now_rpm = "constant", target_rpm
        groups = self._candidates(kind, now_rpm, target_rpm)
        if self._group and not ended and (self._group.kind == kind or (kind == "constant" and not groups)):
            return
        if not groups and kind != "constant":  # one may begin a little further on
            groups, now_rpm = self._on_the_way(kind, now_rpm, target_rpm)
        if not groups:
            groups, now_rpm = self._nearest(target_rpm), target_rpm
        self._group = self._least_used(groups, load)
        self._uses[self._group] += 1
        run = self._runs[self._group]
        scrolled = 0 if self._group.kind == "constant" else np.abs(run.rpm - now_rpm).argmin()
        self._place = max(min(run.start[scrolled], run.end - span), run.start[0])

    def _read(self, place: float) -> Array:
        first, position = math.floor(place), place % 1 + self._frames * self._pace
        frames = math.floor(position[-1]) + 1
        sound = padded(self._samples, first - MARGIN_FRAMES, first + frames + MARGIN_FRAMES).T.copy()
        return read_between(cubics_of(sound, MARGIN_FRAMES, frames, self._taps), position) / FULL_SCALE

    def _step(self, target_rpm: float, load: float) -> Array:
        playing, place = self._group, self._place
        self._choose(min(max(target_rpm, self._range[0]), self._range[1]), load)
        sound = self._read(self._place)
        if self._place != place:
            sound = sound * self._ramp + (self._read(place) * (1 - self._ramp) if playing else 0)
        self._place += len(self._frames) * self._pace
        return sound

    def render(self, rpm: Array, load: Array) -> Array:
        due = range(self._ready.shape[1], len(rpm), len(self._frames))
        sound = np.concatenate([self._ready, *(self._step(rpm[at], load[at]) for at in due)], axis=1)
        self._ready = sound[:, len(rpm) :]
        return sound[:, : len(rpm)]
