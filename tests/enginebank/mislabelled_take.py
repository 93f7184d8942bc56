"""A take that the build got wrong, for the tests of the take editor."""

from dataclasses import replace

import enginebank
from samplebank.labels import Label
from samplebank.store.writer import save_bank
from samplebank.take_editing import relabel_take
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation

DRIVE = course(2000, (2.5, 4200), (2, 2500))
SIMULATION = Simulation(FOUR, DRIVE, lead_s=0, drift_ppm=0, luck=1)
LEFT_OUT_S, OCTAVE_LOW_S = (0.7, 1.2), (1.8, 3.2)
ODD_NAME = "<img src=x> & co"


def write_mislabelled_take(shared_file):
    """Return the bank and the take's files. One stretch is left out as speech, and one is an octave low."""
    files = [
        shared_file("mislabelled/engine.wav", SIMULATION.write_recording),
        shared_file("mislabelled/log.csv", lambda path: SIMULATION.write_log(path, step_s=0.05)),
    ]

    def write_bank(path):
        enginebank.build(files, path, name=ODD_NAME, cylinders=4)
        faults = Label(*LEFT_OUT_S, "drop"), Label(*OCTAVE_LOW_S, "/2")
        (take,) = (bank := relabel_take(enginebank.open_bank(path), 0, faults)).takes
        left_out = (replace(x, reason="voice or horn") if x.reason == "dropped" else x for x in take.left_out)
        as_if_found = replace(take, labels=(), proposal=None, left_out=tuple(left_out))
        save_bank(replace(bank, takes=(as_if_found,)), path)

    return shared_file("mislabelled/car.bank", write_bank), files
