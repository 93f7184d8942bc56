"""The app's processor in Node: when it starts and stops the engine, and what it takes from telemetry."""

from dataclasses import replace

import numpy as np
import pytest

from player import Player, Vehicle
from player.pack_file.writer import pack_file
from player.static_site import describe_for_web
from samplebank.bank import RATE_HZ
from samplebank.clips import quantise_clip
from tests.player.event_banks import STARTER_HZ, tone
from tests.player.node import MODULES, run_in_node
from tests.runtime.vectors import BAR_DB, error_db, load_vector, with_every_event
from tests.synthetic.take import narrowed

pytestmark = pytest.mark.slow

BLOCK = 128
RUN = """
import { EngineProcessor } from "./processor.js";
const [reports, sound] = [[], new Float32Array(128 * job.blocks)];
const setup = { file, address: "", data: job.data, options: { channels: 1 }, commands: [], seed: 0 };
let block = 0;
const onReport = ({ rpm, gear, silent }) => reports.push([(128 * block) / 48000, rpm, gear, Number(silent)]);
const processor = new EngineProcessor(setup, 48000, onReport);
for (; block < job.blocks; block++) {
  for (const command of job.commands[block] ?? []) processor.handle(command);
  processor.render([sound.subarray(128 * block, 128 * (block + 1))]);
}
writeFileSync("played.f32", sound);
console.log(JSON.stringify(reports));
"""


def block_at(seconds):
    return round(seconds * RATE_HZ / BLOCK)


def controls(mode, **changes):
    return {"controls": {"mode": mode, "ignition": True, "pedal": 0, "inertia": 1} | changes}


def run(folder, car, pack, seconds, timed):
    """Give each command at its time. Return the sound, and the reports' time, RPM, gear and silence."""
    commands = {}
    for at_s, command in timed:
        commands.setdefault(block_at(at_s), []).append(command)
    job = {"data": describe_for_web(car), "blocks": block_at(seconds), "commands": commands}
    reports = run_in_node(folder, MODULES, RUN, pack, **job)
    return np.fromfile(folder / "played.f32", "<f4"), np.transpose(reports)


def starter_level(sound, from_s, to_s):
    part = sound[round(from_s * RATE_HZ) : round(to_s * RATE_HZ)]
    return 2 * abs(np.mean(part * np.exp(-2j * np.pi * STARTER_HZ * np.arange(len(part)) / RATE_HZ)))


@pytest.fixture(scope="module")
def eventful(bank, request):
    return with_every_event(bank), load_vector("events", request).pack


def test_a_start_a_pull_a_shift_a_lift_and_a_stop_are_pythons(tmp_path, eventful):
    pedals = {0: 0, 1.6: 1, 3.6: 0}
    timed = [(0, controls("manual", ignition=False, inertia=0.25))]
    timed += [(at_s, controls("manual", pedal=pedal, inertia=0.25)) for at_s, pedal in pedals.items()]
    timed += [(1.6, {"shift": 1}), (3, {"shift": 1}), (4.2, controls("manual", ignition=False, inertia=0.25))]
    sound, (time_s, _, gear, silent) = run(tmp_path, *eventful, 8, timed)

    player, car, ours = Player(eventful[0]), Vehicle(eventful[0], inertia=0.25, ignition=False), []
    for block in range(block_at(8)):
        car.ignition = block_at(0.016) <= block < block_at(4.2)
        car.shift(int(block in (block_at(1.6), block_at(3))))
        car.step(BLOCK / RATE_HZ, float(block_at(1.6) <= block < block_at(3.6)))
        switches = {"gear": car.gear, "ignition": car.ignition, "limiter": car.limiter}
        ours.append(player.render(BLOCK, rpm=car.rpm, load=car.load, **switches)[:, 0])
    assert error_db(sound, np.concatenate(ours), RATE_HZ) < BAR_DB
    assert set(gear) == {0, 1, 2}
    last_sound_s = np.flatnonzero(np.abs(sound) > 1e-4)[-1] / RATE_HZ
    assert time_s[silent == 1][0] == pytest.approx(last_sound_s + 0.3, abs=0.03)


def test_a_games_first_state_is_no_event_and_its_shortest_turn_of_the_key_is(tmp_path, eventful):
    def state(rpm, **switches):
        return {"state": {"rpm": rpm, "load": 0.3, "speed_kmh": 0, "gear": 3, "ignition": True} | switches}

    live = [(0, controls("live", ignition=False)), (0, controls("live"))]
    running = [(at_s, state(900)) for at_s in np.arange(0.2, 1, 0.02)]
    sound, (_, rpm, gear, _) = run(tmp_path, *eventful, 1, live + running)
    assert not sound[: round(0.19 * RATE_HZ)].any()
    assert (rpm[-1], gear[-1]) == (pytest.approx(900), 3)
    cranked = [(0.1, state(0)), (0.2, state(100, ignition=False)), *running]
    started, _ = run(tmp_path, *eventful, 1, live + cranked)
    assert starter_level(started, 0.35, 0.55) > 0.05 > 20 * starter_level(sound, 0.35, 0.55)


def test_a_hold_waits_for_the_users_starter_and_a_real_car_fires_it(tmp_path, bank):
    starter = quantise_clip(tone(STARTER_HZ, 1.5)[:, None], event="starter")
    pack = pack_file(car := replace(narrowed(bank, 3000, 3100), clips=(starter,)))
    timed = [(0, controls("hold", rpm=3050, load=1, ignition=each)) for each in (False, True)]
    sound, (time_s, rpm, *_) = run(tmp_path, car, pack, 2, timed)
    assert starter_level(sound, 0.1, 0.6) == pytest.approx(0.1, rel=0.05)
    assert rpm[time_s < 0.7].max() < 260
    assert rpm[time_s > 1.5] == pytest.approx(3050)
    states = [(at / 10, {"state": {"rpm": 200 * (at > 4), "load": 0, "speed_kmh": 0}}) for at in range(10)]
    sound, _ = run(tmp_path, car, pack, 1, [(0, controls("live")), *states])
    assert starter_level(sound, 0.6, 1) > 0.09 > 100 * starter_level(sound, 0, 0.5)


def test_an_automatic_finds_a_gear_when_the_car_is_too_fast_for_first(tmp_path, eventful):
    modes = {0: "auto", 3: "hold", 3.1: "auto"}
    timed = [(at_s, controls(mode, pedal=1, inertia=0.25, rpm=3000, load=1)) for at_s, mode in modes.items()]
    _, (time_s, _, gear, _) = run(tmp_path, *eventful, 3.3, timed)
    assert gear[time_s < 3.08][-1] == 0
    assert gear[time_s > 3.12].min() > 1
