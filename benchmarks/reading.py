"""Time our reader against Skoczylas's and against decoding alone: python -m benchmarks.reading"""

import tempfile
import time
from pathlib import Path

import av
import numpy as np

from benchmarks.paper import Calibration, read_by_skoczylas
from benchmarks.printing import print_head, print_row
from benchmarks.process import run_command
from dsp.arrays import Array
from rpmvision.geometry import polar_angle
from rpmvision.stabilisation.homography import get_detector
from tests.synthetic.camera import Phone
from tests.synthetic.dashboard import SPEEDOMETER
from tests.synthetic.driving import course
from tests.synthetic.take import Simulation

TAKE = Simulation(
    drive=course(850, (4, 850), (9, 6200), (8, 850), (1, 4000), (2, 850), (3, 3000), (3, 3000)),
    phone=Phone((1920, 1080), 30, grain=4),
)
CHAPTERS = 10  # copies of the take, to show that memory does not grow with length


def calibration() -> Calibration:
    gauge, sees = TAKE.gauge, TAKE.phone.sees
    pivot = sees(gauge.centre, 0)
    first_deg, last_deg = (float(polar_angle(sees(gauge.point(rpm, 1), 0) - pivot)) for rpm in (0, gauge.top))
    corner, opposite = (sees(np.array(SPEEDOMETER.centre) + way * SPEEDOMETER.radius, 0) for way in (-1, 1))
    radius = round(float(np.linalg.norm(sees(gauge.point(0, 0.6), 0) - pivot)))
    return Calibration(
        np.r_[corner, opposite - corner], pivot, radius, (first_deg, last_deg + 360), gauge.top
    )


def decoding_s(video: Path) -> float:
    """Return the time to decode every frame on all cores."""
    start_s = time.perf_counter()
    with av.open(str(video)) as file:
        file.streams.video[0].thread_type = "AUTO"
        for _ in file.decode(video=0):
            pass
    return time.perf_counter() - start_s


def accuracy(rpm: Array) -> tuple[str, str]:
    error = 100 * np.abs(rpm - np.resize(TAKE.shown(TAKE.frame_times), len(rpm))) / TAKE.gauge.top
    return f"{np.nanmedian(error):.2f}", f"{100 * np.mean(~(error < 5)):.1f}"


def main(folder: Path) -> None:
    video, table = TAKE.write_video(folder / "GH010001.MP4", mute=True, quality=23), folder / "rpm.csv"
    print(
        f"{TAKE.drive.duration_s:.0f} s at {8e-6 * video.stat().st_size / TAKE.drive.duration_s:.0f} Mbit/s"
    )
    print_head("Reader", "Seconds", "Over decoding", "Median, % of dial", "Wrong or empty, %", "Peak, MB")
    bare_s = min(decoding_s(video) for _ in range(3))
    print_row("Decoding alone", f"{bare_s:.1f}", "1", "", "", "")
    chapters = [folder / f"GH{number + 1:02}0001.MP4" for number in range(CHAPTERS)]
    for chapter in chapters[1:]:
        chapter.hardlink_to(video)
    for name, videos, runs in (("Ours", [video], 3), (f"Ours, {CHAPTERS} times as long", chapters, 1)):
        took_s, peak_mb = min(run_command("read", *videos, "-o", table) for _ in range(runs))
        figures = accuracy(np.genfromtxt(table, delimiter=",", names=True)["rpm"])
        print_row(name, f"{took_s:.1f}", f"{took_s / bare_s / len(videos):.1f}", *figures, f"{peak_mb:.0f}")
    start_s = time.perf_counter()
    rpm = read_by_skoczylas(video, calibration(), get_detector("sift"))
    took_s = time.perf_counter() - start_s
    print_row("The paper's, with SIFT", f"{took_s:.0f}", f"{took_s / bare_s:.0f}", *accuracy(rpm), "")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
