"""What `fit --fill` gains where a take left speeds or a load out: python -m benchmarks.filling"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.accuracy import TAKES
from benchmarks.printing import print_head, print_row
from benchmarks.training import build_bank, map_in_parallel, with_trained_model
from benchmarks.voices import render_course
from dsp.arrays import Array
from enginebank.model_fit.synthetic_cycles import fill_holes
from tests.synthetic.driving import course
from tests.synthetic.listening import bands_off_db, orders_off_db
from tests.synthetic.motor import RATE_HZ, engine_sound
from tests.synthetic.take import Simulation

IDLE_RPM, REDLINE_RPM = 850, 6400
TOP_RPM = IDLE_RPM + (REDLINE_RPM - IDLE_RPM) * 2 / 3
UNSEEN = course(850, (1, 850), (6, REDLINE_RPM), (3, 5600), (3, 5600), (6, 850), waver=0)

_InHole = Callable[[Array], Array]
"""Says which times of the unseen drive lie in the hole."""

HOLES = {
    "No top third": (
        course(850, (3, 850), (7, TOP_RPM), (6, 850), (2, 850), (2, 3000), (2, 3000), (3, 850), (1, 850)),
        lambda time_s: UNSEEN.rpm_at(time_s) > TOP_RPM,
    ),
    "No coast": (course(850, (3, 850), (9, REDLINE_RPM)), lambda time_s: UNSEEN.load_at(time_s) < 0.15),
}


def errors_db(sound: Array, real: Array, in_hole: _InHole) -> str:
    """Return the errors in the hole. The gain is matched outside it, so that a wrong loudness counts."""
    time_s, cells = np.arange(len(real)) / RATE_HZ, []
    cycles = UNSEEN.cycles_at(time_s)
    orders, bands = orders_off_db(sound, real, cycles), bands_off_db(sound, real, RATE_HZ)
    orders_s = np.interp(np.arange(len(orders)) + 1.5, cycles, time_s)
    for off, inside in ((orders, in_hole(orders_s)), (bands, in_hole((np.arange(len(bands)) + 0.5) / 2))):
        cells.append(f"{np.abs(off[inside] - np.median(off[~inside])).mean():.1f}")
    return " / ".join(cells)


def measure(hole: str, engine: str) -> list[str]:
    (motor, _, snr_db), (drive, in_hole) = TAKES[engine], HOLES[hole]
    bank, real = (
        with_trained_model(build_bank(Simulation(motor, drive, snr_db=snr_db))),
        engine_sound(motor, UNSEEN, seed=1),
    )
    sounds = (
        render_course(bank, "cycles", UNSEEN),
        render_course(fill_holes(bank, REDLINE_RPM), "cycles", UNSEEN),
        render_course(bank, "model", UNSEEN),
        engine_sound(motor, UNSEEN, seed=2),
    )
    return [engine, *(errors_db(sound, real, in_hole) for sound in sounds)]


if __name__ == "__main__":
    for name in HOLES:
        print_head(name, "Without `--fill`", "With it", "The voice `model`", "The engine, run again")
        for row in map_in_parallel(partial(measure, name), list(TAKES)):
            print_row(*row)
