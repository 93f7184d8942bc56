"""Tracking error and excluded sounds, on simulated engines: python -m benchmarks.labelling"""

import numpy as np

from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from samplebank.bank import Track
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.take_analysis import track_by_ear, track_by_reading
from samplebank.time_alignment.order_matching import align_by_orders
from tests.synthetic.driving import through_the_gears
from tests.synthetic.intrusions import INTRUSIONS, mixed_in
from tests.synthetic.motor import MOTORS, RATE_HZ, as_sound
from tests.synthetic.take import Simulation

# These are the takes that docs/benchmarks.md describes.
TAKES = {name: Simulation(motor, through_the_gears(), snr_db=25, lead_s=0) for name, motor in MOTORS.items()}
LEVELS_DB = (6, 0, -6, -12)  # of the other sound, over the engine


def _format_errors(error: Array) -> str:
    return f"{100 * np.nanmedian(error):.2f} / {100 * np.nanpercentile(error, 95):.2f}"


def tracking_row(take: Simulation) -> list[str]:
    sound, log, bank = as_sound(take.recorded()).mono(ANALYSIS_RATE_HZ), take.log(), take.bank()
    sync = align_by_orders(sound, log)
    assert sync
    tracks: list[Track] = [
        bank.takes[0].track,
        track_by_reading(sound, log, sync, "recorder", "log").take.track,
        track_by_ear(sound, take.motor.cylinders, take.motor.strokes, "recorder").take.track,
    ]
    needle = np.abs(take.shown(take.frame_times) / take.drive.rpm_at(take.frame_times) - 1)
    errors = [needle, *(take.track_error(track.time_s, track.rpm) for track in tracks)]
    return [
        *map(_format_errors, errors),
        f"{bank.engine.cylinders}, {bank.engine.strokes}, {bank.engine.firing}",
    ]


def excluded_percent(kind: str, level_db: float) -> str:
    """Return how much of another sound is left out. Each engine meets it at a different moment."""
    intrusion, shares = INTRUSIONS[kind](), []
    for take, at_s in zip(TAKES.values(), np.linspace(0.5, 13.5, len(TAKES)), strict=True):
        track = take.bank(mixed_in(take.recorded(), intrusion, at_s, level_db)).takes[0].track
        during = (track.time_s > at_s) & (track.time_s < at_s + len(intrusion) / RATE_HZ)
        shares.append(np.isnan(track.rpm[during]).mean())
    return f"{100 * np.mean(shares):.0f}"


if __name__ == "__main__":
    print_head("Engine", "Needle alone", "Track, by needle", "By log", "By ear", "Guess")
    for name, each in TAKES.items():
        print_row(name, *tracking_row(each))
    print()
    print_head("Left out, %", *(f"{level_db:+} dB" for level_db in LEVELS_DB))
    for name in ("speech", "gust", "door"):  # a horn is subtracted, not left out
        print_row(name, *(excluded_percent(name, level_db) for level_db in LEVELS_DB))
