"""The C runtime against its rivals, on a drive of ten minutes: python -m benchmarks.runtime [BANK...]

Without a bank it takes the demo's. It needs Node, and the project's git history for the JavaScript player.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import enginebank
from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from enginebank.demo import demo_take
from enginebank.exports.compiler import FLAGS, runtime_sources, zig
from player.effects.cabins import measured_cabin
from player.pack_file.writer import pack_file
from player.vehicle import Vehicle
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import Bank
from samplebank.store.reader import load_bank

RATE_HZ, BLOCK, DRIVE_S = 48_000, 256, 600
EXHAUST = "straight-pipe"  # the preset that rings longest, and so costs most
JAVASCRIPT_COMMIT = "3fda954"  # the last whose synth.js was written by hand
_HERE = Path(__file__).parent
_CONTROLS = np.dtype("f8, f8, f8, i4, i4, i4", align=True)  # eb_controls
_NODE = """
import { readFileSync } from "node:fs";
import { Synth } from "./synth.js";
const read = (path) => Uint8Array.from(readFileSync(path)).buffer;
const [listed] = JSON.parse(readFileSync("banks.json"));
const bank = { data: JSON.parse(readFileSync(listed.data)), samples: new Int16Array(read(listed.sound)) };
const [path, channels, frames, stride] = process.argv.slice(2);
const drive = new Float64Array(read(path));
const block = Array.from({ length: +channels }, () => new Float32Array(+frames));
function run() {
  const [synth, startMs] = [new Synth(bank, 48000), performance.now()];
  for (let at = 0; at < drive.length; at += +stride) {
    synth.rpm = drive[at];
    synth.load = drive[at + 1];
    synth.render(block);
  }
  return (performance.now() - startMs) / 1000 / ((drive.length / stride) * frames);
}
console.log(Math.min(run(), run(), run()));
"""


def make_drive(bank: Bank) -> Array:
    """Return each block's controls: a start, pulls, lifts and part throttle through the gears, and a stop.

    The pedal never quite rests, so that two loads are blended most of the time.
    """
    car, rng, step_s = (
        Vehicle(bank, automatic=True, ignition=False),
        np.random.default_rng(0),
        BLOCK / RATE_HZ,
    )
    times_s = np.cumsum(rng.uniform(0.3, 4, DRIVE_S))
    presses, rows = rng.choice([0, 0, 0.2, 0.5, 0.8, 1, 1], len(times_s) + 1), []
    for time_s in np.arange(0, DRIVE_S, step_s).tolist():
        car.ignition = 0 < time_s < DRIVE_S - 4
        if time_s > 30 and not car.gear:  # until then it revs in neutral, up to the limiter
            car.shift(1)
        car.step(step_s, float(presses[times_s.searchsorted(time_s)] * (0.98 + 0.02 * np.sin(5 * time_s))))
        rows.append((car.rpm, car.load, 0, car.gear, not car.ignition, car.limiter))
    return np.array(rows, _CONTROLS)


def unpack_old_player(folder: Path) -> None:
    archive = folder.with_suffix(".tar")
    subprocess.run(["git", "archive", "-o", archive, JAVASCRIPT_COMMIT], cwd=_HERE.parent, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")


def time_in_node(checkout: Path, path: Path, drive: Path, channels: int) -> float:
    """Return the seconds for each frame that the synth.js of a checkout takes."""
    with tempfile.TemporaryDirectory() as site:
        export = "import sys, enginebank; enginebank.export(*sys.argv[1:], format='web')"
        subprocess.run([sys.executable, "-c", export, path, site], cwd=checkout, check=True)
        (Path(site) / "package.json").write_text('{"type": "module"}')
        (Path(site) / "timing.js").write_text(_NODE)
        numbers = (str(each) for each in (channels, BLOCK, _CONTROLS.itemsize // 8))
        return float(subprocess.check_output(["node", "timing.js", drive, *numbers], cwd=site))


def measure(path: Path, folder: Path) -> None:
    bank, pack, drive = load_bank(path), folder / "car.ebpack", folder / "drive"
    pack.write_bytes(pack_file(bank))
    make_drive(bank).tofile(drive)
    channels, cabin = bank.samples.shape[1], measured_cabin(bank).replace(NO_CABIN, "sports-car")
    times = json.loads(
        subprocess.check_output([folder / "timing", pack, drive, str(channels), cabin, EXHAUST])
    )
    voice, whole = times["chains"]
    old_s, new_s = (time_in_node(each, path, drive, channels) for each in (folder / "old", _HERE.parent))

    stored = sum(each.channels for each in bank.microphones)
    print(f"\n{path.stem}. Channels stored: {stored}, and played: {channels}.", end=" ")
    print(
        f"Its pack of {pack.stat().st_size / 1e6:.2f} MB loads in {1000 * times['load_s']:.1f} ms,", end=" "
    )
    print(f"into {times['pack_bytes'] / 1e6:.1f} MB.")
    heads = "20 cars over one", "The same, with no pauses", "Worst block over median", "kB a car"
    print_head("Player", "ns a frame", "× real time", *heads)
    for name, seconds, chain in (
        ("Four loops, in plain C", times["loops_s"], None),
        ("The JavaScript player, in Node", old_s, None),
        ("The runtime as WebAssembly, in Node", new_s, None),
        ("The runtime", voice["one_s"], voice),
        (f"The runtime, with the cabin `{cabin}` and `{EXHAUST}`", whole["one_s"], whole),
    ):
        more = [""] * len(heads)
        if chain:
            ratios = chain["paced"], chain["many_s"] / seconds, chain["worst"]
            more = [*(f"{each:.1f}" for each in ratios), f"{chain['bytes'] / 1e3:.0f}"]
        print_row(name, f"{1e9 * seconds:.1f}", f"{1 / (seconds * RATE_HZ):.0f}", *more)
    print(f"\nThe voice costs {voice['one_s'] / times['loops_s']:.2f} times the loops,", end=" ")
    print(f"and {voice['one_s'] / old_s:.2f} times the JavaScript player.")


def main(folder: Path, paths: list[Path]) -> None:
    sources = [*(_HERE / "players").glob("*.c"), *runtime_sources()]
    zig("cc", *FLAGS, "-mcpu=baseline", *sources, "-o", folder / "timing")  # as a game is shipped
    unpack_old_player(folder / "old")
    if not paths:
        enginebank.build(demo_take(), folder / "demo.bank")
    for path in paths or [folder / "demo.bank"]:
        measure(path, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), [Path(each).resolve() for each in sys.argv[1:]])
