"""Marking each cycle's start at the same crank angle throughout a bank.

Integrated RPM drifts, so the sound is first cut wherever that says, and each cycle is then turned.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from dsp.blocks import overlapping
from samplebank.bank import CYCLE, MOST_BEND, OVERHANG, Group, Track, group_at, load_at
from samplebank.cycles.harmonic_profile import (
    HARMONICS,
    Profile,
    gather,
    harmonics_of,
    joined,
    shapes_of,
    spread_out,
)
from samplebank.cycles.phase_alignment import first_turns, steady_turns, templates, turned
from samplebank.order_tracking.angular_resampling import Crank, trusted_cranks
from takeio.errors import EngineBankError
from takeio.sound import Sound
from takeio.spool import Spool

_NEIGHBOURS = np.array([0.5, 1, 1, 1, 0.5], np.float32)
_BLOCK, _OVERLAP = 600, 30  # cycles
_FEWEST_CYCLES = 8


@dataclass(frozen=True, eq=False)
class RoughCycles:
    """A take's cycles in order, before they are turned."""

    cranks: list[Crank]
    harmonics: Spool
    speeds: Array  # log RPM
    loads: Array

    def stretches(self) -> Iterator[tuple[Crank, slice]]:
        first = 0
        for crank in self.cranks:
            yield crank, slice(first, first := first + int(crank.cycles[-1]))

    def blocks(self) -> Iterator[tuple[slice, slice, Array, Array]]:
        """Cycles in a row, the block's own among them, their harmonics, and their steadied shapes."""
        for _, stretch in self.stretches():
            for wide, kept in overlapping(stretch.stop - stretch.start, _BLOCK, _OVERLAP):
                rows = slice(stretch.start + wide.start, stretch.start + wide.stop)
                harmonics = self.harmonics[rows]
                steadied = ndimage.convolve1d(harmonics, _NEIGHBOURS, axis=0, mode="constant")
                yield rows, kept, harmonics, shapes_of(steadied)


def _require_enough(count: int) -> None:
    if count < _FEWEST_CYCLES:
        raise EngineBankError("the engine runs for only a moment in it. Record ten seconds or more.")


def cut_roughly(sound: Sound, track: Track, groups: Sequence[Group]) -> RoughCycles:
    """From mono sound."""
    cranks, harmonics = trusted_cranks(track), Spool(len(HARMONICS), np.complex64)
    for crank in cranks:
        for block, _ in overlapping(int(crank.cycles[-1]), _BLOCK, 0):
            harmonics.append(harmonics_of(sound, crank, block.start, block.stop - block.start))
    _require_enough(len(harmonics))
    middles_s = np.concatenate([crank.time_at(np.arange(int(crank.cycles[-1])) + 0.5) for crank in cranks])
    speeds = np.log(np.interp(middles_s, track.time_s, track.rpm))
    return RoughCycles(cranks, harmonics, speeds, load_at(groups, middles_s))


def find_turns(rough: RoughCycles, guide: Profile | None = None) -> tuple[Array, Profile]:
    """Each cycle's turn, and how the take sounds when so turned. `guide` is the bank that it will join."""
    chosen = spread_out(rough.speeds, rough.loads)
    speeds, loads, picked = rough.speeds[chosen], rough.loads[chosen], []
    for rows, kept, *values in rough.blocks():
        own = chosen[slice(*np.searchsorted(chosen, rows.start + np.array([kept.start, kept.stop])))]
        picked.append(np.array(values)[:, own - rows.start])
    harmonics, shapes = np.concatenate(picked, axis=1)
    profile = gather(turned(harmonics, first_turns(shapes, speeds, loads, guide)), speeds, loads)
    turns = np.zeros(len(rough.speeds))
    for _ in range(2):
        known = joined(guide, profile) if guide else profile
        for rows, kept, _, shapes in rough.blocks():
            turns[rows][kept] = steady_turns(shapes, templates(known, rough.speeds[rows], rough.loads[rows]))[
                kept
            ]
        profile = gather(turned(harmonics, turns[chosen]), speeds, loads)
    return turns, profile


def _marked(crank: Crank, turns: Array, rate_hz: int) -> Array:
    starts = np.arange(len(turns)) + (turns + 0.5) % 1 - 0.5
    repeated = np.diff(starts, prepend=-1) < 0.5  # a turn that wraps round marks one cycle twice
    starts = starts[~repeated & (starts >= 0) & (starts + 1 + OVERHANG <= crank.cycles[-1])]
    start_s, middle_s, end_s = (crank.time_at(starts + share) for share in (0, 0.5, 1))
    cycles = np.zeros(len(starts), CYCLE)
    cycles["time_s"], cycles["start"], cycles["length"] = (
        start_s,
        start_s * rate_hz,
        (end_s - start_s) * rate_hz,
    )
    cycles["bend"] = 4 * (middle_s - start_s) / (end_s - start_s) - 2
    return np.compress(np.abs(cycles["bend"]) <= MOST_BEND, cycles)


def mark_cycles(rough: RoughCycles, turns: Array, groups: Sequence[Group], rate_hz: int) -> Array:
    """The cycles as CYCLE, in frames of the take's sound at `rate_hz`."""
    cycles = np.concatenate([_marked(crank, turns[rows], rate_hz) for crank, rows in rough.stretches()])
    _require_enough(len(cycles))
    cycles["group"] = group_at(groups, cycles["time_s"] + cycles["length"] / rate_hz / 2)
    return cycles
