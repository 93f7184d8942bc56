"""A simple vehicle model: pedal and gears in, RPM and load out. The web app has a twin of it.

The constants describe no real car. They are chosen to feel right under a pedal, with any bank.
"""

import math

from samplebank.bank import HOLDING_LOAD, Bank
from takeio.errors import EngineBankError
from takeio.type_checks import type_checked

_TICK_S = 0.002  # the fixed step of the integration, well below every time constant here
_MAX_STEP_S = 1  # so that a game that was paused does not catch up
_MIN_INERTIA, _MAX_INERTIA = 0.25, 4  # in neutral, the revs then rise in 0.4 s and in 7 s
_MIN_REV_RATIO = 1.3  # of the rev limiter to the idle, so that any bank can be revved
_RATIOS = (0, 4.3, 2.75, 1.95, 1.5, 1.2, 1)  # neutral, then each gear's ratio relative to top gear
_RISE_S, _FALL_S = 1.7, 2.2  # in neutral, from idle to the rev limiter and back
_FUEL_CUT_S = 0.06  # at the rev limiter: long enough for each bounce to be heard
_FUEL_CUT_SAG = 0.98  # the RPM falls to this share meanwhile, as the drivetrain unwinds
_SHIFT_S = 0.18  # with the clutch open: a quick manual shift
_BLIP_LOAD = 0.8  # on a downshift: enough to be heard as on load
_DWELL_S = 0.8  # between automatic shifts, so that the gearbox does not hunt
_CLUTCH_S = 0.05  # the time constant with which the engine follows the wheels
_LAUNCH = 0.3  # the share of the rev range at which the clutch slips in a full-throttle start
# Forces, relative to the engine's in top gear. The car has no brake pedal, so lifting off brakes gently.
_FRICTION, _DRAG, _BRAKE = 0.18, 0.7, 1.2
_MASS_S = 33  # the mass, as the time in which a force of 1 would bring the car to its top speed


def speed_limits(bank: Bank) -> tuple[float, float]:
    """Return the RPM of the idle and the rev limiter. What the user has set is kept as it is."""
    idle_rpm, redline_rpm = bank.idle_rpm or bank.rpm_range[0], bank.settings.redline_rpm
    if redline_rpm is None:
        return idle_rpm, max(bank.rpm_range[1], _MIN_REV_RATIO * idle_rpm)
    if bank.settings.idle_rpm is None or idle_rpm >= redline_rpm:
        idle_rpm = min(idle_rpm, redline_rpm / _MIN_REV_RATIO)
    return idle_rpm, redline_rpm


class Vehicle:
    """A car that starts at idle, in neutral. `inertia` and `automatic` may be changed at any time."""

    @type_checked
    def __init__(self, bank: Bank, *, inertia: float = 1.0, automatic: bool = False) -> None:
        """`inertia` (0.25 to 4) scales the flywheel and the mass. `automatic` acts once a gear is in."""
        self._idle_rpm, self._limit_rpm = speed_limits(bank)
        self.inertia, self.automatic = inertia, automatic
        self.rpm, self.load, self.gear = self._idle_rpm, HOLDING_LOAD, 0
        self._road_speed = 0.0  # 1 is the speed at the rev limiter in top gear
        self._due_s, self._cut_s, self._since_shift_s = 0.0, 0.0, math.inf

    @property
    def inertia(self) -> float:
        return self._inertia

    @inertia.setter
    @type_checked
    def inertia(self, inertia: float) -> None:
        if not _MIN_INERTIA <= inertia <= _MAX_INERTIA:
            raise EngineBankError(f"inertia is {inertia}. Give one from {_MIN_INERTIA} to {_MAX_INERTIA}.")
        self._inertia = inertia

    @type_checked
    def shift(self, by: int) -> bool:
        """Shift up or down. Return False if there is no such gear, or if it would over-rev the engine."""
        gear = self.gear + by
        if not by or not 0 <= gear < len(_RATIOS) or self._road_speed * _RATIOS[gear] > 1:
            return False
        self.gear, self._since_shift_s = gear, 0.0
        return True

    @type_checked
    def step(self, seconds: float, pedal: float) -> None:
        """Advance time, with the pedal at 0 to 1. The result does not depend on the size of the steps."""
        pedal = min(pedal, 1) if pedal > 0 else 0
        self._due_s += min(seconds, _MAX_STEP_S) if seconds > 0 else 0
        while self._due_s > 0.999 * _TICK_S:
            self._due_s -= _TICK_S
            self._tick(pedal)

    def _rev_share(self, rpm: float) -> float:
        return (rpm - self._idle_rpm) / (self._limit_rpm - self._idle_rpm)

    def _geared_rpm(self, gear: int) -> float:
        return self._road_speed * _RATIOS[gear] * self._limit_rpm

    def _tick(self, pedal: float) -> None:
        self._cut_s = _FUEL_CUT_S if self.rpm >= self._limit_rpm else self._cut_s - _TICK_S
        if self.automatic and self.gear and self._since_shift_s > _DWELL_S:
            self._choose_gear(pedal)
        force = -_BRAKE if pedal == 0 or self._cut_s > 0 else 0
        if not self.gear:
            self._rev_in_neutral(pedal)
            force = -_BRAKE
        elif self._since_shift_s < _SHIFT_S - _TICK_S / 2:
            self._match_revs(pedal)
        else:
            self._drive_in_gear(pedal)
            force += (self.load - _FRICTION) * _RATIOS[self.gear]
        force -= _DRAG * self._road_speed**2
        self._road_speed = max(self._road_speed + force * _TICK_S / (_MASS_S * self._inertia), 0)
        self._since_shift_s += _TICK_S

    def _choose_gear(self, pedal: float) -> None:
        """Shift up at 35% to 97% of the rev range, by the pedal. Shift down lower, for hysteresis."""
        up = 0.35 + 0.62 * pedal
        down = 0.8 * up if pedal else 0.5
        if pedal > 0 and self._rev_share(self._geared_rpm(self.gear)) > up:
            self.shift(1)
        elif self.gear > 1 and self._rev_share(self._geared_rpm(self.gear - 1)) < down:
            self.shift(-1)

    def _rev_in_neutral(self, pedal: float) -> None:
        """In neutral, each pedal position has a speed to settle at. Full throttle's is past the limiter."""
        share = self._rev_share(self.rpm)
        torque = -1 if self._cut_s > 0 else math.tanh(12 * (1.15 * pedal**1.4 - share))
        self.load = HOLDING_LOAD + torque * (1 - HOLDING_LOAD if torque > 0 else HOLDING_LOAD)
        # Friction grows with speed, so the revs fall fastest from the top.
        rate = 1 / _RISE_S if torque > 0 else (0.6 + share) / _FALL_S
        self.rpm += torque * rate * (self._limit_rpm - self._idle_rpm) * _TICK_S / self._inertia

    def _clutched_rpm(self, pedal: float) -> float:
        slipping_rpm = self._idle_rpm + _LAUNCH * pedal * (self._limit_rpm - self._idle_rpm)
        return max(self._geared_rpm(self.gear), slipping_rpm if self.gear == 1 else self._idle_rpm)

    def _idle_load(self) -> float:
        """The idle governor opens the throttle within the lowest 4% of the rev range."""
        return HOLDING_LOAD * min(1 - self._rev_share(self.rpm) / 0.04, 1)

    def _match_revs(self, pedal: float) -> None:
        """Cut the fuel for an upshift, and blip the throttle for a downshift."""
        gap_rpm = self._clutched_rpm(pedal) - self.rpm
        self.load = _BLIP_LOAD if gap_rpm > 0.01 * self.rpm else max(self._idle_load(), 0)
        self.rpm += gap_rpm * _TICK_S / (_SHIFT_S - self._since_shift_s)

    def _drive_in_gear(self, pedal: float) -> None:
        cut = self._cut_s > 0
        self.load = 0 if cut else max(pedal**0.7, self._idle_load())
        target_rpm = self._clutched_rpm(pedal) * (_FUEL_CUT_SAG if cut else 1)
        self.rpm += (target_rpm - self.rpm) * _TICK_S / _CLUTCH_S
