"""What `fit --fill` gains where a take left the top third of its speeds out: python -m benchmarks.filling"""

import numpy as np

from benchmarks.accuracy import TAKES
from benchmarks.printing import print_head, print_row
from benchmarks.training import built, fitted, side_by_side
from benchmarks.voices import played
from enginebank.fitting.filling import filled
from takeio.arrays import Array
from tests.synthetic.driving import course
from tests.synthetic.listening import bands_off_db, orders_off_db
from tests.synthetic.motor import RATE_HZ, engine_sound
from tests.synthetic.take import Simulation

IDLE_RPM, REDLINE_RPM = 850, 6400
TOP_RPM = IDLE_RPM + (REDLINE_RPM - IDLE_RPM) * 2 / 3
RECORDED = course(850, (3, 850), (7, TOP_RPM), (6, 850), (2, 850), (2, 3000), (2, 3000), (3, 850), (1, 850))
UNSEEN = course(850, (1, 850), (6, REDLINE_RPM), (3, 5600), (3, 5600), (6, 850), waver=0)


def errors_db(sound: Array, real: Array) -> str:
    """In the top third. The gain is the one that suits the rest, so a wrong loudness counts."""
    time_s, cells = np.arange(len(real)) / RATE_HZ, []
    cycles = UNSEEN.cycles_at(time_s)
    orders, bands = orders_off_db(sound, real, cycles), bands_off_db(sound, real, RATE_HZ)
    orders_s = np.interp(np.arange(len(orders)) + 1.5, cycles, time_s)
    for off, own_s in ((orders, orders_s), (bands, (np.arange(len(bands)) + 0.5) / 2)):
        above = UNSEEN.rpm_at(own_s) > TOP_RPM
        cells.append(f"{np.abs(off[above] - np.median(off[~above])).mean():.1f}")
    return " / ".join(cells)


def measure(name: str) -> list[str]:
    motor, _, snr_db = TAKES[name]
    bank, real = (
        fitted(built(Simulation(motor, RECORDED, snr_db=snr_db))),
        engine_sound(motor, UNSEEN, seed=1),
    )
    sounds = (
        played(bank, "cycles", UNSEEN),
        played(filled(bank, REDLINE_RPM), "cycles", UNSEEN),
        played(bank, "model", UNSEEN),
        engine_sound(motor, UNSEEN, seed=2),
    )
    return [name, *(errors_db(sound, real) for sound in sounds)]


if __name__ == "__main__":
    print_head("Engine", "Without `--fill`", "With it", "The voice `model`", "The engine, run again")
    for row in side_by_side(measure, list(TAKES)):
        print_row(*row)
