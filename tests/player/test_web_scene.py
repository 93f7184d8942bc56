"""The app's telemetry filter and OBD adapter, in Node."""

from pathlib import Path

import numpy as np
import pytest

from player.scene.telemetry_filter import CarState, TelemetryFilter
from tests.player.node import run_in_node

pytestmark = pytest.mark.slow

ADAPTER = (Path(__file__).parents[1] / "synthetic" / "elm327.js").read_text()


def test_the_telemetry_filter_matches_python(tmp_path):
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
        tmp_path, ["telemetry-filter.js"], script, states=[each and each._asdict() for each in states]
    )
    assert np.array(got) == pytest.approx(np.array(expected))


def test_each_kind_of_adapter_reports_rpm_speed_and_load_once_the_ignition_is_on(tmp_path):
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
    for driven in run_in_node(tmp_path, ["bluetooth.js", "elm327.js"], ADAPTER + script, kinds=kinds):
        commands, times_ms = zip(*driven["asked"], strict=True)
        assert driven["state"] == {"rpm": 3210.25, "load": 1, "speed_kmh": 87}
        assert all(command.startswith(("AT", "01")) for command in commands)  # it only ever reads
        assert np.diff(times_ms).mean() > 48
        assert not driven["connected"]
