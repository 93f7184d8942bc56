"""The exported loops, read back by libsndfile: python -m benchmarks.loops"""

import csv
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

import enginebank
from benchmarks.accuracy import RECORDED, TAKES
from benchmarks.printing import print_head, print_row
from tests.synthetic.driving import course
from tests.synthetic.listening import cents_off, level_error_db
from tests.synthetic.motor import RATE_HZ, Motor, engine_sound
from tests.synthetic.take import Simulation


def figures(folder: str, row: dict[str, str], motor: Motor) -> tuple[float, float, float]:
    rpm, load = float(row["rpm"]), float(row["load"])
    loop, hold = soundfile.read(Path(folder, row["file"]))[0], course(rpm, (3.5, rpm), waver=0)
    real = engine_sound(motor, replace(hold, load=np.full_like(hold.load, load)), seed=1)[-len(loop) :]
    cycles = np.arange(len(loop)) * rpm / 120 / RATE_HZ
    seam = abs(loop[0] - loop[-1]) / np.abs(np.diff(loop)).max()
    return abs(cents_off(loop, rpm, RATE_HZ)), seam, level_error_db(loop, real, cycles)


if __name__ == "__main__":
    print_head("Engine", "Loops", "Worst pitch, cents", "Worst seam, % of the largest step", "Orders, dB")
    for name, (motor, _, snr_db) in TAKES.items():
        with tempfile.TemporaryDirectory() as folder:
            enginebank.export(Simulation(motor, RECORDED, snr_db=snr_db).bank(), folder, format="wav")
            rows = list(csv.DictReader(Path(folder, "loops.csv").read_text().splitlines()))
            cents, seams, orders_db = np.transpose([figures(folder, row, motor) for row in rows])
        worst = f"{cents.max():.1f}", f"{100 * seams.max():.0f}"
        print_row(name, str(len(rows)), *worst, f"{np.median(orders_db):.1f}")
