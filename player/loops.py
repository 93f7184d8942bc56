"""Seamless loops of whole cycles at one speed and load, for the exports and the voice `loops`."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from player.ramps import crossfaded
from samplebank.bank import RPM_PER_CYCLE_HZ
from takeio.arrays import Array

SHORTEST_LOOP_S = 2.0  # a shorter one is heard to repeat
_CHOICE_S = 0.3  # it may be this much longer, to end nearer to a whole frame
_SETTLING_S = 0.25

Play = Callable[[Array, Array], Array]
"""From RPM and load in each frame to [channel, frame], going on from the last call."""


@dataclass(frozen=True, eq=False)
class Loop:
    """All loops start at one crank angle, so those that start together at one pitch stay in phase."""

    rpm: float
    load: float
    samples: Array  # float32 [frame, channel]
    rate_hz: int
    cycles: int


def _length(rpm: float, rate_hz: int) -> tuple[int, int]:
    """In cycles and in frames."""
    cycle_s = RPM_PER_CYCLE_HZ / rpm
    counts = math.ceil(SHORTEST_LOOP_S / cycle_s) + np.arange(1 + int(_CHOICE_S / cycle_s))
    frames = counts * cycle_s * rate_hz
    best = np.abs(frames - frames.round()).round(3).argmin()
    return int(counts[best]), round(frames[best])


def _joined(loop: Array, tail: Array, cycles: int) -> Array:
    """What follows the loop's end fades into its start. The orders are in phase there, but not the noise."""
    spectrum = np.fft.rfft(loop, axis=0)
    spectrum[np.arange(len(spectrum)) % cycles > 0] = 0
    steady = np.fft.irfft(spectrum, len(loop), axis=0)[: len(tail)]
    start = steady + crossfaded(tail - steady, loop[: len(tail)] - steady)
    return np.concatenate([start, loop[len(tail) :]], dtype=np.float32)


def _from_calmest(loop: Array, cycles: int) -> Array:
    """Begin with the cycle that starts most smoothly: some games drop a loop's last frame, or repeat it."""
    starts = np.rint(np.arange(cycles) * len(loop) / cycles).astype(int)
    steps = np.abs(loop[starts] - loop[[starts - 1, starts - 2]]).max(axis=(0, 2))
    return np.roll(loop, -starts[steps.argmin()], axis=0)


def _whole_cycles(play: Play, rate_hz: int, cycles: int, frames: int, load: float) -> Array:
    """In whole frames, so that the crank comes back to where it began."""
    rpm = RPM_PER_CYCLE_HZ * rate_hz * cycles / frames
    return play(np.full(frames, rpm), np.full(frames, load)).T


def cut_loops(
    play: Play, rate_hz: int, speeds_rpm: Iterable[float], load: float, ring_s: float = 0
) -> Iterator[Loop]:
    """`ring_s` is how long the sound of one speed lingers in the next."""
    for rpm in speeds_rpm:
        cycles, frames = _length(rpm, rate_hz)
        counts = math.ceil((_SETTLING_S + ring_s) * rpm / RPM_PER_CYCLE_HZ), cycles, 1
        _, loop, tail = (
            _whole_cycles(play, rate_hz, each, round(each * frames / cycles), load) for each in counts
        )
        yield Loop(rpm, load, _from_calmest(_joined(loop, tail, cycles), cycles), rate_hz, cycles)
