"""Takes for tests that need many builds, but do not care what is in the bank."""

from functools import partial

from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation

TOP_RPM = 3200, 3600


def write_brief_takes(shared_file):
    """Return the sound and the log of two drives of 2.4 s."""
    takes = []
    for seed, top_rpm in enumerate(TOP_RPM, 1):
        take = Simulation(FOUR, course(2000, (1.4, top_rpm), (1, 2500)), luck=seed)
        log = shared_file(f"brief/{seed}.csv", partial(take.write_log, step_s=0.05))
        takes.append([shared_file(f"brief/{seed}.wav", take.write_recording), log])
    return takes
