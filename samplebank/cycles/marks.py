"""Marking each cycle's start at the same crank angle throughout a bank, like pitch marks in speech.

The integral of RPM drifts. So the sound is first cut where the integral says, and phase alignment then
moves each cut.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array
from dsp.blocks import overlapping_blocks
from samplebank.bank import CYCLE, MAX_BEND, OVERHANG, Group, Track, group_at, load_at
from samplebank.cycles import harmonic_profile
from samplebank.cycles.harmonic_profile import (
    HARMONICS,
    Profile,
    average_cycles,
    cycle_harmonics,
    whiten_harmonics,
)
from samplebank.cycles.phase_alignment import initial_phases, interpolate_templates, rotate, track_phases
from samplebank.order_tracking.angular_resampling import CrankAngle, integrate_track
from takeio.errors import EngineBankError
from takeio.sound import Sound
from takeio.spool import Spool

_SMOOTHING = np.array([0.5, 1, 1, 1, 0.5], np.float32)  # over cycles: it lowers the noise, and drift is slow
_BLOCK, _OVERLAP = 600, 30  # cycles. Blocks bound the memory, and the overlap lets each path settle
_MIN_CYCLES = 8  # about a second of idle


@dataclass(frozen=True, eq=False)
class UnalignedCycles:
    """A take's cycles in order, as the integral of its RPM cuts them."""

    cranks: list[CrankAngle]
    harmonics: Spool
    speeds: Array  # log RPM
    loads: Array

    def stretches(self) -> Iterator[tuple[CrankAngle, slice]]:
        first = 0
        for crank in self.cranks:
            yield crank, slice(first, first := first + int(crank.cycles[-1]))

    def blocks(self) -> Iterator[tuple[slice, slice, Array, Array]]:
        """Yield each block's rows, its own part of those, their harmonics, and their smoothed shapes."""
        for _, stretch in self.stretches():
            for wide, kept in overlapping_blocks(stretch.stop - stretch.start, _BLOCK, _OVERLAP):
                rows = slice(stretch.start + wide.start, stretch.start + wide.stop)
                harmonics = self.harmonics[rows]
                smoothed = ndimage.convolve1d(harmonics, _SMOOTHING, axis=0, mode="constant")
                yield rows, kept, harmonics, whiten_harmonics(smoothed)


def _require_enough(count: int) -> None:
    if count < _MIN_CYCLES:
        raise EngineBankError("the engine runs for only a moment in it. Record ten seconds or more.")


def cut_cycles(sound: Sound, track: Track, groups: Sequence[Group]) -> UnalignedCycles:
    """`sound` is mono."""
    cranks, harmonics = integrate_track(track), Spool(len(HARMONICS), np.complex64)
    for crank in cranks:
        for block, _ in overlapping_blocks(int(crank.cycles[-1]), _BLOCK, 0):
            harmonics.append(cycle_harmonics(sound, crank, block.start, block.stop - block.start))
    _require_enough(len(harmonics))
    middles_s = np.concatenate([crank.time_at(np.arange(int(crank.cycles[-1])) + 0.5) for crank in cranks])
    speeds = np.log(np.interp(middles_s, track.time_s, track.rpm))
    return UnalignedCycles(cranks, harmonics, speeds, load_at(groups, middles_s))


def align_cycles(cut: UnalignedCycles, reference: Profile | None = None) -> tuple[Array, Profile]:
    """Return each cycle's phase, and the aligned take's profile. `reference` is that of a bank to join."""
    chosen = harmonic_profile.stratified_sample(cut.speeds, cut.loads)
    speeds, loads, picked = cut.speeds[chosen], cut.loads[chosen], []
    for rows, kept, *values in cut.blocks():
        own = chosen[slice(*np.searchsorted(chosen, rows.start + np.array([kept.start, kept.stop])))]
        picked.append(np.array(values)[:, own - rows.start])
    harmonics, shapes = np.concatenate(picked, axis=1)
    initial = initial_phases(shapes, speeds, loads, reference)
    profile = average_cycles(rotate(harmonics, initial), speeds, loads)
    phases = np.zeros(len(cut.speeds))
    for _ in range(2):  # the second pass aligns to the sharper profile that the first gives
        known = reference + profile if reference else profile
        for rows, kept, _, shapes in cut.blocks():
            templates = interpolate_templates(known, cut.speeds[rows], cut.loads[rows])
            phases[rows][kept] = track_phases(shapes, templates)[kept]
        profile = average_cycles(rotate(harmonics, phases[chosen]), speeds, loads)
    return phases, profile


def _mark_stretch(crank: CrankAngle, phases: Array, rate_hz: int) -> Array:
    starts = np.arange(len(phases)) + (phases + 0.5) % 1 - 0.5
    repeated = np.diff(starts, prepend=-1) < 0.5  # a phase that wraps round marks one cycle twice
    starts = starts[~repeated & (starts >= 0) & (starts + 1 + OVERHANG <= crank.cycles[-1])]
    start_s, middle_s, end_s = (crank.time_at(starts + share) for share in (0, 0.5, 1))
    cycles = np.zeros(len(starts), CYCLE)
    cycles["time_s"], cycles["start"] = start_s, start_s * rate_hz
    cycles["length"] = (end_s - start_s) * rate_hz
    cycles["bend"] = 4 * (middle_s - start_s) / (end_s - start_s) - 2
    return np.compress(np.abs(cycles["bend"]) <= MAX_BEND, cycles)


def mark_cycles(cut: UnalignedCycles, phases: Array, groups: Sequence[Group], rate_hz: int) -> Array:
    """Return an array of CYCLE, in frames of the take's sound at `rate_hz`."""
    cycles = np.concatenate([_mark_stretch(crank, phases[rows], rate_hz) for crank, rows in cut.stretches()])
    _require_enough(len(cycles))
    cycles["group"] = group_at(groups, cycles["time_s"] + cycles["length"] / rate_hz / 2)
    return cycles
