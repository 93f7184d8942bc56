"""What the export formats share: the request, sets of loops off and on load, and the credits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from enginebank.credits import credit_lines
from enginebank.info.summary import filled_lines
from player.effects.cabins import find_cabin
from player.seamless_loops import Loop, align_loop_phases, make_seamless_loops
from player.stream import Player
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import RATE_HZ, Bank
from takeio.progress import Progress

Files = dict[str, bytes]
"""Each file's content, by its path in the export's folder, with forward slashes."""

MAX_RPM_RATIO = 1.07  # between neighbouring loops, as in BeamNG's own blends
_LOADS = {"off": 0.0, "on": 1.0}  # games blend between a shut and a wide open throttle


@dataclass(frozen=True)
class ExportRequest:
    bank: Bank
    cabin: str | None
    progress: Progress


def loop_speeds(bank: Bank) -> list[int]:
    """Return the fewest whole RPM values that span the recorded range in even ratios within the maximum."""
    low_rpm, high_rpm = math.floor(bank.rpm_range[0]), math.ceil(bank.rpm_range[1])
    step = MAX_RPM_RATIO - MAX_RPM_RATIO / low_rpm  # leaves room for rounding to whole RPM
    count = 1 + math.ceil(math.log(high_rpm / low_rpm, step))
    return [round(rpm) for rpm in np.geomspace(low_rpm, high_rpm, count).tolist()]


def render_loops(
    bank: Bank, speeds_rpm: Sequence[float], load: float, cabin: str, channels: int | None
) -> Iterator[Loop]:
    player = Player(bank, seed=round(100 * load), cabin=cabin, rate_hz=RATE_HZ, channels=channels)
    response = find_cabin(bank, cabin)
    tail_s = response.taps.shape[-1] / response.rate_hz if response else 0

    def play(rpm: Array, loads: Array) -> Array:
        return player.render(len(rpm), rpm=rpm, load=loads).T

    return make_seamless_loops(play, RATE_HZ, speeds_rpm, load, tail_s)


def loops_by_load(
    request: ExportRequest, speeds_rpm: Sequence[float], channels: int | None = None
) -> dict[str, list[Loop]]:
    """Return phase-aligned loops, off load and on. The default is no cabin, as a game adds its own."""
    cabin = NO_CABIN if request.cabin is None else request.cabin
    loops: dict[str, list[Loop]] = {state: [] for state in _LOADS}
    for state, load in _LOADS.items():
        for loop in render_loops(request.bank, speeds_rpm, load, cabin, channels):
            loops[state].append(loop)
            request.progress("Cutting loops", sum(map(len, loops.values())) / (len(_LOADS) * len(speeds_rpm)))
    return dict(zip(loops, align_loop_phases(list(loops.values())), strict=True))


def loop_name(state: str, loop: Loop) -> str:
    return f"{state}_{loop.rpm:05.0f}.wav"


def readme_text(bank: Bank, *lines: str) -> bytes:
    """Return a text file with the bank's credits, followed by the lines that explain the export."""
    synthetic = [f"It draws on {line}, made by a model of the engine." for line in filled_lines(bank)]
    return "\n".join([*credit_lines(bank), "Made with enginebank.", *synthetic, "", *lines, ""]).encode()
