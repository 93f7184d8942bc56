"""Stretches of a bank's recording that have no holes, each with the player's replay of it."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array, runs
from dsp.blocks import padded
from player.replay import Stored, original_and_replay, stored_take
from samplebank.bank import Bank
from soundlab.listening_tests.loudness_matching import RATE_HZ, as_stereo, fade_ends, is_silent
from takeio.errors import EngineBankError

_LEAD_S = 0.25  # is cut off, for the player starts from silence and the recording does not
_TAIL_S = 0.05
_HOP_S = 0.25


@dataclass(frozen=True, eq=False)
class Segment:
    """Cycles of one take that follow each other without a gap."""

    take: int
    cycles: Stored

    @property
    def usable_s(self) -> float:
        return (
            float(self.cycles.stop[-1] - self.cycles.first[0]) / self.cycles.bank.rate_hz - _LEAD_S - _TAIL_S
        )

    @property
    def start_s(self) -> float:
        """Of its excerpt, on the take's clock."""
        return float(self.cycles.first[0]) / self.cycles.bank.rate_hz + _LEAD_S


def _slice_cycles(take: Stored, start: int, stop: int) -> Stored:
    arrays = {name: getattr(take, name)[start:stop] for name in ("first", "stop", "shift", "rpm", "load")}
    return replace(take, **arrays)


def gapless_segments(bank: Bank) -> list[Segment]:
    stretches = []
    for number in range(len(bank.takes)):
        take = stored_take(bank, number)
        joined = (np.diff(take.shift) == 0) & (take.first[1:] == take.stop[:-1])
        stretches += [Segment(number, _slice_cycles(take, start, stop + 1)) for start, stop in runs(joined)]
    return stretches


def _windows(stretches: list[Segment], length_s: float) -> list[Segment]:
    """Each place where an excerpt of this length fits, a hop apart."""
    windows = []
    for stretch in (each for each in stretches if each.usable_s >= length_s):
        cycles, rate_hz = stretch.cycles, stretch.cycles.bank.rate_hz
        starts = np.unique(cycles.first // round(_HOP_S * rate_hz), return_index=True)[1]
        lasts = cycles.stop.searchsorted(cycles.first[starts] + int((_LEAD_S + length_s + _TAIL_S) * rate_hz))
        windows += [
            Segment(stretch.take, _slice_cycles(cycles, start, last + 1))
            for start, last in zip(starts, lasts, strict=True)
            if last < len(cycles.stop)
        ]
    return windows


def widest_rpm_window(stretches: list[Segment], length_s: float) -> Segment:
    """The place with the widest spread of speeds."""
    return max(_windows(stretches, length_s), key=lambda window: np.log(window.cycles.rpm).std())


def even_windows(stretches: list[Segment], length_s: float, count: int) -> list[Segment]:
    """Places evenly over all that was recorded. In a short take they overlap."""
    windows = _windows(stretches, length_s)
    return [windows[at] for at in np.linspace(0, len(windows) - 1, count).round().astype(int)]


def render_pair(place: Segment, length_s: float) -> tuple[Array, Array]:
    first = round(_LEAD_S * RATE_HZ)
    recording, player = (
        fade_ends(padded(as_stereo(sound), first, first + round(length_s * RATE_HZ)))
        for sound in original_and_replay(place.cycles)[1:]
    )
    if is_silent(recording) or is_silent(player):
        raise EngineBankError(
            f"take {place.take + 1} is silent at {place.start_s:.0f} s. Build the bank again from its files."
        )
    return recording, player
