"""Time and memory of `build` as the take grows: python -m benchmarks.growth [MINUTES...]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import enginebank
from benchmarks.printing import print_head, print_row
from benchmarks.process import run_command
from dsp.arrays import Array
from tests.synthetic.driving import wandering
from tests.synthetic.motor import FOUR, RATE_HZ, engine_sound, with_noise

LOG_DRIFT = 100e-6


def write_take(folder: Path, minutes: int) -> tuple[Array, Array]:
    """A recording and a log at 4 Hz, of a new drive in each minute; and the true time and RPM."""
    times_s, speeds = [], []
    with soundfile.SoundFile(folder / "engine.wav", "w", RATE_HZ, 1, "PCM_16") as file:
        for minute in range(minutes):
            drive = wandering(60, minute)
            file.write(0.8 * with_noise(engine_sound(FOUR, drive, minute), 25, minute))
            times_s.append(drive.time_s[::5] + 60 * minute)
            speeds.append(drive.rpm[::5])
    time_s, rpm = np.concatenate(times_s), np.concatenate(speeds)
    rows = np.column_stack([time_s * (1 + LOG_DRIFT), rpm])[100::12]
    np.savetxt(folder / "log.csv", rows, "%.2f", ",", header="Time (s),RPM", comments="")
    return time_s, rpm


def main(folder: Path, lengths: list[int]) -> None:
    print_head("Take, minutes", "Seconds", "Seconds a minute", "Peak, MB", "Track, %", "Labelled, %")
    for minutes in lengths:
        truth, bank = write_take(folder, minutes), folder / "car.bank"
        took_s, peak_mb = run_command(
            "build", folder / "engine.wav", folder / "log.csv", "-o", bank, "--force"
        )
        track = enginebank.open_bank(bank).takes[0].track
        error = 100 * np.abs(track.rpm / np.interp(track.time_s, *truth) - 1)
        print_row(
            str(minutes),
            f"{took_s:.0f}",
            f"{took_s / minutes:.1f}",
            f"{peak_mb:.0f}",
            f"{np.nanmedian(error):.2f} / {np.nanpercentile(error, 95):.2f}",
            f"{100 * np.isfinite(error).mean():.1f}",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), [int(minutes) for minutes in sys.argv[1:]] or [2, 10, 60])
