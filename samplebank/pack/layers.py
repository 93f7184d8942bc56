"""The cycles that are worth playing: a layer for each load, and within it by speed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.binning import grid_cells
from samplebank.bank import OVERHANG, Bank

MOST_SOUND_S = 100  # with the overhangs. More adds nothing that can be heard, and a phone must fetch it
_LOAD_STEP = 0.1
_CELL = 0.02  # in log RPM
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


def frame_at(start: Any, length: Any, bend: Any, angle: Any) -> Any:
    """Where a cycle's sound is at a share of its crank angle. Each is a number or an array."""
    return start + angle * (length * (1 + bend) - length * bend * angle)


def bell_weights(layer: Layer, speeds: Array, narrowest: float, fewest: int, within: float = 1) -> Array:
    """[speed, cycle], for a mean at each speed. The bell widens to have `fewest` cycles `within` widths."""
    away, last = np.abs(speeds[:, None] - layer.speed), min(fewest, len(layer.speed)) - 1
    width = np.maximum(np.partition(away, last, axis=1)[:, last : last + 1] / within, narrowest)
    weights = np.exp(-0.5 * (away / width) ** 2 - layer.flaw)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _flaws(bank: Bank) -> Array:
    cycles = bank.cycles
    start_s, end_s = np.array([(group.start_s, group.end_s) for group in bank.groups])[cycles["group"]].T
    middle_s = cycles["time_s"] + cycles["length"] / bank.rate_hz / 2
    # Near a group's ends the throttle is moving, so the load is not what the label says.
    unsettled = np.clip(1 - np.minimum(middle_s - start_s, end_s - middle_s) / _SETTLING_S, 0, 1)
    return np.asarray(_UNSETTLED_COST * unsettled + _BEND_COST * np.abs(cycles["bend"]))


def _worth_having(cell: Array, flaw: Array, seconds: Array) -> Array:
    """The numbers of the best cycle of each cell, then of the second best, until there is sound enough."""
    by_cell = np.lexsort((flaw, cell))
    rank = np.arange(len(cell)) - cell[by_cell].searchsorted(cell[by_cell])
    by_worth = by_cell[np.lexsort((seconds[by_cell], rank))]
    return np.asarray(by_worth[np.cumsum(seconds[by_worth]) <= MOST_SOUND_S])


def make_layers(bank: Bank) -> list[Layer]:
    """The layers, by rising load."""
    cycles, speed, load, flaw = bank.cycles, np.log(bank.cycle_rpm), bank.cycle_load, _flaws(bank)
    steps, layers = np.rint(load / _LOAD_STEP), []
    seconds = (1 + OVERHANG) * cycles["length"] / bank.rate_hz
    kept = _worth_having(grid_cells(speed, _CELL, load, _LOAD_STEP), flaw, seconds)
    kept = kept[np.argsort(speed[kept], kind="stable")]
    for step in np.unique(steps[kept]):
        own = kept[steps[kept] == step]
        start, length, bend = (cycles[name][own] for name in ("start", "length", "bend"))
        layers.append(Layer(float(np.median(load[own])), speed[own], start, length, bend, flaw[own]))
    return layers
