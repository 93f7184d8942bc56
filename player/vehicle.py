"""A car around the engine: a pedal and gears in, RPM and load out. web/vehicle.js does the same."""

import math

from samplebank.bank import HOLDING_LOAD, Bank
from takeio.errors import EngineBankError
from takeio.type_checks import type_checked

_TICK_S = 0.002
_LONGEST_STEP_S = 1  # a game that was paused does not catch up
_INERTIAS = (0.25, 4)
_RATIOS = (0, 4.3, 2.75, 1.95, 1.5, 1.2, 1)  # neutral, then each gear's against the top one
_RISE_S, _FALL_S = 1.7, 2.2  # in neutral, from idle to the limiter and back
_LIMITER_S = 0.06  # how long it cuts the fuel
_LIMITER_SAG = 0.98  # the drivetrain unwinds meanwhile
_SHIFT_S = 0.18
_BLIP_LOAD = 0.8
_DWELL_S = 0.8  # before the gearbox shifts again by itself
_CLUTCH_S = 0.05
_LAUNCH = 0.3  # share of the range at which the clutch slips, wide open
# Forces, against the engine's own in top gear. The car has no brake pedal, so lifting off brakes gently.
_FRICTION, _DRAG, _BRAKE = 0.18, 0.7, 1.2
_MASS_S = 33


def speed_limits(bank: Bank) -> tuple[float, float]:
    """The idle and the limiter. A bank of one speed must still answer the pedal."""
    idle_rpm = bank.idle_rpm or bank.rpm_range[0]
    return idle_rpm, max(bank.rpm_range[1], 1.3 * idle_rpm)


class Vehicle:
    """It starts at idle, in neutral. `inertia` and `automatic` may be changed at any time."""

    @type_checked
    def __init__(self, bank: Bank, *, inertia: float = 1.0, automatic: bool = False) -> None:
        """`inertia`, from 0.25 to 4, scales the flywheel and the car. `automatic` shifts once in a gear."""
        self._idle_rpm, self._limit_rpm = speed_limits(bank)
        self.inertia, self.automatic = inertia, automatic
        self.rpm, self.load, self.gear = self._idle_rpm, HOLDING_LOAD, 0
        self._road = 0.0  # 1 is the limiter in top gear
        self._due_s, self._cut_s, self._since_shift_s = 0.0, 0.0, math.inf

    @property
    def inertia(self) -> float:
        return self._inertia

    @inertia.setter
    @type_checked
    def inertia(self, inertia: float) -> None:
        if not _INERTIAS[0] <= inertia <= _INERTIAS[1]:
            raise EngineBankError(
                f"inertia is {inertia}. Give a number from {_INERTIAS[0]} to {_INERTIAS[1]}."
            )
        self._inertia = inertia

    @type_checked
    def shift(self, by: int) -> bool:
        """Up or down by so many gears, unless there is no such gear or it would over-rev the engine."""
        gear = self.gear + by
        if not by or not 0 <= gear < len(_RATIOS) or self._road * _RATIOS[gear] > 1:
            return False
        self.gear, self._since_shift_s = gear, 0.0
        return True

    @type_checked
    def step(self, seconds: float, pedal: float) -> None:
        """Let time pass with the pedal at 0 to 1. The length of the steps changes nothing."""
        pedal = min(pedal, 1) if pedal > 0 else 0
        self._due_s += min(seconds, _LONGEST_STEP_S) if seconds > 0 else 0
        while self._due_s > 0.999 * _TICK_S:
            self._due_s -= _TICK_S
            self._tick(pedal)

    def _share(self, rpm: float) -> float:
        return (rpm - self._idle_rpm) / (self._limit_rpm - self._idle_rpm)

    def _geared_rpm(self, gear: int) -> float:
        return self._road * _RATIOS[gear] * self._limit_rpm

    def _tick(self, pedal: float) -> None:
        self._cut_s = _LIMITER_S if self.rpm >= self._limit_rpm else self._cut_s - _TICK_S
        if self.automatic and self.gear and self._since_shift_s > _DWELL_S:
            self._choose_gear(pedal)
        push = -_BRAKE if pedal == 0 or self._cut_s > 0 else 0
        if not self.gear:
            self._run_free(pedal)
            push = -_BRAKE
        elif self._since_shift_s < _SHIFT_S - _TICK_S / 2:
            self._match_speeds(pedal)
        else:
            self._pull(pedal)
            push += (self.load - _FRICTION) * _RATIOS[self.gear]
        self._road = max(self._road + (push - _DRAG * self._road**2) * _TICK_S / (_MASS_S * self._inertia), 0)
        self._since_shift_s += _TICK_S

    def _choose_gear(self, pedal: float) -> None:
        """The harder the pedal, the later the shift up and the sooner the kick down."""
        up = 0.35 + 0.62 * pedal
        if pedal > 0 and self._share(self._geared_rpm(self.gear)) > up:
            self.shift(1)
        elif self.gear > 1 and self._share(self._geared_rpm(self.gear - 1)) < (0.8 * up if pedal else 0.5):
            self.shift(-1)

    def _run_free(self, pedal: float) -> None:
        """Each position of the pedal has a speed that it settles at. The floor's is past the limiter."""
        share = self._share(self.rpm)
        torque = -1 if self._cut_s > 0 else math.tanh(12 * (1.15 * pedal**1.4 - share))
        self.load = HOLDING_LOAD + torque * (1 - HOLDING_LOAD if torque > 0 else HOLDING_LOAD)
        # Friction grows with speed, so the revs fall fastest from the top.
        pace = 1 / _RISE_S if torque > 0 else (0.6 + share) / _FALL_S
        self.rpm += torque * pace * (self._limit_rpm - self._idle_rpm) * _TICK_S / self._inertia

    def _clutched_rpm(self, pedal: float) -> float:
        slipping_rpm = self._idle_rpm + _LAUNCH * pedal * (self._limit_rpm - self._idle_rpm)
        return max(self._geared_rpm(self.gear), slipping_rpm if self.gear == 1 else self._idle_rpm)

    def _idle_load(self) -> float:
        return HOLDING_LOAD * min(1 - self._share(self.rpm) / 0.04, 1)

    def _match_speeds(self, pedal: float) -> None:
        """The fuel is cut for a shift up, and the throttle blipped for one down."""
        gap_rpm = self._clutched_rpm(pedal) - self.rpm
        self.load = _BLIP_LOAD if gap_rpm > 0.01 * self.rpm else max(self._idle_load(), 0)
        self.rpm += gap_rpm * _TICK_S / (_SHIFT_S - self._since_shift_s)

    def _pull(self, pedal: float) -> None:
        cut = self._cut_s > 0
        self.load = 0 if cut else max(pedal**0.7, self._idle_load())
        self.rpm += (
            (self._clutched_rpm(pedal) * (_LIMITER_SAG if cut else 1) - self.rpm) * _TICK_S / _CLUTCH_S
        )
