"""The app's road noise, telemetry filter and OBD adapter, in Node."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from player.scene.road import make_road_noise
from player.scene.telemetry_filter import CarState, TelemetryFilter
from samplebank.bank import RATE_HZ
from samplebank.clips import quantise_clip
from tests.player.node import run_in_node
from tests.synthetic.listening import band_levels_db

pytestmark = pytest.mark.slow

ADAPTER = (Path(__file__).parents[1] / "synthetic" / "elm327.js").read_text()
ROAD = """
import { shapedNoise, decodeClip } from "./clips.js";
import { RoadNoise } from "./road.js";
const { clips, spectra_db } = bank.data.road;
const road = Object.assign(new RoadNoise(bank.data, job.rate_hz), { speedKmh: 91 });
road.load(clips.map((clip) => decodeClip(bank, clip)).concat(spectra_db.map((it) => shapedNoise(it, 48000))));
const [out, silence] = [new Float32Array(128 * job.blocks), [new Float64Array(128)]];
for (let at = -400; at < job.blocks; at++) out.set(road.process(silence)[1], 128 * Math.max(at, 0));
writeFileSync("out.f32", out);
road.speedKmh = 0;
for (let block = 0; block < 400; block++) road.process(silence);
console.log(road.process(silence) === silence);
"""


@pytest.mark.parametrize(("recorded", "rate_hz"), [(False, 48_000), (True, 44_100)])
def test_the_road_noise_has_the_same_spectrum_and_level_as_in_python(tmp_path, bank, recorded, rate_hz):
    if recorded:
        slow, fast = np.random.default_rng(0).standard_normal((2, 7 * RATE_HZ, 2))
        fast = np.diff(fast, axis=0) * [9, 0.7]
        bank = replace(
            bank, clips=(quantise_clip(fast, speed_kmh=120), quantise_clip(slow[:, :1], speed_kmh=60))
        )
    modules = ["clips.js", "road.js", "fourier.js", "convolver.js"]
    bypassed_at_rest = run_in_node(tmp_path, modules, ROAD, bank, rate_hz=rate_hz, blocks=2048)
    assert bypassed_at_rest
    ours = band_levels_db(np.fromfile(tmp_path / "out.f32", np.float32), rate_hz)
    theirs = band_levels_db(make_road_noise(bank, 2, 0, 0).render(np.full(2**19, 91.0))[1], RATE_HZ)
    assert np.abs(ours - theirs)[slice(12, 27) if recorded else slice(5, 31)].max() < 1


def test_the_telemetry_filter_matches_python(tmp_path, bank):
    rng, follower, expected = np.random.default_rng(0), TelemetryFilter(), []
    chances = np.repeat([0.5, 0.02, 0, 0.2, 0, 0.1], [200, 400, 900, 200, 250, 100])
    states = [
        CarState(*map(float, 900 * rng.integers(0, 2, 3))) if rng.random() < chance else None
        for chance in chances
    ]
    for state in states:
        if state:
            follower.aim(state)
        follower.step(0.003)
        expected.append([*follower.state, follower.gain])
    script = """
    import { TelemetryFilter } from "./telemetry-filter.js";
    const follower = new TelemetryFilter();
    function step(state) {
      if (state) follower.aim(state);
      follower.step(0.003);
      return [...follower.state, follower.gain];
    }
    console.log(JSON.stringify(job.states.map(step)));
    """
    got = run_in_node(
        tmp_path, ["telemetry-filter.js"], script, bank, states=[each and each._asdict() for each in states]
    )
    assert np.array(got) == pytest.approx(np.array(expected))


def test_each_kind_of_adapter_reports_rpm_speed_and_load_once_the_ignition_is_on(tmp_path, bank):
    script = """
    import { openLink } from "./bluetooth.js";
    import { Elm327 } from "./elm327.js";
    async function drive(kind) {
      const [{ car, bluetooth }, ending, states] = [simulateAdapter(kind), new AbortController(), []];
      car.on = false;
      const running = { on: true, rpm: 3210.25, kmh: 87, load: 0.9, throttle: 0.8 };
      const onSilent = () => Object.assign(car, running);
      const onState = (state) => states.push(state) === 4 && ending.abort();
      const adapter = new Elm327(await openLink(bluetooth, ending.signal));
      await adapter.follow(onState, onSilent, ending.signal).catch(() => {});
      return { state: states.at(-1), asked: car.asked, connected: car.connected };
    }
    console.log(JSON.stringify(await Promise.all(job.kinds.map(drive))));
    """
    short = "0000{}-0000-1000-8000-00805f9b34fb".format
    kinds = [
        {"service": short("fff0")},
        {"service": short("ffe0"), "shared": True, "old": True, "spaces": True},
        {"service": short("18f0"), "pids": ["0C", "0D", "11"]},
        {"service": "e7810a71-73ae-499d-8c15-faa9aef0c3f2", "shared": True},
        {"service": "6e400001-b5a3-f393-e0a9-e50e24dcca9e", "spaces": True},
    ]
    for driven in run_in_node(tmp_path, ["bluetooth.js", "elm327.js"], ADAPTER + script, bank, kinds=kinds):
        commands, times_ms = zip(*driven["asked"], strict=True)
        assert driven["state"] == {"rpm": 3210.25, "load": 1, "speed_kmh": 87}
        assert all(command.startswith(("AT", "01")) for command in commands)  # it only ever reads
        assert np.diff(times_ms).mean() > 48
        assert not driven["connected"]
