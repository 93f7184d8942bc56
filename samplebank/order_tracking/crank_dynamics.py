"""How a crank can change its speed: the transition costs of the Viterbi search over speed and slope."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.viterbi import viterbi
from samplebank.order_tracking.fan_chirp import SLOPES

HOP_S = 0.04  # shorter than the shortest window of the fan-chirp transform
SPEED_STEP = 0.005  # in log RPM: well within the reach of the refinement that follows
_DECISION_DELAY = 500  # hops. The octave of a moment is decided by the 20 s or more that follow it

# Costs are in the unit of the scores, in which a speed that is clearly heard earns about 3 in each hop.
# They were tuned on real recordings, and on copies of those with other colours, speeds and noise.
_SLOPE_AXIS = (0.8 * np.arcsinh(SLOPES / 0.3)).astype(np.float32)[:, None]  # a change costs its distance here
_MAX_SLOPE_COST = 4.5  # a throttle can snap open
_SLOPE_COSTS = np.minimum(np.abs(_SLOPE_AXIS - _SLOPE_AXIS.T), _MAX_SLOPE_COST)
_JUMP_COST = 25.0  # to any other speed, as at a cut in an edited recording
_IMPOSSIBLE = -1e4  # the total of a state that is reached from beyond the grid

# Slopes are quantised, so the speed may slip by some steps more or less than its slope says. Slips add up.
_SLIPS, _SLIP_COSTS = np.array([1, 2, 4]), np.array([1, 3, 10])
_SLIP_SCALES = (0.55 / (1 + 1.5 * np.abs(SLOPES))).astype(np.float32)[:, None]  # steep slopes are coarser
_ALL_SLIPS = np.arange(-_SLIPS.sum(), _SLIPS.sum() + 1)  # every sum of them, up or down
_ALL_SLIP_COSTS = (np.abs(_ALL_SLIPS)[:, None] & _SLIPS > 0) @ _SLIP_COSTS  # a slip's bits are its parts

_STEPS_PER_HOP = SLOPES * HOP_S / SPEED_STEP
_FIRST_HALF = np.rint(_STEPS_PER_HOP / 2).astype(int)  # of a hop, which is on the old slope
_SECOND_HALF = np.rint(_STEPS_PER_HOP).astype(int) - _FIRST_HALF


def _shift_rows(totals: Array, steps: Array) -> Array:
    """Shift each row of [slope, speed] up by its own number of steps."""
    moved, count = np.full_like(totals, _IMPOSSIBLE), totals.shape[1]
    for row, step in enumerate(steps.clip(-count, count).tolist()):
        moved[row, max(step, 0) : count + min(step, 0)] = totals[row, max(-step, 0) : count - max(step, 0)]
    return moved


@dataclass(frozen=True, eq=False)
class _CrankTransitions:
    """Transitions between states of [slope, speed], which are too many for a matrix of costs."""

    stiffness: Array  # scales the cost of a change of slope, at each speed

    def advance(self, totals: Array, step: int) -> Array:
        best = _shift_rows(totals, _FIRST_HALF) / self.stiffness
        # A distance transform along the slopes: one running maximum upwards, and one downwards.
        rising, falling, capped = best + _SLOPE_AXIS, best - _SLOPE_AXIS, best.max(axis=0) - _MAX_SLOPE_COST
        for row in range(1, len(best)):
            np.maximum(rising[row], rising[row - 1], out=rising[row])
            np.maximum(falling[-row - 1], falling[-row], out=falling[-row - 1])
        best = np.maximum(np.maximum(rising - _SLOPE_AXIS, falling + _SLOPE_AXIS), capped) * self.stiffness
        for slip, cost in zip(_SLIPS.tolist(), _SLIP_COSTS.tolist(), strict=True):
            slipped = best - cost * _SLIP_SCALES
            np.maximum(best[:, slip:], slipped[:, :-slip], out=best[:, slip:])
            np.maximum(best[:, :-slip], slipped[:, slip:], out=best[:, :-slip])
        return np.asarray(np.maximum(_shift_rows(best, _SECOND_HALF), -_JUMP_COST))

    def predecessor(self, totals: Array, state: int, step: int) -> int:
        count = totals.shape[1]
        slope, speed = divmod(state, count)
        sources = (speed - _SECOND_HALF[slope] - _ALL_SLIPS - _FIRST_HALF[:, None]).clip(0, count - 1)
        options = np.take_along_axis(totals, sources, axis=1) - _ALL_SLIP_COSTS * _SLIP_SCALES[slope]
        options -= _SLOPE_COSTS[slope, :, None] * self.stiffness[speed]
        if options.max() < -_JUMP_COST:
            return int(totals.argmax())
        return int(options.argmax() // len(_ALL_SLIPS) * count + sources.flat[options.argmax()])


def best_speed_path(scores: Iterable[Array], stiffness: Array) -> Array:
    """Return the index of the likeliest speed at each hop, from that hop's scores as [slope, speed]."""
    states = viterbi(scores, _CrankTransitions(stiffness), delay=_DECISION_DELAY, dtype=np.float16)
    return np.asarray(states % len(stiffness))
