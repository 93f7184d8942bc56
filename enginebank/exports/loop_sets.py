"""Sets of loops off and on load, which the formats wav, beamng and sfz share."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from dsp.downmix import downmix
from enginebank.exports.request import ADVISED_SPEEDS, ExportRequest, has_set_speeds, played_channels
from player.effects.cabins import find_cabin
from player.effects.exhausts import find_exhaust
from player.effects.impulse_response import chain_response
from player.effects.shape import gain_table
from player.effects.tilt import tilt_response
from player.loudness import k_weighting
from player.mix import mix_gains
from player.seamless_loops import (
    Loop,
    LoopSize,
    MixedLoop,
    align_phases,
    make_seamless_loops,
    mix_stems,
)
from player.stream import Player
from player.vehicle import speed_limits
from samplebank.bank import FULL_SCALE, RATE_HZ, Bank
from samplebank.pack.mixing import Gains
from takeio.errors import EngineBankError

LoopSet = dict[str, list[MixedLoop]]
"""One mix's loops, `off` load and `on`, by rising speed."""

_Stem = list[list[Loop]]  # one microphone's loops, as [load][speed]

MAX_RPM_RATIO = 1.07  # between neighbouring loops, as in BeamNG's own blends
_MIN_RPM_RATIO = 1.002  # keeps the names apart, even where a short loop takes a slightly different RPM
LOADS = {"off": 0.0, "on": 1.0}  # games blend between a shut and a wide open throttle
_MAX_BYTES = 500_000_000  # of an export's loops. All are in memory at once, and take several times that


def loop_range(bank: Bank) -> tuple[float, float]:
    """Return the recorded range of RPM, but down to the idle and up to the redline where those are set."""
    (low_rpm, high_rpm), (idle_rpm, limit_rpm) = bank.rpm_range, speed_limits(bank)
    if not has_set_speeds(bank):
        return low_rpm, high_rpm
    return min(low_rpm, idle_rpm), limit_rpm


def loop_speeds(bank: Bank, count: int | None = None) -> list[int]:
    """Return whole RPM values that span `loop_range` in even ratios: by default, the fewest within 7%.

    Even ratios make the largest shift of pitch least. A very narrow range gets fewer than `count`.
    """
    low_rpm, high_rpm = math.floor(loop_range(bank)[0]), math.ceil(loop_range(bank)[1])
    if count is None:
        step = MAX_RPM_RATIO - MAX_RPM_RATIO / low_rpm  # leaves room for rounding to whole RPM
        count = 1 + math.ceil(math.log(high_rpm / low_rpm, step))
    else:
        count = min(count, 1 + int(math.log(high_rpm / low_rpm, _MIN_RPM_RATIO + 2 / low_rpm)))
    return [round(rpm) for rpm in np.geomspace(low_rpm, high_rpm, count).tolist()]


def played_response(bank: Bank, cabin: str) -> Array | None:
    """Return the response that a player applies: the exhaust, the cabin and the tilt."""
    exhaust, channels = find_exhaust(bank, None, None, None), played_channels(bank, cabin)
    response = chain_response(bank, find_cabin(bank, cabin), exhaust, RATE_HZ, channels)
    return tilt_response(response, bank.settings.tilt_db, RATE_HZ, bank.samples.shape[1])


def ring_frames(bank: Bank, cabin: str) -> int:
    response = played_response(bank, cabin)
    return 0 if response is None else int(response.shape[-1])


def render_loops(
    bank: Bank,
    speeds_rpm: Sequence[float],
    load: float,
    cabin: str,
    channels: int | None,
    mic: str | None = None,
    size: LoopSize | None = None,
) -> Iterator[Loop]:
    """`channels` is 1 for mono. Otherwise the loops have as many as the bank and the cabin have."""
    player = Player(bank, seed=round(100 * load), mic=mic, cabin=cabin, rate_hz=RATE_HZ)

    def play(rpm: Array, loads: Array) -> Array:
        return player.render(len(rpm), rpm=rpm, load=loads).T

    ring_s = ring_frames(bank, cabin) / RATE_HZ
    for loop in make_seamless_loops(play, RATE_HZ, speeds_rpm, load, ring_s, player.settle_for_loop, size):
        yield replace(loop, samples=downmix(loop.samples, loop.rate_hz)) if channels == 1 else loop


def _cut_stems(request: ExportRequest, speeds_rpm: Sequence[float], size: LoopSize) -> Iterator[_Stem]:
    bank, done = request.bank, itertools.count(1)
    total = len(bank.microphones) * len(LOADS) * len(speeds_rpm)

    def cut(name: str, load: float) -> Iterator[Loop]:
        for loop in render_loops(bank, speeds_rpm, load, request.loop_cabin, request.channels, name, size):
            request.progress("Cutting loops", next(done) / total)
            yield loop

    return ([list(cut(each.name, load)) for load in LOADS.values()] for each in bank.microphones)


def _loudness(loop: Array, rate_hz: int) -> float:
    power = np.abs(np.fft.rfft(loop, axis=0)) ** 2
    return math.sqrt(power.sum(axis=1) @ k_weighting(np.fft.rfftfreq(len(loop), 1 / rate_hz)) + 1e-20)


def check_size(request: ExportRequest, speeds: int, sets: int) -> None:
    options = request.loops
    seconds, channels = len(LOADS) * speeds * sets * options.length_s, request.channels
    if (size := 2 * channels * options.rate_hz * seconds) > _MAX_BYTES:
        raise EngineBankError(
            f"These loops would take {size / 1e6:.0f} MB, and the limit is {_MAX_BYTES / 1e6:.0f} MB. "
            f"Try --speeds {ADVISED_SPEEDS}, a shorter --length, a lower --rate, or --mono."
        )


def cut_sets(
    request: ExportRequest,
    speeds_rpm: Sequence[float],
    mixes: Sequence[Gains],
    idles: Sequence[Loop] = (),
    keeps_rpm: bool = False,
) -> list[LoopSet]:
    """Return phase-aligned loops for each mix. `idles` has each microphone's, to be in phase with.

    No factor on a loop depends on the mix, so the sets of the microphones add up.
    """
    check_size(request, len(speeds_rpm), len(mixes))
    bank, size = request.bank, LoopSize(request.loops.rate_hz, request.loops.length_s, keeps_rpm)
    # Each microphone is aligned alone, which moves the level of their sum by up to 4 dB. A shape must hold.
    is_shaped = len(bank.microphones) > 1 and gain_table(bank, bank.settings.range_db) is not None
    played: list[Array] = []

    def align(stem: _Stem, idle: Loop | None) -> _Stem:
        if is_shaped:
            sounds = [loop.samples for loop in itertools.chain(*stem)]
            played[:] = map(np.add, played, sounds) if played else sounds
        return align_phases(stem, idle)

    stems = map(align, _cut_stems(request, speeds_rpm, size), idles or itertools.repeat(None))
    sets = mix_stems(stems, [*mixes, mix_gains(bank, None)] if is_shaped else mixes)
    for sound, *loops in zip(played, *(itertools.chain(*each) for each in sets), strict=False):
        factor = _loudness(sound, size.rate_hz) / _loudness(loops[-1].samples, size.rate_hz)
        for values in (loops[-1].peaks, *(loop.samples for loop in loops)):  # all mixes share the peaks
            values *= factor
    return [dict(zip(LOADS, by_load, strict=True)) for by_load in sets[: len(mixes)]]


def prevent_clipping(sets: Sequence[LoopSet], others: Sequence[Array] = (), other_peak: float = 0) -> None:
    """Turn all loops and other sounds down alike for the highest peak, which alignment may have raised.

    `other_peak` is the most that the others could reach in any mix with gains of 1 or less.
    """
    loops = [loop for each in sets for loop in itertools.chain(*each.values())]
    sounds = [*(loop.samples for loop in loops), *others]
    gain = 1 / max(1, other_peak, *(float(loop.peaks.max()) for loop in loops))
    for sound in sounds:
        sound *= gain
    if (peak := max(np.abs(sound).max() for sound in sounds)) > 1 + 1 / FULL_SCALE:
        over_db = math.ceil(20 * math.log10(peak))
        raise EngineBankError(f"With these gains the loops would clip. Lower each by {over_db} dB.")


def loop_name(state: str, loop: Loop) -> str:
    return f"{state}_{loop.rpm:05.0f}.wav"


def describe_speeds(request: ExportRequest, count: int) -> str:
    asked, text = (
        request.loops.speeds,
        f"There are {count} speeds, each with a loop off load and one on load.",
    )
    if asked is not None and count < asked:
        return f"{text} The bank's range of RPM is too narrow for {asked}."
    return text
