"""The time that `fit` takes, and the speed of the voice `model`: python -m benchmarks.fitting"""

import tempfile
import time
from pathlib import Path

import enginebank
from benchmarks.printing import print_head, print_row
from benchmarks.process import run_command
from benchmarks.training import build_bank
from samplebank.bank import Bank
from samplebank.store.writer import save_bank
from tests.synthetic.driving import wandering
from tests.synthetic.motor import V8
from tests.synthetic.take import Simulation

_DRIVE_S, _STREAM_S = 120, 20


def streaming_speed(bank: Bank, frames: int) -> float:
    player, blocks = enginebank.Player(bank, voice="model"), _STREAM_S * bank.rate_hz // frames
    start_s = time.perf_counter()
    for block in range(blocks):
        player.render(frames, rpm=1000 + 5000 * block / blocks, load=block % 50 / 50)
    return _STREAM_S / (time.perf_counter() - start_s)


def main(folder: Path) -> None:
    path, drive = folder / "car.bank", folder / "drive.csv"
    save_bank(build_bank(Simulation(V8, wandering(60, seed=1))), path)
    print_head("Command", "Seconds", "Peak, MB")
    print_row(
        "`fit --fill`", *(f"{each:.0f}" for each in run_command("fit", path, "--fill", "--up-to", "7500"))
    )
    drive.write_text(f"time_s,rpm,load\n0,1000,1\n{_DRIVE_S / 2},6000,0.5\n{_DRIVE_S},1000,0\n")
    render = "render", str(path), str(drive), "-o", str(folder / "out.wav"), "--voice", "model"
    print_head("The voice `model`", "Times real time")
    print_row(
        f"`render`, a drive of {_DRIVE_S} s",
        f"{_DRIVE_S / min(run_command(*render)[0] for _ in range(3)):.0f}",
    )
    for frames in (4096, 512, 128):
        speed = max(streaming_speed(enginebank.open_bank(path), frames) for _ in range(3))
        print_row(f"`Player`, in blocks of {frames}", f"{speed:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
