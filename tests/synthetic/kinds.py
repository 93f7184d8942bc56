"""Short simulated takes, one for each thing that makes a real dial hard to read."""

from dataclasses import replace

from tests.synthetic.camera import Phone
from tests.synthetic.dashboard import TACHOMETER, WHITE_X100, Gauge
from tests.synthetic.driving import course
from tests.synthetic.light import Light
from tests.synthetic.take import Simulation

SHORT = Simulation(drive=course(900, (0.5, 900), (2.5, 6200), (2, 900)))
MOSTLY_IDLE = course(900, (9, 900), (0.5, 4500), (0.9, 900), (3, 900))
ECONOMY = Gauge((420, 500), 62, 30, 10, 1, "", 215, 110)


def _dial(gauge=TACHOMETER, **changes):
    return replace(SHORT, gauge=replace(gauge, **changes))


def _lit(take=SHORT, **light):
    return replace(take, light=Light(**light))


def _filmed(**phone):
    return replace(SHORT, phone=Phone(**phone))


_AMBER = _dial(face=(4, 3, 3), ink=(255, 130, 35), needle=(255, 75, 35))

KINDS = {
    "light on dark": SHORT,
    "dark on light, ×100": _dial(WHITE_X100, needle=(200, 30, 25)),
    "backlit": replace(_lit(_AMBER, night=True), phone=Phone(grain=6)),
    "blooming": _lit(_dial(needle=(255, 235, 220)), night=True, bloom=1.6),
    "dusty": _lit(dusty=True),
    "half in the sun": _lit(sun=True),
    "needle like the numerals": _dial(needle=TACHOMETER.ink),
    "gauge inside the dial": replace(_dial(legend=""), inset=ECONOMY),
    "×1": _dial(unit=1, legend="RPM"),
    "×10": _dial(unit=10, legend="RPM x 10"),
    "×100 in twenties, no legend": _dial(unit=100, step=2000, legend=""),
    "numerals along the rim": _dial(WHITE_X100, along_rim=True),
    "squeezed start": _dial(squeezed=(0, 2000)),
    "squeezed end": _dial(squeezed=(4000, 8000), sweep_deg=220),
    "zero at the top": _dial(zero_deg=280, sweep_deg=290),
    "anticlockwise": _dial(zero_deg=40, sweep_deg=-240, legend=""),
    "on a screen": _dial(shows="screen", face=(6, 8, 14)),
    "at a slant": _filmed(slant_deg=45, size=(854, 480)),
    "small in the frame": _filmed(size=(1280, 720), zoom=0.25, shake=0.006),
    "on its side": _filmed(roll_deg=88, size=(854, 854), zoom=0.8),
    "mostly idle": replace(SHORT, drive=MOSTLY_IDLE),
    "an arm crosses": _lit(arm_at_s=(1.6,)),
    "a spoke crosses": _lit(spoke_at_s=(1.2, 3.7)),
    "through the wheel": _filmed(wheel=True),
    "under a bright windscreen": _filmed(size=(960, 720), zoom=0.55, windscreen=0.55, away_s=(3.4, 3.7)),
    "exposure jumps": _filmed(exposure_jumps_s=(1.4, 2.6, 4.2)),
    "knocked": _filmed(knocked_s=2.2),
    "picked up": _filmed(picked_up_s=(3, 4)),
    "aimed late": _filmed(away_s=(0, 1)),
}
