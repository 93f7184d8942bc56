"""How a crank can change its speed: the transition costs of the search over speed and slope."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.viterbi import viterbi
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
_ALL_SLIPS = np.arange(-_SLIPS.sum(), _SLIPS.sum() + 1)
_ALL_SLIP_COSTS = (np.abs(_ALL_SLIPS)[:, None] & _SLIPS > 0) @ _SLIP_COSTS
_TURN_COSTS = np.minimum(np.abs(_TURN_PLACES - _TURN_PLACES.T), _SHARPEST_TURN)


def _moved(totals: Array, steps: Array) -> Array:
    """Each row of [slope, speed], shifted up by its number of steps."""
    moved, count = np.full_like(totals, _NEVER), totals.shape[1]
    for row, step in enumerate(steps.clip(-count, count).tolist()):
        moved[row, max(step, 0) : count + min(step, 0)] = totals[row, max(-step, 0) : count - max(step, 0)]
    return moved


@dataclass(frozen=True, eq=False)
class _CrankTransitions:
    """Moves between states of [slope, speed], which are too many for a matrix of costs."""

    stiffness: Array  # scales the cost of a change of slope, at each speed

    def advance(self, totals: Array, step: int) -> Array:
        best = _moved(totals, _BEFORE) / self.stiffness
        rising, falling, snapped = best + _TURN_PLACES, best - _TURN_PLACES, best.max(axis=0) - _SHARPEST_TURN
        for row in range(1, len(best)):
            np.maximum(rising[row], rising[row - 1], out=rising[row])
            np.maximum(falling[-row - 1], falling[-row], out=falling[-row - 1])
        best = np.maximum(np.maximum(rising - _TURN_PLACES, falling + _TURN_PLACES), snapped) * self.stiffness
        for slip, cost in zip(_SLIPS.tolist(), _SLIP_COSTS.tolist(), strict=True):
            slipped = best - cost * _SLIP_SCALES
            np.maximum(best[:, slip:], slipped[:, :-slip], out=best[:, slip:])
            np.maximum(best[:, :-slip], slipped[:, slip:], out=best[:, :-slip])
        return np.asarray(np.maximum(_moved(best, _AFTER), -_JUMP))

    def predecessor(self, totals: Array, state: int, step: int) -> int:
        count = totals.shape[1]
        slope, speed = divmod(state, count)
        sources = (speed - _AFTER[slope] - _ALL_SLIPS - _BEFORE[:, None]).clip(0, count - 1)
        options = np.take_along_axis(totals, sources, axis=1) - _ALL_SLIP_COSTS * _SLIP_SCALES[slope]
        options -= _TURN_COSTS[slope, :, None] * self.stiffness[speed]
        if options.max() < -_JUMP:
            return int(totals.argmax())
        return int(options.argmax() // len(_ALL_SLIPS) * count + sources.flat[options.argmax()])


def best_course(scores: Iterable[Array], stiffness: Array) -> Array:
    """Return the index of the likeliest speed at each hop, from that hop's scores as [slope, speed]."""
    states = viterbi(scores, _CrankTransitions(stiffness), delay=_UNDECIDED_HOPS, dtype=np.float16)
    return np.asarray(states % len(stiffness))
