"""Write the demo take into data/: python -m tests.synthetic.demo"""

from pathlib import Path

import soundfile

from tests.synthetic.camera import Phone
from tests.synthetic.driving import course
from tests.synthetic.motor import RATE_HZ, V8
from tests.synthetic.take import Simulation
from tests.synthetic.traits import pops, shift_bangs

IDLE, TOP = 760, 6500
DEMO = Simulation(
    V8,
    course(
        IDLE,
        *((4, IDLE), (7.5, TOP), (6.5, IDLE), (1.2, IDLE)),  # a hunting idle, one long pull, one long overrun
        *((0.4, 3600), (1.4, IDLE), (0.5, IDLE)),  # a blip
        *((1.4, 2400), (1.8, 2400), (2.4, TOP), (0.25, 4600), (1.3, TOP)),  # a cruise, a pull and a shift
        *((4, IDLE), (1.35, IDLE)),
        smoothing_s=0.04,
        hunt_rpm=18,
    ),
    traits=(pops, shift_bangs),
    phone=Phone((960, 540), fps=30, grain=1.5),
    lead_s=0.8,
    snr_db=55,
)

if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "data"
    DEMO.write_video(folder / "dash.mp4", quality=30, effort="slow")
    with soundfile.SoundFile(folder / "engine.ogg", "w", RATE_HZ, 1, compression_level=0.1) as file:
        samples = DEMO.recorded()
        for first in range(
            0, len(samples), RATE_HZ
        ):  # libsndfile's Vorbis writer can crash on one long block
            file.write(samples[first : first + RATE_HZ])
