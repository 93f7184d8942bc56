"""Selecting the cycles to play, and sorting them into a layer for each load, by speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.binning import grid_cells
from samplebank.bank import OVERHANG, Bank
from samplebank.steady_cycles import steady_cycles

_MAX_SOUND_S = 100  # with the overhangs. More adds nothing that can be heard, and a phone must download it
_MAX_CHANNEL_S = 480  # over all microphones: 46 MB, which leaves eight stereo ones 30 s
_LOAD_STEP = 0.1  # between layers: a finer step would leave each too few cycles
_SPEED_CELL = 0.02  # in log RPM: cycles this close can stand in for each other
_SETTLING_S = 0.2  # this near a group's ends the throttle is moving, so the load is not what the label says
# Penalties in grain selection, where 1 is the cost of being 3% off in RPM.
_UNSETTLED_COST = 1.5  # at the very end of a group
_BEND_COST = 10  # per unit of bend. Real cycles have 0.005 as a rule, and one in a hundred has 0.1


@dataclass(frozen=True, eq=False)
class Layer:
    """The cycles of one load, with a value for each in every array."""

    load: float
    speed: Array  # log RPM, rising
    start: Array  # this and the next two are as in CYCLE
    length: Array
    bend: Array
    flaw: Array  # a penalty in grain selection, which also lowers the cycle's weight in averages


def frame_at(start: Any, length: Any, bend: Any, angle: Any) -> Any:
    """Return the frame at which a cycle reaches `angle`, in cycles. Each argument is a number or an array."""
    return start + angle * (length * (1 + bend) - length * bend * angle)


def cycle_positions(layers: Sequence[Layer]) -> dict[str, Array]:
    """Return the `start`, `length` and `bend` of all cycles, layer after layer."""
    return {
        key: np.concatenate([getattr(each, key) for each in layers]) for key in ("start", "length", "bend")
    }


def split_by_layer(values: Array, layers: Sequence[Layer]) -> list[Array]:
    """Split an array that has a row for each cycle, layer after layer."""
    return np.split(values, np.cumsum([len(each.start) for each in layers])[:-1])


def gaussian_weights(layer: Layer, speeds: Array, min_width: float, cycles: int, widths: float = 1) -> Array:
    """Return [speed, cycle] for a local mean. The kernel widens until `cycles` lie within `widths` of it."""
    distance, last = np.abs(speeds[:, None] - layer.speed), min(cycles, len(layer.speed)) - 1
    width = np.maximum(np.partition(distance, last, axis=1)[:, last : last + 1] / widths, min_width)
    weights = np.exp(-0.5 * (distance / width) ** 2 - layer.flaw)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _penalties(bank: Bank) -> Array:
    cycles = bank.cycles
    start_s, end_s = np.array([(group.start_s, group.end_s) for group in bank.groups])[cycles["group"]].T
    middle_s = cycles["time_s"] + cycles["length"] / bank.rate_hz / 2
    unsettled = np.clip(1 - np.minimum(middle_s - start_s, end_s - middle_s) / _SETTLING_S, 0, 1)
    return np.asarray(_UNSETTLED_COST * unsettled + _BEND_COST * np.abs(cycles["bend"]))


def _select_cycles(cell: Array, penalty: Array, seconds: Array, channels: int) -> Array:
    """Return the indices of each cell's best cycle, then of its second best, until the budget is spent."""
    by_cell = np.lexsort((penalty, cell))
    rank = np.arange(len(cell)) - cell[by_cell].searchsorted(cell[by_cell])
    by_rank = by_cell[np.lexsort((seconds[by_cell], rank))]
    total_s = np.cumsum(seconds[by_rank])
    affordable = (total_s * channels <= _MAX_CHANNEL_S) | (np.sort(rank) == 0)  # no cell is left empty
    return np.asarray(by_rank[affordable & (total_s <= _MAX_SOUND_S)])


def make_layers(bank: Bank) -> list[Layer]:
    """Return the layers in order of rising load."""
    cycles, speed, load, penalty = bank.cycles, np.log(bank.cycle_rpm), bank.cycle_load, _penalties(bank)
    steps, layers = np.rint(load / _LOAD_STEP), []
    seconds = (1 + OVERHANG) * cycles["length"] / bank.rate_hz
    channels = sum(each.channels for each in bank.microphones)
    cells, steady = grid_cells(speed, _SPEED_CELL, load, _LOAD_STEP), np.flatnonzero(steady_cycles(bank))
    kept = steady[_select_cycles(cells[steady], penalty[steady], seconds[steady], channels)]
    kept = kept[np.argsort(speed[kept], kind="stable")]
    for step in np.unique(steps[kept]):
        own = kept[steps[kept] == step]
        start, length, bend = (cycles[name][own] for name in ("start", "length", "bend"))
        layers.append(Layer(float(np.median(load[own])), speed[own], start, length, bend, penalty[own]))
    return layers
