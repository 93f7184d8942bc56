"""How fast a whole scene renders, and how soon `live` follows: python -m benchmarks.scene"""

import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

import enginebank
from benchmarks.printing import print_head, print_row
from benchmarks.speed import seconds
from dsp.arrays import Array
from enginebank.demo import demo_take
from enginebank.simulator.filter_files import write_filters
from samplebank.bank import RATE_HZ
from samplebank.clips import clip_of
from samplebank.store.writer import save_bank
from soundlab.loudspeakers.filter_design import cancel_crosstalk, equalise
from tests.synthetic import rooms
from tests.synthetic.games import FORMATS, packet, sending
from tests.synthetic.listening import heard_rpm
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation

DRIVE_S = 300
STEPS_RPM, STEP_S, STEPS = (3000, 4200), 0.6, 6
_WINDOW_FRAMES, _HOP_FRAMES = 1920, 240


def write_scene(folder: Path) -> None:
    """The speed and the load never rest, a joint comes each second, and another car passes to and fro."""
    joint = np.random.default_rng(0).standard_normal((9600, 2)) * np.geomspace(0.1, 0.001, 9600)[:, None]
    bank = enginebank.build(demo_take(), folder / "car.bank")
    save_bank(replace(bank, clips=(clip_of(joint, event="joint"),)), folder / "car.bank")
    swing = np.abs(np.arange(DRIVE_S + 1) % 10 / 5 - 1)
    rows = [f"{at},{1000 + 5000 * up:.0f},{up:.1f},{40 + 120 * up:.0f}" for at, up in enumerate(swing)]
    head = "time_s,rpm,load,speed_kmh"
    (folder / "own.csv").write_text(
        "\n".join([f"{head},event", *(f"{row},joint" for row in rows[:-1]), f"{rows[-1]},"])
    )
    passing = (f"{row},-4,{150 * up - 75:.0f}" for row, up in zip(rows, swing, strict=True))
    (folder / "other.csv").write_text("\n".join([f"{head},x_m,y_m", *passing]))
    speakers = [rooms.loudspeaker(at, at % 2) for at in range(4)]
    write_filters(folder / "pair.wav", cancel_crosstalk(speakers[:2], "kirkeby", 15).filters, RATE_HZ)
    rig = equalise([*speakers, rooms.subwoofer(0)], "third-octave", 15)
    write_filters(folder / "rig.wav", rig.filters, RATE_HZ)


def print_speeds(folder: Path) -> None:
    traffic = "--traffic", folder / "other.csv"
    scenes: dict[str, tuple[str | Path, ...]] = {
        "The car: engine, cabin, road, wind and joints": (),
        "The same with the voice `loops`": ("--voice", "loops"),
        "With another car, on headphones": (*traffic, "--layout", "headphones"),
        "The same through a pair's four filters": (
            *traffic,
            "--layout",
            "headphones",
            "--speakers",
            folder / "pair.wav",
        ),
        "With another car, on a rig through its filters": (*traffic, "--speakers", folder / "rig.wav"),
    }
    print_head("Scene", "Times real time")
    for name, options in scenes.items():
        taken_s = seconds(
            "render", folder / "car.bank", folder / "own.csv", "-o", folder / "out.wav", *options
        )
        print_row(name, f"{DRIVE_S / taken_s:.0f}")


def _lags_s(sound: Array, sent_s: list[float]) -> list[float]:
    """From each step's first packet to the middle of the first window whose pitch is within 1% of it."""
    lags_s = []
    for step, at_s in list(enumerate(sent_s))[1:]:
        first = round(at_s * RATE_HZ) - _WINDOW_FRAMES // 2
        starts = range(first, first + round(STEP_S * RATE_HZ), _HOP_FRAMES)
        errors = (
            heard_rpm(sound[at : at + _WINDOW_FRAMES], RATE_HZ) / STEPS_RPM[step % 2] - 1 for at in starts
        )
        lags_s.append(
            next(at for at, error in enumerate(errors) if abs(error) < 0.01) * _HOP_FRAMES / RATE_HZ
        )
    return lags_s


def slowest_s(folder: Path, size: int, rate_hz: int) -> float:
    """The recording's clock starts as the command says that it listens."""
    options = ["--udp", "0", "--record", folder / "live.wav", "--seconds", str(STEPS * STEP_S)]
    command = [sys.executable, "-m", "enginebank", "live", folder / "four.bank", *options]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as live:
        port = next(found[1] for said in live.stdout or () if (found := re.search(r"port (\d+)", said)))
        start_s, sent_s, each = time.monotonic(), [], round(STEP_S * rate_hz)
        with sending(int(port)) as send:
            for count in range(STEPS * each):
                time.sleep(max(start_s + count / rate_hz - time.monotonic(), 0))
                sent_s.append(time.monotonic() - start_s)
                send(packet(size, STEPS_RPM[count // each % 2], 1))
        live.communicate()
    return max(_lags_s(soundfile.read(folder / "live.wav")[0][:, 0], sent_s[::each]))


def print_lags(folder: Path) -> None:
    save_bank(Simulation(FOUR).bank(), folder / "four.bank")
    print_head("Packets a second", "Slowest, ms")
    for rate_hz in (60, 20, 10):
        print_row(str(rate_hz), f"{1000 * max(slowest_s(folder, size, rate_hz) for size in FORMATS):.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_scene(Path(scratch))
        print_speeds(Path(scratch))
        print_lags(Path(scratch))
