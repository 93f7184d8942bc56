"""Write the demo take into data/: python -m tests.synthetic.demo"""

from pathlib import Path

import soundfile

from tests.synthetic.camera import Phone
from tests.synthetic.driving import course
from tests.synthetic.motor import RATE_HZ, V8
from tests.synthetic.take import Simulation

IDLE, TOP = 760, 6500
DEMO = Simulation(
    V8,
    course(
        IDLE,
        *((4.5, IDLE), (8, TOP), (7, IDLE), (1.5, IDLE)),  # idle, one long pull, one long overrun
        *((1.6, 2400), (1.8, 2400), (3.6, TOP), (4.5, IDLE), (1.5, IDLE)),  # cruise, then a quick pull
    ),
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
