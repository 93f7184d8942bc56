"""Programs keep working: the manual's examples run, both as they were released and as they stand now.

The examples of model.md need PyTorch, so test_model_fit.py runs them.
"""

import json
import re
import shutil
import subprocess
from functools import partial
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import enginebank
from tests.enginebank.command import run_here
from tests.enginebank.manual import RELEASED, blocks_in, examples, run_examples
from tests.synthetic.listening import heard_rpm
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.rooms import loudspeaker, recorded
from tests.synthetic.seats import through, true_cabin

# The least of a browser that the examples need: a context without an AudioWorklet, and no loudspeaker.
BROWSER = """
import { readFileSync } from "node:fs";
const [node, timers] = [{ connect() {} }, []];
Object.assign(globalThis, { onclick: null, onpointerdown: null, onpointerup: null });
globalThis.fetch = async (address) => new Response(readFileSync(address));
globalThis.setInterval = (callback) => timers.push(callback);
globalThis.GainNode = function (context) { return { context, connect() {} }; };
globalThis.AudioContext = function () {
  return { sampleRate: 48000, createGain() {}, createScriptProcessor: () => node };
};
"""
HOLD_THE_POINTER = """
onpointerdown({ buttons: 1 });
for (let frame = 0; frame < 200; frame++) timers[0]();
const block = [new Float32Array(96000)];
node.onaudioprocess({ outputBuffer: { numberOfChannels: 1, getChannelData: () => block[0] } });
"""


@pytest.fixture
def here(tmp_path, monkeypatch, bank_file):
    monkeypatch.chdir(tmp_path)
    shutil.copy(bank_file, "car.bank")
    Path("drive.csv").write_text("time_s,rpm,load\n0,2500,1\n1,3500,1\n")


def saving(make):
    return lambda path: soundfile.write(path, 0.5 * (sound := make()) / np.abs(sound).max(), RATE_HZ)


@pytest.mark.slow
def test_the_readmes_main_job(tmp_path, monkeypatch, short_video, short_recording, logged_takes):
    monkeypatch.chdir(tmp_path)
    hill, log = logged_takes[0]
    makers = {"dash.mp4": short_video, "engine.wav": short_recording, "obd.csv": log}
    makers = {name: partial(shutil.copy, path) for name, path in makers.items()}
    said = run_examples("README.md", makers | {"hill.flac": saving(lambda: soundfile.read(hill)[0])})
    assert [take.rpm_source for take in enginebank.open_bank("car.bank").takes] == ["needle", "log"]
    assert "app is at http://127.0.0.1" in said
    assert Path("loops/loops.csv").is_file()


@pytest.mark.slow
def test_a_take_is_checked_before_leaving(tmp_path, monkeypatch, short_video, short_recording):
    monkeypatch.chdir(tmp_path)
    shutil.copy(short_video, "dash.mp4")
    shutil.copy(short_recording, "engine.wav")
    said = run_examples("recording.md", {})
    assert "Wrote proof.mp4" in said
    with av.open("proof.mp4") as proof:
        assert (len(proof.streams.video), len(proof.streams.audio)) == (1, 1)
    assert "Missing   no steady idle" in said


@pytest.mark.slow
def test_cabins_are_measured_in_both_ways(here, simulation):
    engine = simulation.engine[: 9 * RATE_HZ]
    ears = [through(engine, true_cabin(seed)) for seed in (0, 1)]
    makers = {
        "all.wav": saving(lambda: np.transpose([engine, engine, *ears])),
        "seat.wav": saving(lambda: recorded(soundfile.read("sweep.wav")[0][:, None], [loudspeaker(0)])),
    }
    run_examples("cabins.md", makers)
    assert [cabin.name for cabin in enginebank.open_bank("car.bank").cabins] == ["driver", "response"]


@pytest.mark.slow
def test_a_road_and_a_starter_are_added(here):
    noise = saving(lambda: np.random.default_rng(0).normal(size=2 * RATE_HZ))
    run_examples("simulator.md", {"road-80.wav": noise, "cranking.wav": noise})
    assert {clip.event or clip.speed_kmh for clip in enginebank.open_bank("car.bank").clips} == {
        80,
        "starter",
    }


@pytest.mark.slow
def test_loudspeakers_are_corrected_and_a_song_is_heard(here):
    pair = [loudspeaker(side, side) for side in (0, 1)]
    makers = {
        "recording.wav": saving(lambda: recorded(soundfile.read("signal.wav")[0], pair)),
        "song.flac": saving(lambda: np.sin(np.arange(RATE_HZ) / 20)),
    }
    said = run_examples("loudspeakers.md", makers)
    assert said.endswith("Wrote filters.wav\nWrote out.wav\nWrote out.wav: at 120 km/h and 3000 rpm\n")


@pytest.mark.slow
def test_a_program_plays_drives_and_builds_a_bank(here, logged_takes):
    for path, name in zip(logged_takes[0], ("engine.wav", "obd.csv"), strict=True):
        shutil.copy(path, name)
    exec("".join(examples("programs.md", "python")), names := {})
    assert names["block"].shape == (512, 1)
    assert names["car"].rpm > 2000
    assert names["bank"].name == "My car"
    assert soundfile.info("out.wav").duration == 1
    assert Path("site/index.html") in names["files"]


@pytest.mark.slow
def test_the_drives_of_a_scene_are_rendered(here):
    saving(lambda: np.sin(np.arange(RATE_HZ) / 20))("beep.wav")
    for event in ("starter", "horn"):
        assert run_here("sounds", "add", "car.bank", "beep.wav", "--event", event).returncode == 0
    for name, text in zip(("own.csv", "other.csv"), examples("simulator.md", "csv"), strict=False):
        Path(name).write_text(text)
    assert run_here("render", "car.bank", "own.csv", "-o", "out.wav", "--traffic", "other.csv").stderr == ""
    assert soundfile.info("out.wav").duration == 7


def test_a_cycle_is_read_from_the_file_with_sqlite(here):
    exec(examples("bank-format.md", "python")[0], names := {})
    assert 120 * names["rate_hz"] / len(names["cycle"]) == pytest.approx(3000, rel=0.01)


@pytest.fixture(scope="module")
def site(bank, tmp_path_factory):
    enginebank.export(bank, folder := tmp_path_factory.mktemp("site"), format="web", budget=100_000_000)
    (folder / "package.json").write_text('{"type": "module"}')
    return folder


def played(site, program):
    (site / "mine.js").write_text(f"{BROWSER}{program}console.log(JSON.stringify([...block[0]]));")
    return np.array(json.loads(subprocess.check_output([shutil.which("node"), "mine.js"], cwd=site)))


@pytest.mark.slow
def test_a_web_game_revs_the_engine(site, bank):
    sound = played(site, examples("programs.md", "js")[0] + HOLD_THE_POINTER)
    assert heard_rpm(sound[RATE_HZ:], RATE_HZ) == pytest.approx(bank.rpm_range[1], rel=0.02)


@pytest.mark.slow
def test_an_audio_thread_plays_the_same_samples_as_python(site, bank):
    sound = played(site, examples("programs.md", "js")[1])
    assert np.abs(sound).max() > 0.001
    assert np.abs(sound - enginebank.Player(bank).render(128, rpm=3000, load=1)[:, 0]).max() < 2e-5


def test_each_released_command_still_takes_its_flags():
    lines = re.findall(r"^enginebank +(.*(?:\n +.*)*)", "".join(blocks_in(RELEASED, "synopsis")), re.M)
    assert len(lines) > 20
    for line in lines:
        command, action = line.split()[:2]
        for words in (
            [(command, each) for each in action.split("|")]
            if action[0].islower() and "." not in action
            else [(command,)]
        ):
            done = run_here(*words, "--help")
            flags = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", line))
            assert (done.returncode, flags - set(re.findall(r"-[\w-]+", done.stdout))) == (0, set()), line
