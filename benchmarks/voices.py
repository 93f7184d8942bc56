"""Each voice against the engine itself, on simulated takes: python -m benchmarks.voices"""

import numpy as np

from benchmarks.accuracy import RECORDED, TAKES
from benchmarks.printing import print_head, print_row
from benchmarks.training import build_bank, map_in_parallel, with_trained_model
from dsp.arrays import Array
from player.stream import VOICES, Player
from samplebank.acoustics.karplus_strong import MIN_AMOUNT
from samplebank.bank import Bank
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


def render_course(bank: Bank, voice: str, drive: Course) -> Array:
    time_s = _times(drive)
    rpm, load = drive.rpm_at(time_s), drive.load_at(time_s)
    return Player(bank, voice=voice).render(len(time_s), rpm=rpm, load=load)[:, 0]


def figures(unseen: Array, hold: Array, real: Array) -> list[str]:
    cycles = UNSEEN.cycles_at(_times(UNSEEN))
    return [
        f"{np.percentile(np.abs(pitch_error_cents(unseen, cycles)), 95):.1f}",
        f"{level_error_db(unseen, real, cycles):.1f}",
        f"{ripple_db(hold, HOLD.cycles_at(_times(HOLD))):.1f}",
        f"{repetition(hold, RATE_HZ):.2f}",
    ]


def measure(name: str) -> tuple[list[str], list[str]]:
    """Return the voices' figures, and the pipes' lengths."""
    motor, _, snr_db = TAKES[name]
    bank = with_trained_model(build_bank(Simulation(motor, RECORDED, snr_db=snr_db)))
    real = engine_sound(motor, UNSEEN, seed=1)
    renders = [(render_course(bank, voice, UNSEEN), render_course(bank, voice, HOLD)) for voice in VOICES]
    renders.insert(0, (engine_sound(motor, UNSEEN, seed=2), engine_sound(motor, HOLD, seed=2)))
    ringing = (
        [pipe.length_m for pipe in exhaust.resonators if abs(pipe.amount) >= MIN_AMOUNT] if exhaust else []
        for exhaust in (bank.exhaust, bank.model and bank.model.exhaust)
    )
    pipes = [", ".join(f"{each:.2f}" for each in lengths) for lengths in (motor.pipes_m, *ringing)]
    return list(map(" / ".join, zip(*(figures(*sounds, real) for sounds in renders), strict=True))), pipes


if __name__ == "__main__":
    voices, pipes = zip(*map_in_parallel(measure, list(TAKES)), strict=True)
    for heads, rows in (
        (("Pitch, cents", "Orders, dB", "Ripple, dB", "Repeat"), voices),
        (("True pipes, m", "Those of `build`", "The model's"), pipes),
    ):
        print_head("Engine", *heads)
        for name, row in zip(TAKES, rows, strict=True):
            print_row(name, *row)
