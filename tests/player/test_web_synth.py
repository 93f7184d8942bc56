from dataclasses import replace

import numpy as np
import pytest

from player import Player, Vehicle
from tests.player.node import run_in_node

PLAY = """
import { Synth } from "./synth.js";
const synth = new Synth(bank, job.rate, job.seed);
if (job.cabins) {
  const { Cabin, responseAt } = await import("./cabin.js");
  synth.cabin = new Cabin(bank.data.cabins.map((cabin) => responseAt(cabin, job.rate)));
}
const played = job.blocks.map(([frames, rpm, load], number) => {
  const outputs = Array.from({ length: bank.data.channels }, () => new Float32Array(frames));
  const name = job.cabins?.[number];
  if (name) synth.cabin.choose(bank.data.cabins.findIndex((cabin) => cabin.name === name));
  synth.rpm = Number(rpm);
  synth.load = load;
  synth.render(outputs);
  return Float32Array.from({ length: frames * outputs.length }, (_, at) =>
    outputs[at % outputs.length][Math.floor(at / outputs.length)]);
});
writeFileSync("played.f32", Buffer.concat(played.map((block) => Buffer.from(block.buffer))));
"""
DRIVE = """
import { Vehicle } from "./vehicle.js";
const vehicle = Object.assign(new Vehicle(bank.data), job.settings);
console.log(JSON.stringify(job.steps.map(([seconds, pedal, shift]) => {
  vehicle.shift(shift);
  vehicle.step(seconds, pedal);
  return [vehicle.rpm, vehicle.load, vehicle.gear];
})));
"""
# A new engine boxes each fraction until it has compiled the code, so the best of some rounds counts.
ALLOCATE = """
import { GCProfiler } from "node:v8";
import { Cabin, responseAt } from "./cabin.js";
import { Synth } from "./synth.js";
const synth = new Synth(bank, 48000), outputs = [new Float32Array(128)];
synth.cabin = new Cabin([responseAt(bank.data.cabins[0], 48000)]);
synth.cabin.choose(0);
function play() {
  for (let block = 0; block < 4000; block++) {
    synth.rpm = 3500 - 3000 * Math.cos(block / 300);
    synth.load = 0.5 + 0.6 * Math.sin(block / 50);
    synth.render(outputs);
  }
}
let least = Infinity;
for (let round = 0; round < 30 && least > job.enough; round++) {
  const collections = new GCProfiler();
  collections.start();
  const before = process.memoryUsage().heapUsed;
  play();
  const grown = process.memoryUsage().heapUsed - before;
  if (collections.stop().statistics.length === 0) least = Math.min(least, grown);
}
console.log(Math.min(least, 1e9));
"""
WHOLE_CHAIN = ["synth.js", "cabin.js", "spectra.js"]
SIZES = (500, 128, 1, 777)
SWEEP = [(SIZES[n % 4], 3401.3 - 3500 * np.cos(n / 60 + 0.5), 0.5 + 0.6 * np.sin(n / 11)) for n in range(400)]
WILD = [(3000, "1e9", 1), (3000, "NaN", 0.2), (3000, "-5", 7), (3000, "9000", -1)]


def in_node(folder, bank, blocks, rate_hz=48_000, seed=0, cabins=None):
    modules = WHOLE_CHAIN if cabins else ["synth.js"]
    run_in_node(folder, modules, PLAY, bank, rate=rate_hz, seed=seed, blocks=blocks, cabins=cabins)
    return np.fromfile(folder / "played.f32", "<f4").reshape(-1, bank.samples.shape[1])


def in_python(bank, blocks, **options):
    player = Player(bank, **options)
    return np.concatenate([player.render(frames, rpm=float(rpm), load=load) for frames, rpm, load in blocks])


@pytest.fixture(scope="module")
def loud_stereo(bank):
    loud = np.clip(bank.samples[:] * 2.0, -32767, 32767)
    return replace(bank, samples=np.hstack([loud, np.roll(loud, 40) / -2]).astype(np.int16))


def test_the_synthesiser_alone_makes_the_same_samples_as_python(tmp_path, bank):
    ours = in_python(bank, SWEEP + WILD, seed=1)
    assert np.abs(ours).max() > 0.3
    np.testing.assert_allclose(in_node(tmp_path, bank, SWEEP + WILD, seed=1), ours, atol=2e-5)


@pytest.mark.parametrize("rate_hz", [44_100, 96_000])
def test_so_does_the_whole_chain_in_stereo_at_another_rate(tmp_path, loud_stereo, rate_hz):
    blocks = [(2048, 0, 0), *SWEEP]  # silence while the cabin fades in
    ours = in_python(loud_stereo, blocks, seed=-77, rate_hz=rate_hz, cabin="sports-car")
    assert 0.9 < np.abs(ours).max() < 1  # the limiter is at work
    theirs = in_node(tmp_path, loud_stereo, blocks, rate_hz, -77, {0: "sports-car"})
    np.testing.assert_allclose(theirs, ours, atol=2e-5)


def test_a_change_of_cabin_is_a_short_fade(tmp_path, bank):
    blocks, names = [(6400, 2500, 0.3)] * 4, ["none", "saloon", "helmet", "none"]
    switched = in_node(tmp_path, bank, blocks, cabins=dict(enumerate(names))).reshape(4, -1)
    pure = [in_python(bank, blocks, cabin=name).reshape(4, -1) for name in names]
    fade = np.minimum(np.arange(6400) / 1024, 1)
    for at in (2, 3):
        assert switched[at] == pytest.approx(pure[at - 1][at] * (1 - fade) + pure[at][at] * fade, abs=2e-5)
    assert switched[1, :10] == pytest.approx(pure[0][1, :10], abs=0.005)
    assert switched[1, 2048:] == pytest.approx(pure[1][1, 2048:], abs=2e-5)


def test_rendering_allocates_nothing(tmp_path, bank):
    enough = 4000  # the measuring's own; one number for each block would be 48,000 bytes or more
    assert run_in_node(tmp_path, WHOLE_CHAIN, ALLOCATE, bank, enough=enough) <= enough


@pytest.mark.parametrize(
    "settings", [{"automatic": False, "inertia": 0.5}, {"automatic": True, "inertia": 1}]
)
def test_the_vehicle_drives_as_pythons_does(tmp_path, bank, settings):
    rng, vehicle, ours = np.random.default_rng(3), Vehicle(bank, **settings), []
    pedals = rng.choice([0, 0.2, 0.6, 1, 1, 1], 30).repeat(100)
    shifts = rng.choice([-1, 0, 1], len(pedals), p=[0.004, 0.99, 0.006])
    steps = list(zip(rng.uniform(0, 0.05, len(pedals)), pedals, shifts.tolist(), strict=True))
    for seconds, pedal, shift in steps:
        vehicle.shift(shift)
        vehicle.step(seconds, pedal)
        ours.append((vehicle.rpm, vehicle.load, vehicle.gear))
    assert {gear for *_, gear in ours} >= {0, 1, 2, 3}
    theirs = run_in_node(tmp_path, ["vehicle.js"], DRIVE, bank, settings=settings, steps=steps)
    np.testing.assert_allclose(theirs, ours, atol=1e-6)
