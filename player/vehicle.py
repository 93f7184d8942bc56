"""A simple vehicle model: pedal and gears in, RPM and load out. runtime/ has a twin of it.

The constants describe no real car. They are chosen to feel right under a pedal, with any bank.
"""

import math
from statistics import median

from samplebank.bank import HOLDING_LOAD, Bank
from samplebank.events import EventKind
from samplebank.settings import LIMITS
from takeio.errors import EngineBankError
from takeio.type_checks import type_checked

TICK_S = 0.002  # the fixed step of the integration, well below every time constant here
_MAX_STEP_S = 1  # so that a game that was paused does not catch up
_MIN_INERTIA, _MAX_INERTIA = LIMITS["inertia"]
_MIN_REV_RATIO = 1.3  # of the rev limiter to the idle, so that any bank can be revved
_MIN_LIMITER_SHARE = 0.75  # of the top recorded speed. A slower limiter is a launch control's
_RATIOS = (4.3, 2.75, 1.95, 1.5, 1.2, 1.0)  # of a bank that has none of its own
_RISE_S, _FALL_S = 1.7, 2.2  # in neutral, from idle to the rev limiter and back
_FUEL_CUT_S = 0.06  # at the rev limiter: long enough for each bounce to be heard
_FUEL_CUT_SAG = 0.98  # the RPM falls to this share meanwhile, as the drivetrain unwinds
_EASED = 0.97  # the engine leaves the limiter when the pedal falls to this share of where it was at a cut
_CRANKING_RPM = 250  # a starter motor turns a warm engine at 200 to 300
_CATCH_S, _FLARE = 0.4, 1.3  # an engine rises from cranking in this time, to so many times its idle
_SPINNING = 0.6  # of the idle. Over this an engine fires with no starter, and the player plays none
_RUN_DOWN_S = 0.8  # from idle to rest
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
        top_rpm = bank.rpm_range[1]
        cuts = [x.rpm for x in bank.events if x.kind == "limiter" and x.rpm > _MIN_LIMITER_SHARE * top_rpm]
        return idle_rpm, max(median(cuts or [top_rpm]), _MIN_REV_RATIO * idle_rpm)
    if bank.settings.idle_rpm is None or idle_rpm >= redline_rpm:
        idle_rpm = min(idle_rpm, redline_rpm / _MIN_REV_RATIO)
    return idle_rpm, redline_rpm


def gear_ratios(bank: Bank) -> list[float]:
    """Return each gear's ratio relative to top gear, so that a final drive makes no difference."""
    ratios = bank.settings.gear_ratios or _RATIOS
    return [ratio / ratios[-1] for ratio in ratios]


def longest_event_s(bank: Bank, kind: EventKind) -> float:
    """Return the length of the longest clip of a kind, or 0 if none plays."""
    frames = max((len(each.pcm) for each in bank.events if each.kind == kind), default=0)
    return frames / bank.rate_hz if bank.settings.amount(kind) else 0


def start_duration_s(bank: Bank) -> float:
    """Return the time from the turn of the key until the engine runs."""
    return longest_event_s(bank, "start") or _CATCH_S


def caught_rpm(bank: Bank) -> float:
    """Return the speed at which a start ends."""
    idle_rpm, limit_rpm = speed_limits(bank)
    starts = [each.rpm for each in bank.events if each.kind == "start" and bank.settings.amount("start")]
    return min(max(median(starts or [_FLARE * idle_rpm]), idle_rpm), limit_rpm)


class Vehicle:
    """A car that starts at idle, in neutral. `inertia`, `automatic` and `ignition` may be changed.

    `rpm`, `load`, `gear`, `ignition` and `limiter` are the controls of `Player.render`.
    """

    @type_checked
    def __init__(
        self, bank: Bank, *, inertia: float | None = None, automatic: bool = False, ignition: bool = True
    ) -> None:
        """`inertia` (0.25 to 4) scales the flywheel and the mass. By default it is the bank's, or 1.

        `automatic` acts once a gear is in. With `ignition` off, the engine begins at rest.
        """
        self._idle_rpm, self._limit_rpm = speed_limits(bank)
        self._ratios = (0, *gear_ratios(bank))  # neutral comes first
        # First gear pulls and brakes alike in any gearbox, so a wider one reaches a higher top speed.
        top_speed = self._ratios[1] / _RATIOS[0]
        self.mass_s, self._brake = _MASS_S * top_speed**2, _BRAKE * top_speed
        self._start_s, self._caught_rpm = start_duration_s(bank), caught_rpm(bank)
        self.inertia = (bank.settings.inertia or 1.0) if inertia is None else inertia
        self.automatic, self.ignition = automatic, ignition
        self.rpm, self.load = (self._idle_rpm, HOLDING_LOAD) if ignition else (0.0, 0.0)
        self.gear, self.limiter = 0, False
        self._until_running_s = 0.0 if ignition else self._start_s
        self._cut_pedal = math.inf  # where the pedal was at the last cut, while the engine is on the limiter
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
        return by != 0 and 0 <= gear < len(self._ratios) and self.engage(gear)

    def engage(self, gear: int) -> bool:
        """Shift into one of the gears, unless it would over-rev the engine."""
        if self._road_speed * self._ratios[gear] > 1:
            return False
        self.gear, self._since_shift_s = gear, 0.0
        return True

    @type_checked
    def step(self, seconds: float, pedal: float) -> None:
        """Advance time, with the pedal at 0 to 1. The result does not depend on the size of the steps."""
        pedal = min(pedal, 1) if pedal > 0 else 0
        self._due_s += min(seconds, _MAX_STEP_S) if seconds > 0 else 0
        while self._due_s > 0.999 * TICK_S:
            self._due_s -= TICK_S
            self.tick(pedal)

    def _rev_share(self, rpm: float) -> float:
        return (rpm - self._idle_rpm) / (self._limit_rpm - self._idle_rpm)

    def _geared_rpm(self, gear: int) -> float:
        return self._road_speed * self._ratios[gear] * self._limit_rpm

    def tick(self, pedal: float) -> None:
        """Advance by one fixed step. Unlike `step`, this does not check the pedal, and so is quick."""
        if self.ignition and self._until_running_s <= 0:
            force = self._run(pedal)
        else:
            self._start_or_stop()
            force = -self._brake
        force -= _DRAG * self._road_speed**2
        self._road_speed = max(self._road_speed + force * TICK_S / (self.mass_s * self._inertia), 0)
        self._since_shift_s += TICK_S

    def _start_or_stop(self) -> None:
        """Crank for as long as the bank's start lasts, or run down. The clutch is open meanwhile."""
        self.limiter, self._cut_pedal, self._cut_s = False, math.inf, 0.0
        if self._road_speed:
            self._since_shift_s = 0.0  # a car that still rolls lets the clutch in as after a shift
        if not self.ignition:
            if self.rpm < _SPINNING * self._idle_rpm:
                self._until_running_s = self._start_s
            self.load = 0.0
            fall = (self._idle_rpm / _RUN_DOWN_S + self.rpm / _FALL_S) / math.sqrt(self._inertia)
            self.rpm = max(self.rpm - fall * TICK_S, 0.0)
            return
        if self._until_running_s > _CATCH_S:
            self.rpm += (_CRANKING_RPM - self.rpm) * TICK_S / _CLUTCH_S
        else:
            self.rpm += (self._caught_rpm - self.rpm) * TICK_S / max(self._until_running_s, TICK_S)
        self._until_running_s -= TICK_S
        self.load = HOLDING_LOAD

    def _run(self, pedal: float) -> float:
        """Advance the running engine, and return the force on the car."""
        if self.rpm >= self._limit_rpm:
            self._cut_s, self._cut_pedal = _FUEL_CUT_S, pedal
        else:
            self._cut_s -= TICK_S
        if self.automatic and self.gear and self._since_shift_s > _DWELL_S:
            self._choose_gear(pedal)
        is_shifting = self._since_shift_s < _SHIFT_S - TICK_S / 2
        self.limiter = pedal > _EASED * self._cut_pedal and not is_shifting  # between its cuts too
        if not self.limiter:
            self._cut_pedal = math.inf
        if not self.gear:
            self._rev_in_neutral(pedal)
            return -self._brake
        force = -self._brake if pedal == 0 or self._cut_s > 0 else 0
        if is_shifting:
            self._match_revs(pedal)
            return force
        self._drive_in_gear(pedal)
        return force + (self.load - _FRICTION) * self._ratios[self.gear]

    def _choose_gear(self, pedal: float) -> None:
        """Shift up at 35% to 97% of the rev range, by the pedal. Shift down lower, for hysteresis."""
        up = 0.35 + 0.62 * pedal
        down = 0.8 * up if pedal else 0.5
        if pedal > 0 and self._rev_share(self._geared_rpm(self.gear)) > up:
            if self.gear + 1 < len(self._ratios):
                self.engage(self.gear + 1)
        elif self.gear > 1 and self._rev_share(self._geared_rpm(self.gear - 1)) < down:
            self.engage(self.gear - 1)

    def _rev_in_neutral(self, pedal: float) -> None:
        """In neutral, each pedal position has a speed to settle at. Full throttle's is past the limiter."""
        share = self._rev_share(self.rpm)
        torque = -1 if self._cut_s > 0 else math.tanh(12 * (1.15 * pedal**1.4 - share))
        self.load = HOLDING_LOAD + torque * (1 - HOLDING_LOAD if torque > 0 else HOLDING_LOAD)
        # Friction grows with speed, so the revs fall fastest from the top.
        rate = 1 / _RISE_S if torque > 0 else (0.6 + share) / _FALL_S
        self.rpm += torque * rate * (self._limit_rpm - self._idle_rpm) * TICK_S / self._inertia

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
        self.rpm += gap_rpm * TICK_S / (_SHIFT_S - self._since_shift_s)

    def _drive_in_gear(self, pedal: float) -> None:
        cut = self._cut_s > 0
        self.load = 0 if cut else max(pedal**0.7, self._idle_load())
        target_rpm = self._clutched_rpm(pedal) * (_FUEL_CUT_SAG if cut else 1)
        self.rpm += (target_rpm - self.rpm) * TICK_S / _CLUTCH_S
