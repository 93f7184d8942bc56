"""The order in which a budget takes a pack's cycles, by greedy forward selection.

The next cycle is the one that brings the pools nearest to the whole bank's, in level and in colour, for
the frames that it adds. That spreads the cycles over each layer's speeds, and prefers those without flaws.
It also prefers runs of neighbours, since a cycle's overhang is the start of the next.
"""

import math

import numpy as np

from dsp.arrays import Array
from samplebank.bank import HOLDING_LOAD, cycle_extent
from samplebank.pack.grain_pools import USES, play_shares, selection_costs, water_levels
from samplebank.pack.layers import Layer, cycle_positions, split_by_layer
from samplebank.pack.pack import SPEED_STEP, Pack

_GRID_STEP = 0.03  # in log RPM, between the speeds that are judged. A pool spans several
# In such speeds. An engine idles for minutes on end, and the fastest cycles also play at all higher speeds.
_IDLE_WEIGHT, _TOP_WEIGHT = 300, 3
# Against the level. On real banks it halves the mean error of the octave bands, and adds no repeat.
_COLOUR_WEIGHT = 30


class _Pools:
    """One layer's pools at the speeds where it is heard, as its cycles are taken one by one."""

    def __init__(self, layer: Layer, speeds: Array, demand: Array, powers: Array) -> None:
        self._costs, self._demand = selection_costs(layer, speeds[demand > 0]), demand[demand > 0]
        self._powers, self._mean = powers, np.full(powers.shape[1], 1 / powers.shape[1])
        self._whole_levels, self._whole_powers = water_levels(self._costs), play_shares(self._costs) @ powers
        self._levels, self._gains = np.full(len(self._costs), np.inf), np.zeros(self._costs.shape)
        self._taken, self._total = np.zeros(len(powers), bool), np.zeros(len(powers))
        self.central = int((self._demand @ self._costs).argmin())

    def _colour_error(self, powers: Array, rows: Array) -> Array:
        """The overall level does not count, because the thinned pack's weights restore it."""
        error = np.log(powers / self._whole_powers[rows])
        return np.asarray(np.square(error) @ self._mean - np.square(error @ self._mean))

    def take(self, cycle: int) -> Array:
        """Return what each cycle would gain if it were the next."""
        self._taken[cycle] = True
        rows = np.flatnonzero(self._costs[:, cycle] < self._levels)  # no other pool changes
        costs, taken = self._costs[rows], self._taken
        self._levels[rows] = levels = water_levels(costs[:, taken])
        depths = np.maximum(levels[:, None] - costs, 0)
        sizes, powers = (depths[:, taken] > 0).sum(axis=1), depths[:, taken] @ self._powers[taken] / USES

        at, other = np.nonzero(depths * ~taken)
        fall = depths[at, other] / (sizes[at] + 1)  # of the level, if the other cycle joined that pool
        share = np.minimum(fall * sizes[at] / USES, 1)[:, None]
        joined = self._colour_error((1 - share) * powers[at] + share * self._powers[other], rows[at])
        gains = np.zeros(costs.shape)
        gains[at, other] = fall * np.abs(levels - self._whole_levels[rows])[at]  # the worst pools first
        gains[at, other] += _COLOUR_WEIGHT * (self._colour_error(powers, rows)[at] - joined)
        self._total += self._demand[rows] @ (gains - self._gains[rows])
        self._gains[rows] = gains
        return np.where(taken, -np.inf, self._total)


def _demand(pack: Pack, idle_rpm: float) -> tuple[Array, Array]:
    """Return the speeds to judge, of which the first is the idle, and each layer's weight at them."""
    slowest, fastest = (pick(np.concatenate([each.speed for each in pack.layers])) for pick in (min, max))
    grid = np.linspace(slowest, fastest, 2 + int((fastest - slowest) / _GRID_STEP))
    speeds = np.r_[np.clip(math.log(idle_rpm), slowest, fastest), grid]
    weights = pack.weights[np.rint((speeds - pack.first_speed) / SPEED_STEP).astype(int)]
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)  # [speed, layer, load]
    demand = shares.max(axis=2)
    holding = np.abs(np.array([each.load for each in pack.layers]) - HOLDING_LOAD).argmin()
    demand[0] = _IDLE_WEIGHT * shares[0, :, : holding + 1].max(axis=1)
    demand[-1] *= _TOP_WEIGHT
    return speeds, demand.T


def rank_cycles(pack: Pack, powers: Array, idle_rpm: float, frames: float = math.inf) -> Array:
    """Return all cycles' numbers, counted layer after layer. The ranking begins with one of each layer.

    `powers` is from `grain_powers`. Once the ranked cycles have more `frames`, the rest follow in any order.
    """
    layers, (speeds, demand) = pack.layers, _demand(pack, idle_rpm)
    parts = zip(layers, demand, split_by_layer(powers, layers), strict=True)
    pools = [_Pools(layer, speeds, own_demand, own_powers) for layer, own_demand, own_powers in parts]
    starts = np.cumsum([0, *(len(each.speed) for each in layers)])

    first, stop = cycle_extent(cycle_positions(layers))
    by_time = np.argsort(first, kind="stable")
    places, added_frames = np.argsort(by_time), (stop - first).astype(float)
    overlaps = np.maximum(stop[by_time][:-1] - first[by_time][1:], 0)

    gains, ranking = np.zeros(len(powers)), np.empty(len(powers), np.intp)
    for rank in range(len(ranking)):
        is_first = rank < len(layers)
        best = starts[rank] + pools[rank].central if is_first else (gains / added_frames).argmax()
        ranking[rank], layer, place = best, starts.searchsorted(best, "right") - 1, places[best]
        if (frames := frames - added_frames[best]) < 0 and not is_first:
            ranking[rank + 1 :] = np.setdiff1d(np.arange(len(ranking)), ranking[: rank + 1])
            break
        gains[starts[layer] : starts[layer + 1]] = pools[layer].take(best - starts[layer])
        for gap, neighbour in ((place - 1, place - 1), (place, place + 1)):
            if 0 <= gap < len(overlaps):
                added_frames[by_time[neighbour]] = max(added_frames[by_time[neighbour]] - overlaps[gap], 1)
    return ranking
