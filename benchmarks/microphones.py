"""Time and memory of `build` as microphones are added: python -m benchmarks.microphones [COUNT...]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import enginebank
from benchmarks.printing import print_head, print_row
from benchmarks.process import command_usage
from tests.synthetic.driving import wandering
from tests.synthetic.microphones import at_a_microphone
from tests.synthetic.motor import FOUR, RATE_HZ, engine_sound

LENGTH_S = 30


def main(folder: Path, counts: list[int]) -> None:
    """Build one drive by ear. Each microphone has a file of its own, so each must be lined up."""
    engine, bank = engine_sound(FOUR, drive := wandering(LENGTH_S, 0), 0), folder / "car.bank"
    print_head("Microphones", "CPU seconds", "Peak, MB", "Track, %", "Labelled, %")
    for count in counts:
        options = []
        for number in range(count):
            soundfile.write(path := folder / f"{number}.wav", at_a_microphone(engine, number), RATE_HZ)
            options += ["--mic", f"mic{number}={path}"]
        cpu_s, peak_mb = command_usage("build", *options, "--cylinders", "4", "-o", bank, "--force")
        track = enginebank.open_bank(bank).takes[0].track
        error = 100 * np.abs(track.rpm / drive.rpm_at(track.time_s) - 1)
        print_row(
            str(count),
            f"{cpu_s:.1f}",
            f"{peak_mb:.0f}",
            f"{np.nanmedian(error):.2f} / {np.nanpercentile(error, 95):.2f}",
            f"{100 * np.isfinite(error).mean():.1f}",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), [int(count) for count in sys.argv[1:]] or [1, 3, 8])
