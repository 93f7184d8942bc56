"""Each voice against the engine itself, on simulated takes: python -m benchmarks.voices"""

import numpy as np

from benchmarks.accuracy import RECORDED, TAKES
from benchmarks.printing import print_head, print_row
from player.stream import VOICES, Player
from samplebank.bank import Bank
from takeio.arrays import Array
from tests.synthetic.driving import Course, course
from tests.synthetic.listening import level_error_db, pitch_error_cents, repetition, ripple_db
from tests.synthetic.motor import RATE_HZ, engine_sound
from tests.synthetic.take import Simulation

UNSEEN = course(
    850, (2, 850), (3, 2200), (4, 2200), (3, 5400), (4, 5400), (4, 3900), (4, 3900), (3, 1000), waver=0
)
HOLD = course(4100, (12, 4100), waver=0)  # no take held it


def _times(drive: Course) -> Array:
    return np.asarray(np.arange(round(drive.duration_s * RATE_HZ)) / RATE_HZ)


def played(bank: Bank, voice: str, drive: Course) -> Array:
    time_s = _times(drive)
    return Player(bank, voice=voice).render(
        len(time_s), rpm=drive.rpm_at(time_s), load=drive.load_at(time_s)
    )[:, 0]


def figures(unseen: Array, hold: Array, real: Array) -> list[str]:
    cycles = UNSEEN.cycles_at(_times(UNSEEN))
    return [
        f"{np.percentile(np.abs(pitch_error_cents(unseen, cycles)), 95):.1f}",
        f"{level_error_db(unseen, real, cycles):.1f}",
        f"{ripple_db(hold, HOLD.cycles_at(_times(HOLD))):.1f}",
        f"{repetition(hold, RATE_HZ):.2f}",
    ]


if __name__ == "__main__":
    print_head("Engine", "Pitch, cents", "Orders, dB", "Ripple, dB", "Repeat")
    for name, (motor, _, snr_db) in TAKES.items():
        bank, real = Simulation(motor, RECORDED, snr_db=snr_db).bank(), engine_sound(motor, UNSEEN, seed=1)
        rivals = [(played(bank, voice, UNSEEN), played(bank, voice, HOLD)) for voice in VOICES]
        rivals.insert(0, (engine_sound(motor, UNSEEN, seed=2), engine_sound(motor, HOLD, seed=2)))
        print_row(name, *map(" / ".join, zip(*(figures(*sounds, real) for sounds in rivals), strict=True)))
