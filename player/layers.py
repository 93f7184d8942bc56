"""A bank's cycles sorted for playing: a layer for each load, and within it by speed."""

from dataclasses import dataclass

import numpy as np

from samplebank.bank import Bank
from takeio.arrays import Array

_LOAD_STEP = 0.1
_SETTLING_S = 0.2
_UNSETTLED_COST = 1.5
_BEND_COST = 10


@dataclass(frozen=True, eq=False)
class Layer:
    """Arrays with a value for each cycle. `start`, `length` and `bend` are those of CYCLE."""

    load: float
    speed: Array  # log RPM, rising
    start: Array
    length: Array
    bend: Array
    flaw: Array  # added to the cost of choosing it


def make_layers(bank: Bank) -> list[Layer]:
    """The layers, by rising load."""
    cycles, speed = bank.cycles, np.log(bank.cycle_rpm)
    load, start_s, end_s = np.array([(g.load, g.start_s, g.end_s) for g in bank.groups])[cycles["group"]].T
    middle_s = cycles["time_s"] + cycles["length"] / bank.rate_hz / 2
    # Near a group's ends the throttle is moving, so the load is not what the label says.
    unsettled = np.clip(1 - np.minimum(middle_s - start_s, end_s - middle_s) / _SETTLING_S, 0, 1)
    flaw = _UNSETTLED_COST * unsettled + _BEND_COST * np.abs(cycles["bend"])
    steps, by_speed, layers = np.rint(load / _LOAD_STEP), np.argsort(speed, kind="stable"), []
    for step in np.unique(steps):
        own = by_speed[steps[by_speed] == step]
        places = (cycles[name][own] for name in ("start", "length", "bend"))
        layers.append(Layer(float(np.median(load[own])), speed[own], *places, flaw=flaw[own]))  # type: ignore[misc]
    return layers
