"""synth.js and the WebAssembly inside it, in Node, against Python."""

import re
from dataclasses import replace

import numpy as np
import pytest

from player import Player, Vehicle
from player.mix import mix_gains
from player.pack_file.writer import pack_file
from runtime.web import build as webassembly
from samplebank.settings import Settings
from tests.player.banks import with_cabins, with_microphones
from tests.player.node import BUILDS, play_in_node, run_in_node
from tests.runtime.vectors import BAR_DB, LOSSLESS_BYTES, NAMES, error_db, load_vector
from tests.synthetic.take import narrowed

pytestmark = pytest.mark.slow

DRIVE = """
import { Pack, Vehicle } from "./synth.js";
const vehicle = Object.assign(new Vehicle(Pack.of(file), true), job.settings);
console.log(JSON.stringify(job.steps.map(([seconds, pedal, shift, ignition]) => {
  vehicle.shift(shift);
  Object.assign(vehicle, { ignition }).step(seconds, pedal);
  return [vehicle.rpm, vehicle.load, vehicle.gear, Number(vehicle.limiter)];
})));
"""
# V8 boxes every float until it has optimised the code, so the best of several rounds counts.
ALLOCATE = """
import { GCProfiler } from "node:v8";
import { Synth } from "./synth.js";
const synth = new Synth(file, 48000, 0, { cabin: "saloon" }), outputs = [new Float32Array(128)];
function play() {
  for (let block = 0; block < 4000; block++) {
    synth.rpm = 3500 - 3000 * Math.cos(block / 300);
    synth.load = 0.5 + 0.6 * Math.sin(block / 50);
    synth.render(outputs);
  }
}
let least = Infinity;
for (let round = 0; round < 30 && least > job.allowance; round++) {
  const collections = new GCProfiler();
  collections.start();
  const before = process.memoryUsage().heapUsed;
  play();
  const grown = process.memoryUsage().heapUsed - before;
  if (collections.stop().statistics.length === 0) least = Math.min(least, grown);
}
console.log(Math.min(least, 1e9));
"""
# One synthesiser plays on, while others of its pack come and go and its own acoustics keep changing.
MEMORY = """
import { Pack, Synth } from "./synth.js";
const [pack, sizes] = [Pack.of(file), []];
const designs = ["saloon", "helmet"].map((cabin) => pack.designAcoustics(48000, { cabin }));
const [shared, alone] = [file, file.slice()].map((each) => new Synth(each, 48000, 0, { channels: 2 }));
const blocks = [shared, alone].map(() => [new Float32Array(2000)]);
for (let round = 0; round < 60; round++) {
  const other = new Synth(file, 48000, round);
  Object.assign(other, { rpm: 3000 }).render(blocks[0]);
  [shared, alone].forEach((synth, at) => {
    synth.tune(designs[round % 2]);
    Object.assign(synth, { rpm: 3050 }).render(blocks[at]);
  });
  other.free();
  if (!blocks[0][0].some(Boolean) || String(blocks[0]) !== String(blocks[1])) throw new Error("they differ");
  sizes.push(pack.bytes.length);
}
console.log(JSON.stringify(sizes));
"""
CHANNELS = """
import { Synth } from "./synth.js";
console.log(JSON.stringify([1, 2, 5].map((length) => {
  const outputs = Array.from({ length }, () => new Float32Array(700));
  Object.assign(new Synth(new Uint8Array(file), 48000), { rpm: 3000 }).render(outputs);
  return outputs.map((each) => [...each]);
})));
"""
# It keeps the bytes that synth.js compiles.
UNPACK = """
import { Pack } from "./synth.js";
WebAssembly.Module = function (bytes) { writeFileSync("chosen.wasm", bytes); process.exit(); };
Pack.of(file);
"""
OUT_OF_RANGE = [(3000, "1e9", 1), (3000, "NaN", 0.2), (3000, "-5", 7), (3000, "9000", -1)]


@pytest.fixture(scope="module")
def car(bank):
    settings = Settings(idle_rpm=900, redline_rpm=6000, gear_ratios=(12, 7, 5), inertia=0.6)
    return replace(with_cabins(with_microphones(narrowed(bank, 3000, 3100), 3000, 3100)), settings=settings)


@pytest.fixture(scope="module")
def pack(car):
    return pack_file(car, LOSSLESS_BYTES)


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("name", NAMES)
def test_each_build_plays_the_shared_vectors(tmp_path, request, name, build):
    vector = load_vector(name, request)
    assert vector.error_db(play_in_node(tmp_path, vector.pack, vector.blocks, build, **vector.setup)) < BAR_DB


@pytest.mark.parametrize("build", BUILDS)
def test_the_committed_webassembly_matches_its_source_and_is_in_the_synthesiser(tmp_path, build):
    made, advice = webassembly.build(f"{build}.wasm"), "Run: python -m runtime.web.build"
    run_in_node(tmp_path, ["synth.js"], UNPACK, build=build)
    copies = [webassembly.FOLDER / f"{build}.wasm", tmp_path / "chosen.wasm"]
    assert [path.read_bytes() == made for path in copies] == [True, True], advice
    assert not re.search(rb"runtime|\w{3}\.[ch]\b|clang", made)


def test_changes_of_the_mix_and_the_acoustics_and_odd_controls_match_python(tmp_path, car, pack):
    blocks = [(896, 3050 + 200 * np.sin(at / 9), at % 10 / 9) for at in range(50)] + OUT_OF_RANGE
    tunings = {
        8: {"mic": "intake", "cabin": "binaural", "exhaust": "straight-pipe", "pipe_m": 1.37},
        25: {"mic": {"exhaust": -6, "interior": 12}, "cabin": "saloon", "amount": 0.9},
        40: {"cabin": "none"},
    }
    player, ours = Player(car, rate_hz=44_100, seed=-77, cabin="none"), []
    for number, (frames, rpm, load) in enumerate(blocks):
        if number in tunings:
            player.tune(**tunings[number])
        ours.append(player.render(frames, rpm=float(rpm), load=load))
    changes = {
        at: each | {"gains": mix_gains(car, each.get("mic")), "pipeM": each.get("pipe_m", -1)}
        for at, each in tunings.items()
    }
    theirs = play_in_node(tmp_path, pack, blocks, changes=changes, rate_hz=44_100, seed=-77, channels=2)
    assert error_db(theirs, np.concatenate(ours), 44_100) < BAR_DB


def test_outputs_get_left_and_right_in_turn_and_a_lone_one_gets_both(tmp_path, pack):
    (lone,), (left, right), five = run_in_node(tmp_path, ["synth.js"], CHANNELS, pack)
    assert left != right
    assert five == [left, right, left, right, left]
    np.testing.assert_allclose(lone, np.add(left, right) / 2, atol=1e-7)


def test_rendering_allocates_nothing(tmp_path, pack):
    allowance = 4000  # bytes that measuring allocates. One boxed number a block would be 48,000 or more
    assert run_in_node(tmp_path, ["synth.js"], ALLOCATE, pack, allowance=allowance) <= allowance


def test_synthesisers_share_a_pack_and_its_memory_does_not_grow(tmp_path, pack):
    sizes = run_in_node(tmp_path, ["synth.js"], MEMORY, pack)
    assert sizes[0] < sizes[20] == sizes[-1]


@pytest.mark.parametrize("settings", [{"automatic": False, "inertia": 0.3}, {"automatic": True}])
def test_the_vehicle_matches_python(tmp_path, car, pack, settings):
    rng, vehicle, ours = np.random.default_rng(3), Vehicle(car, **settings), []
    pedals = rng.choice([0, 0.2, 0.6, 1, 1, 1], 15).repeat(100)
    shifts = rng.choice([-1, 0, 1], len(pedals), p=[0.004, 0.99, 0.006]).tolist()
    ignition = [not 500 < at < 600 for at in range(len(pedals))]
    steps = list(zip(rng.uniform(0, 0.05, len(pedals)), pedals, shifts, ignition, strict=True))
    for seconds, pedal, shift, vehicle.ignition in steps:
        vehicle.shift(shift)
        vehicle.step(seconds, pedal)
        ours.append((vehicle.rpm, vehicle.load, vehicle.gear, vehicle.limiter))
    assert {row[2] for row in ours} >= {0, 1, 2, 3}
    theirs = run_in_node(tmp_path, ["synth.js"], DRIVE, pack, settings=settings, steps=steps)
    np.testing.assert_allclose(theirs, ours, atol=1e-6)
