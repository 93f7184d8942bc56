"""Seamless loops of whole cycles at one speed and load, for the exports and the voice `loops`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.fades import crossfaded
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.pack.order_blend import mid_side

SHORTEST_LOOP_S = 2.0  # a shorter one is heard to repeat
_CHOICE_S = 0.3  # it may be this much longer, to end nearer to a whole frame
_SETTLING_S = 0.25
_HARMONICS = 64  # of the cycle. Those above are noise, or too faint to be missed
_MOST_TURN = np.radians(25)  # of an order from one speed to the next, so that it dips by 0.2 dB at most

Play = Callable[[Array, Array], Array]
"""From RPM and load in each frame to [channel, frame], going on from the last call."""


@dataclass(frozen=True, eq=False)
class Loop:
    """All loops start at one crank angle."""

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
        yield Loop(rpm, load, _joined(loop, tail, cycles), rate_hz, cycles)


def in_phase(by_load: Sequence[Sequence[Loop]]) -> list[list[Loop]]:
    """Loops as [load][rising speed], with each order turned so that it adds to its neighbours' in a fade.

    Pipes and a cabin turn an order's phase as the speed rises. The loops follow that only slowly.
    """
    aligned: list[list[Loop]] = [[] for _ in by_load]
    phases = None
    for loops in zip(*by_load, strict=True):
        spectra, cycles = np.fft.rfft([loop.samples.T for loop in loops]), loops[0].cycles
        bins = np.minimum(cycles * np.arange(1, _HARMONICS + 1), spectra.shape[-1] - 1)
        orders = mid_side(spectra[..., bins])
        own = np.angle(orders.sum(axis=0))
        phases = own if phases is None else phases + _wrapped(own - phases).clip(-_MOST_TURN, _MOST_TURN)
        spectra[..., bins] = mid_side(np.abs(orders) * np.exp(1j * phases))
        for row, loop, samples in zip(
            aligned, loops, np.fft.irfft(spectra, len(loops[0].samples)), strict=True
        ):
            row.append(replace(loop, samples=_from_calmest(samples.T.astype(np.float32), cycles)))
    return aligned


def _wrapped(angle: Array) -> Array:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)
