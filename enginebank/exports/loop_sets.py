"""What the formats share: the choices that were made, and loops off and on load."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from enginebank.credits import credit_lines
from enginebank.info.summary import filled_lines
from player.effects.cabins import cabin_named
from player.seamless_loops import Loop, cut_loops, in_phase
from player.stream import Player
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import RATE_HZ, Bank
from takeio.progress import Progress

Files = dict[str, bytes]
"""By their places in the export's folder, with forward slashes."""

WIDEST_STEP = 1.07  # between neighbouring loops, as in BeamNG's own blends
_LOADS = {"off": 0.0, "on": 1.0}


@dataclass(frozen=True)
class Order:
    bank: Bank
    cabin: str | None
    progress: Progress


def whole_speeds(bank: Bank) -> list[int]:
    """Over the recorded range, as few as the widest step allows."""
    low_rpm, high_rpm = math.floor(bank.rpm_range[0]), math.ceil(bank.rpm_range[1])
    step = WIDEST_STEP - WIDEST_STEP / low_rpm  # which leaves room for rounding
    count = 1 + math.ceil(math.log(high_rpm / low_rpm, step))
    return [round(rpm) for rpm in np.geomspace(low_rpm, high_rpm, count).tolist()]


def loops_at(
    bank: Bank, speeds_rpm: Sequence[float], load: float, cabin: str, channels: int | None
) -> Iterator[Loop]:
    player = Player(bank, seed=round(100 * load), cabin=cabin, rate_hz=RATE_HZ, channels=channels)
    seat = cabin_named(bank, cabin)

    def play(rpm: Array, loads: Array) -> Array:
        return player.render(len(rpm), rpm=rpm, load=loads).T

    return cut_loops(play, RATE_HZ, speeds_rpm, load, seat.taps.shape[-1] / seat.rate_hz if seat else 0)


def loops_by_load(
    order: Order, speeds_rpm: Sequence[float], channels: int | None = None
) -> dict[str, list[Loop]]:
    """Off load, then on. With no cabin unless one was asked for, since a game places the sound itself."""
    cabin = NO_CABIN if order.cabin is None else order.cabin
    loops: dict[str, list[Loop]] = {state: [] for state in _LOADS}
    for state, load in _LOADS.items():
        for loop in loops_at(order.bank, speeds_rpm, load, cabin, channels):
            loops[state].append(loop)
            order.progress("Cutting loops", sum(map(len, loops.values())) / (len(_LOADS) * len(speeds_rpm)))
    return dict(zip(loops, in_phase(list(loops.values())), strict=True))


def loop_name(state: str, loop: Loop) -> str:
    return f"{state}_{loop.rpm:05.0f}.wav"


def notes(bank: Bank, *lines: str) -> bytes:
    """A text file that credits the bank, and says what to do with the export."""
    made = [f"It draws on {line}, made by a model of the engine." for line in filled_lines(bank)]
    return "\n".join([*credit_lines(bank), "Made with enginebank.", *made, "", *lines, ""]).encode()
