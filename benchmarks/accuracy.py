"""Measure the errors of the reading and the track on simulated takes: python -m benchmarks.accuracy"""

import tempfile
from pathlib import Path

import numpy as np

import enginebank
from benchmarks.printing import print_head, print_row
from tests.synthetic.camera import Phone
from tests.synthetic.dashboard import TACHOMETER, WHITE_X100
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR, SIX, TWIN, V8
from tests.synthetic.take import Simulation

RECORDED = course(850, (3, 850), (8, 6200), (7, 850), (2, 850), (2, 3000), (2, 3000), (3, 850), (1, 850))
TAKES = {  # the engine, the dial, and the signal-to-noise ratio in dB
    "V8": (V8, TACHOMETER, 35),
    "Four": (FOUR, WHITE_X100, 25),
    "Six": (SIX, TACHOMETER, 15),
    "V-twin": (TWIN, WHITE_X100, 25),
}


def measure(name: str, seed: int, folder: Path) -> list[str]:
    motor, gauge, snr_db = TAKES[name]
    take = Simulation(motor, RECORDED, gauge, Phone((1280, 720), 30, seed=seed), snr_db=snr_db)
    video, recording = take.write_video(folder / "dash.mp4"), take.write_recording(folder / "engine.wav")
    reading = enginebank.read(video)
    track = enginebank.build([video, recording], folder / "car.bank", force=True).takes[0].track
    track_error = 100 * take.track_error(track.time_s, track.rpm)
    return [
        f"{100 * np.nanmedian(np.abs(reading.rpm - take.shown(reading.time_s))) / gauge.top:.2f}",
        f"{100 * np.nanmedian(np.abs(reading.rpm / RECORDED.rpm_at(reading.time_s) - 1)):.1f}",
        f"{np.nanmedian(track_error):.2f} / {np.nanpercentile(track_error, 95):.2f}",
    ]


if __name__ == "__main__":
    print_head("Engine", "Reader, % of dial", "Needle, %", "Track, %")
    with tempfile.TemporaryDirectory() as scratch:
        for number, engine in enumerate(TAKES):
            print_row(engine, *measure(engine, number, Path(scratch)))
