"""Viterbi's algorithm over speed and slope: the likeliest course of a crank, which has inertia."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from dsp.arrays import Array
from samplebank.order_tracking.fan_chirp import SLOPES

HOP_S = 0.04
SPEED_STEP = 0.005  # in log RPM

# Costs are in the unit of the scores, in which a speed that is clearly heard earns about 3 in each hop.
# They were tuned on real recordings, and on copies of those with other colours, speeds and noise.
_TURN_PLACES = (0.8 * np.arcsinh(SLOPES / 0.3)).astype(np.float32)[:, None]  # a turn costs their difference
_SHARPEST_TURN = 4.5  # the most that it costs: a throttle can snap open
# Slopes are tried in steps, so the speed may slip by some steps more or less than its slope says.
_SLIPS, _SLIP_COSTS = np.array([1, 2, 4]), np.array([1, 3, 10])
_SLIP_SCALES = (0.55 / (1 + 1.5 * np.abs(SLOPES))).astype(np.float32)[:, None]
_JUMP = 25.0  # to any other speed, as at a cut in an edited recording
_UNDECIDED_HOPS = 500  # the octave of a moment is settled by the 20 s or more that follow it

_STEPS = SLOPES * HOP_S / SPEED_STEP
_BEFORE = np.rint(_STEPS / 2).astype(int)  # half of a hop's move is on the old slope, and half on the new
_AFTER = np.rint(_STEPS).astype(int) - _BEFORE
_NEVER = -1e4


def _moved(totals: Array, steps: Array) -> Array:
    """Each row of [slope, speed], shifted up by its number of steps."""
    moved, count = np.full_like(totals, _NEVER), totals.shape[1]
    for row, step in enumerate(steps.clip(-count, count).tolist()):
        moved[row, max(step, 0) : count + min(step, 0)] = totals[row, max(-step, 0) : count - max(step, 0)]
    return moved


def _advanced(totals: Array, stiffness: Array) -> Array:
    """The best total with which each state of the next hop can be reached."""
    best = _moved(totals, _BEFORE) / stiffness
    rising, falling, snapped = best + _TURN_PLACES, best - _TURN_PLACES, best.max(axis=0) - _SHARPEST_TURN
    for row in range(1, len(best)):
        np.maximum(rising[row], rising[row - 1], out=rising[row])
        np.maximum(falling[-row - 1], falling[-row], out=falling[-row - 1])
    best = np.maximum(np.maximum(rising - _TURN_PLACES, falling + _TURN_PLACES), snapped) * stiffness
    for slip, cost in zip(_SLIPS.tolist(), _SLIP_COSTS.tolist(), strict=True):
        slipped = best - cost * _SLIP_SCALES
        np.maximum(best[:, slip:], slipped[:, :-slip], out=best[:, slip:])
        np.maximum(best[:, :-slip], slipped[:, slip:], out=best[:, :-slip])
    return np.asarray(np.maximum(_moved(best, _AFTER), -_JUMP))


def _traced(totals: list[Array], stiffness: Array) -> list[int]:
    """The speeds on the way to the last hop's best state. Each move is worked out again, to save memory."""
    slips = np.arange(-_SLIPS.sum(), _SLIPS.sum() + 1)
    slip_costs = (np.abs(slips)[:, None] & _SLIPS > 0) @ _SLIP_COSTS
    turn_costs = np.minimum(np.abs(_TURN_PLACES - _TURN_PLACES.T), _SHARPEST_TURN)
    rows, count = np.arange(len(SLOPES))[:, None], totals[0].shape[1]
    slope, speed = divmod(int(totals[-1].argmax()), count)
    path = [speed]
    for total in totals[-2::-1]:
        sources = (speed - _AFTER[slope] - slips - _BEFORE[:, None]).clip(0, count - 1)
        options = (
            total[rows, sources]
            - slip_costs * _SLIP_SCALES[slope]
            - turn_costs[slope, :, None] * stiffness[speed]
        )
        if options.max() < -_JUMP:
            slope, speed = divmod(int(total.argmax()), count)
        else:
            slope, speed = int(options.argmax()) // len(slips), int(sources.flat[options.argmax()])
        path.append(speed)
    return path[::-1]


def best_course(scores: Iterable[Array], stiffness: Array) -> Array:
    """Each hop's place among the speeds, from its [slope, speed] scores. Memory does not grow with them.

    `stiffness` scales the cost of a turn at each speed.
    """
    path: list[int] = []
    undecided: list[Array] = []
    totals = None
    for hop in scores:
        totals = hop if totals is None else _advanced(totals, stiffness) + hop
        totals = totals - totals.max()
        undecided.append(totals.astype(np.float16))
        if len(undecided) == 2 * _UNDECIDED_HOPS:
            path += islice(_traced(undecided, stiffness), _UNDECIDED_HOPS)
            del undecided[:_UNDECIDED_HOPS]
    return np.array(path + _traced(undecided, stiffness))
