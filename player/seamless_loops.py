"""Seamless loops of whole cycles at one speed and load, for the exports and the voice `loops`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from dsp.arrays import Array
from dsp.fades import crossfade
from samplebank.bank import RATE_HZ, RPM_PER_CYCLE_HZ
from samplebank.pack.mixing import Gains
from samplebank.pack.order_blend import mid_side

LOOP_S = 2.0  # a shorter loop is heard to repeat
_SLACK = 0.15  # a loop may be longer by this share, to end nearer to a whole frame
_MIN_CYCLES = 2  # the orders of a single cycle cannot be told from its residual
_MAX_RPM_ERROR = 6e-6  # of a loop's RPM, as a share: half a frame in 2 s at 48 kHz, or 0.01 cents
_PASSBAND = 0.9  # of the Nyquist frequency, when a loop is resampled. A steeper edge would ring
SETTLING_S = 0.25  # played and discarded before each loop, while the voice leaves the previous speed
_HARMONICS = 64  # of the cycle. Those above are noise, or too faint to be missed
_MAX_SHIFT = np.radians(25)  # of an order's phase between speeds, so that it dips by 0.2 dB at most in a fade

Play = Callable[[Array, Array], Array]
"""Renders [channel, frame] from the RPM and load in each frame, continuing from the last call."""


@dataclass(frozen=True, eq=False)
class Loop:
    """Every loop starts at the same crank angle."""

    rpm: float
    load: float
    samples: Array  # float32 [frame, channel]
    rate_hz: int
    cycles: int


@dataclass(frozen=True, eq=False)
class MixedLoop(Loop):
    peaks: Array  # in each frame, the most that the stems can add up to with gains of 1 or less


@dataclass(frozen=True)
class LoopSize:
    """Whole cycles seldom fill whole frames. A loop that is too short to hide that takes the RPM that fits.

    With `keeps_rpm`, it grows until it does fit.
    """

    rate_hz: int
    length_s: float = LOOP_S
    keeps_rpm: bool = False

    def fit(self, rpm: float) -> tuple[float, int, int]:
        """Return a loop's RPM, and its length in cycles and in frames."""
        cycle_s = RPM_PER_CYCLE_HZ / rpm
        fewest = max(math.ceil(self.length_s / cycle_s), _MIN_CYCLES)
        counts = fewest + np.arange(1 + int(_SLACK * self.length_s / cycle_s))
        frames = counts * cycle_s * self.rate_hz
        cycles = int(counts[np.abs(frames - frames.round()).round(3).argmin()])
        while True:
            whole = round(cycles * cycle_s * self.rate_hz)
            exact_rpm = RPM_PER_CYCLE_HZ * self.rate_hz * cycles / whole
            if abs(exact_rpm / rpm - 1) <= _MAX_RPM_ERROR:
                return rpm, cycles, whole
            if not self.keeps_rpm:
                return round(exact_rpm, 4), cycles, whole
            cycles += 1


def periodic_part(loop: Array, cycles: int) -> Array:
    """Return the engine orders of a loop [frame, channel]."""
    spectrum = np.fft.rfft(loop, axis=0)
    spectrum[np.arange(len(spectrum)) % cycles > 0] = 0
    return np.fft.irfft(spectrum, len(loop), axis=0)


def crossfade_seam(loop: Array, tail: Array, cycles: int) -> Array:
    """Fade what follows the loop into its start. Only the residual fades, as the orders are in phase."""
    average = periodic_part(loop, cycles)[: len(tail)]
    start = average + crossfade(tail - average, loop[: len(tail)] - average)
    return np.concatenate([start, loop[len(tail) :]], dtype=np.float32)


def resample_loop(loop: Array, frames: int) -> Array:
    """Resample [frame, channel] through its spectrum, which leaves no seam."""
    if frames == len(loop):
        return loop
    kept = min(frames, len(loop)) // 2 + 1
    edge = np.interp(np.linspace(0, 1, kept), (_PASSBAND, 1), (1, 0))[:, None]
    spectrum = np.fft.rfft(loop, axis=0, norm="forward")[:kept] * edge
    return np.fft.irfft(spectrum, frames, axis=0, norm="forward").astype(np.float32)


def seam_steps(loop: Array, starts: Array) -> Array:
    """Return the largest step at the seam, if a loop began at each of these frames.

    Godot skips a loop's first frame each time that it comes round, so that step counts too.
    """
    return np.asarray(np.abs(loop[[starts, (starts + 1) % len(loop)]] - loop[starts - 1]).max(axis=(0, 2)))


def cycle_starts(loop: Loop) -> Array:
    """Return the frames at which a loop could begin and keep its phase, to half a frame at 48 kHz."""
    starts = np.arange(loop.cycles) * len(loop.samples) / loop.cycles
    return np.asarray(starts.round()[np.abs(starts - starts.round()) <= 0.5 * loop.rate_hz / RATE_HZ], int)


class _LoopMixes:
    """Sums of one loop's stems. Where they start depends on all of the stems, and not on their gains."""

    def __init__(self, loop: Loop, count: int) -> None:
        self._sums, self._starts = np.zeros((count, *loop.samples.shape), np.float32), cycle_starts(loop)
        self._loop = replace(loop, samples=self._sums[0])
        self._steps, self._peaks = np.zeros(len(self._starts)), np.zeros(len(loop.samples), np.float32)

    def add(self, stem: Array, gains: Sequence[float]) -> None:
        for total, gain in zip(self._sums, gains, strict=True):
            total += gain * stem
        self._steps += seam_steps(stem, self._starts)
        self._peaks += np.abs(stem).max(axis=1)

    def start_smoothly(self) -> list[MixedLoop]:
        """Rotate to the cycle that starts most smoothly."""
        loop, shift = self._loop, -self._starts[self._steps.argmin()]
        self._sums[:], peaks = np.roll(self._sums, shift, axis=1), np.roll(self._peaks, shift)
        return [MixedLoop(loop.rpm, loop.load, each, loop.rate_hz, loop.cycles, peaks) for each in self._sums]


def _play_cycles(play: Play, rate_hz: int, cycles: int, frames: int, load: float) -> Array:
    """Fit the cycles exactly into `frames`, so that the crank returns to the angle at which it began."""
    rpm = RPM_PER_CYCLE_HZ * rate_hz * cycles / frames
    return play(np.full(frames, rpm), np.full(frames, load)).T


def make_seamless_loops(
    play: Play,
    rate_hz: int,
    speeds_rpm: Iterable[float],
    load: float,
    ring_s: float = 0,
    settle: Callable[[int], None] | None = None,
    size: LoopSize | None = None,
) -> Iterator[Loop]:
    """Render a loop at each speed. `play` runs at `rate_hz`, and its sound takes `ring_s` to ring out.

    `settle` is told each loop's length in frames beforehand, so that the player can fit its tones to it.
    """
    size = size or LoopSize(rate_hz)
    for rpm, cycles, resampled in map(size.fit, speeds_rpm):
        frames = round(resampled * rate_hz / size.rate_hz)
        if settle:
            settle(frames)
        counts = math.ceil((SETTLING_S + ring_s) * rpm / RPM_PER_CYCLE_HZ), cycles, 1
        _, loop, tail = (_play_cycles(play, rate_hz, n, round(n * frames / cycles), load) for n in counts)
        samples = resample_loop(crossfade_seam(loop, tail, cycles), resampled)
        yield Loop(rpm, load, samples, size.rate_hz, cycles)


def _order_spectra(loops: Sequence[Loop]) -> tuple[Array, Array]:
    """Return [loop, channel, bin] for loops of one speed, and the bins of the orders."""
    spectra = np.fft.rfft([loop.samples.T for loop in loops])
    return spectra, np.minimum(loops[0].cycles * np.arange(1, _HARMONICS + 1), spectra.shape[-1] - 1)


def align_phases(by_load: Sequence[Sequence[Loop]], idle: Loop | None = None) -> list[list[Loop]]:
    """Align the phase of each order among loops [load][rising speed], so that none cancels in a crossfade.

    Pipes and a cabin shift an order's phase as the speed rises. The loops follow that shift only slowly,
    from the phases of the idle if there is one.
    """
    aligned: list[list[Loop]] = [[] for _ in by_load]
    phases = None
    if idle:
        spectra, bins = _order_spectra([idle])
        phases = np.angle(mid_side(spectra[0][:, bins]))
    for loops in zip(*by_load, strict=True):
        spectra, bins = _order_spectra(loops)
        orders = mid_side(spectra[..., bins])
        own = np.angle(orders.sum(axis=0))
        phases = own if phases is None else phases + _wrap_phase(own - phases).clip(-_MAX_SHIFT, _MAX_SHIFT)
        spectra[..., bins] = mid_side(np.abs(orders) * np.exp(1j * phases))
        sounds = np.fft.irfft(spectra, len(loops[0].samples))
        for row, loop, samples in zip(aligned, loops, sounds, strict=True):
            row.append(replace(loop, samples=np.ascontiguousarray(samples.T, np.float32)))
    return aligned


def mix_stems(
    stems: Iterable[Sequence[Sequence[Loop]]], mixes: Sequence[Gains]
) -> list[list[list[MixedLoop]]]:
    """Turn aligned loops [microphone][load][speed] into [mix][load][speed], one microphone at a time."""
    sums: list[list[_LoopMixes]] = []
    for by_load, gains in zip(stems, zip(*mixes, strict=True), strict=True):
        sums = sums or [[_LoopMixes(loop, len(mixes)) for loop in loops] for loops in by_load]
        for total, loop in zip(chain(*sums), chain(*by_load), strict=True):
            total.add(loop.samples, gains)
    rows = [[total.start_smoothly() for total in row] for row in sums]
    return [[[loops[mix] for loops in row] for row in rows] for mix in range(len(mixes))]


def mix_loops(stems: Iterable[Sequence[Sequence[Loop]]], gains: Gains) -> list[list[MixedLoop]]:
    """Turn loops [microphone][load][rising speed] into those of a mix, ready to be crossfaded.

    Phase alignment is not linear, so each microphone is aligned alone. Their loops then add up to the mix's.
    """
    return mix_stems(map(align_phases, stems), [gains])[0]


def _wrap_phase(angle: Array) -> Array:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)
