"""The examples in the docs."""

import inspect
import json
import re
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile

import enginebank
from enginebank.exports.formats import export_files
from player import Player
from player.drive import read_drive
from player.scene.road import DEFAULT_DB
from player.static_site import site_files
from rpmvision.detection.dial_file import read_dial_file
from takeio.progress import quiet
from tests.enginebank.manual import PAGES, examples, run_examples, text_of
from tests.synthetic.kinds import SHORT
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.rooms import loudspeaker, recorded
from tests.synthetic.seats import through, true_cabin

FETCH_FROM_DISK = """
import { readFileSync } from "node:fs";
globalThis.fetch = async (address) => new Response(readFileSync(address));
"""


@pytest.fixture
def here(tmp_path, monkeypatch, bank_file):
    monkeypatch.chdir(tmp_path)
    shutil.copy(bank_file, "car.bank")
    Path("drive.csv").write_text("time_s,rpm,load\n0,2500,1\n1,3500,1\n")


def saving(make):
    return lambda path: soundfile.write(path, 0.5 * (sound := make()) / np.abs(sound).max(), RATE_HZ)


def test_each_page_with_commands_to_run_has_a_test():
    tested = {"README.md", "cabins.md", "loudspeakers.md", "recording.md", "simulator.md"}
    assert {page for page in PAGES if examples(page, "sh")} == tested | {"model.md"}  # with the training's


def test_the_readmes_main_job(tmp_path, monkeypatch, video, recording, logged_takes):
    monkeypatch.chdir(tmp_path)
    hill, log = logged_takes[0]
    makers = {"dash.mp4": video, "engine.wav": recording, "obd.csv": log}
    makers = {name: partial(shutil.copy, path) for name, path in makers.items()}
    said = run_examples("README.md", makers | {"hill.flac": saving(lambda: soundfile.read(hill)[0])})
    assert [take.rpm_source for take in enginebank.open_bank("car.bank").takes] == ["needle", "log"]
    assert "app is at http://127.0.0.1" in said
    assert Path("loops/loops.csv").is_file()


def test_a_take_is_checked_before_leaving(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = run_examples("recording.md", {"dash.mp4": SHORT.write_video, "engine.wav": SHORT.write_recording})
    assert "Wrote proof.mp4" in said
    assert "Missing   no steady idle" in said


def test_cabins_are_measured_in_both_ways(here, simulation):
    engine = simulation.engine[: 9 * RATE_HZ]
    ears = [through(engine, true_cabin(seed)) for seed in (0, 1)]
    makers = {
        "all.wav": saving(lambda: np.transpose([engine, engine, *ears])),
        "seat.wav": saving(lambda: recorded(soundfile.read("sweep.wav")[0][:, None], [loudspeaker(0)])),
    }
    run_examples("cabins.md", makers)
    assert [cabin.name for cabin in enginebank.open_bank("car.bank").cabins] == ["driver", "response"]


def test_a_road_and_a_starter_are_added(here):
    noise = saving(lambda: np.random.default_rng(0).normal(size=2 * RATE_HZ))
    run_examples("simulator.md", {"road-80.wav": noise, "cranking.wav": noise})
    assert {clip.event or clip.speed_kmh for clip in enginebank.open_bank("car.bank").clips} == {
        80,
        "starter",
    }


def test_loudspeakers_are_corrected_and_a_song_is_heard(here):
    pair = [loudspeaker(side, side) for side in (0, 1)]
    makers = {
        "recording.wav": saving(lambda: recorded(soundfile.read("signal.wav")[0], pair)),
        "song.flac": saving(lambda: np.sin(np.arange(RATE_HZ) / 20)),
    }
    said = run_examples("loudspeakers.md", makers)
    assert said.endswith("Wrote filters.wav\nWrote out.wav\nWrote out.wav: at 120 km/h and 3000 rpm\n")


def test_a_program_plays_drives_and_builds_a_bank(here, logged_takes):
    for path, name in zip(logged_takes[0], ("engine.wav", "obd.csv"), strict=True):
        shutil.copy(path, name)
    exec("".join(examples("programs.md", "python")), names := {})
    assert names["block"].shape == (512, 1)
    assert names["car"].rpm > 2000
    assert names["bank"].name == "My car"
    assert soundfile.info("out.wav").duration == 1
    assert Path("site/index.html") in names["files"]


def test_the_signatures_are_the_real_ones():
    calls = re.findall(r"^\| `(\w+)(\(.*?\))` \|", text_of("programs.md"), re.M)
    calls = {name: written for name, written in calls if name in enginebank.__all__}
    assert len(calls) == 5
    for name, written in calls.items():
        real = inspect.signature(getattr(enginebank, name)).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in real if each.name != "progress"]
        assert written.replace('"', "'") == str(inspect.Signature(bare))


def test_a_web_game_plays_a_bank(tmp_path, bank):
    (tmp_path / "banks").mkdir()
    for name, content in site_files([bank]).items():
        if name.startswith(("banks", "synth.js")):
            (tmp_path / name).write_bytes(content)
    (tmp_path / "package.json").write_text('{"type": "module"}')
    game = FETCH_FROM_DISK + examples("programs.md", "js")[1] + "console.log(JSON.stringify([...block[0]]));"
    (tmp_path / "game.js").write_text(game)
    played = json.loads(subprocess.check_output([shutil.which("node"), "game.js"], cwd=tmp_path))
    assert np.abs(played).max() > 0.001
    assert np.abs(played - Player(bank).render(128, rpm=3000, load=1)[:, 0]).max() < 2e-5


def test_the_ten_lines_are_those_of_the_web_export(bank):
    assert examples("programs.md", "js")[0] == export_files(bank, "web", None, quiet)["example.js"].decode()


def test_the_dial_file_is_read(tmp_path):
    (path := tmp_path / "dial.json").write_text(examples("commands.md", "json")[0])
    assert read_dial_file(path).rpm.tolist() == [0, 3000, 7000]


def test_the_simulators_drives_are_read(tmp_path):
    drives = []
    for text in examples("simulator.md", "csv"):
        (path := tmp_path / "drive.csv").write_text(text)
        drives.append(read_drive(path, ["starter", "horn"]))
    assert drives[0].events == ((0, "starter"), (5, "horn"))
    assert 3.6 * np.ptp(drives[1].place_m[0]) / 6 == drives[1].speed_kmh[0]


def test_the_default_road_is_as_stated():
    text = text_of("simulator.md")
    rows = [re.search(rf"\| {name} \|(.*)", text)[1].split("|")[1:11] for name in ("Road", "Wind")]
    assert np.abs(np.array(rows, float) - DEFAULT_DB[:, 2::3]).max() < 0.01


def test_every_link_leads_to_a_page_and_a_heading():
    for page in PAGES.values():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            headings = re.findall(
                "^#+ (.*)", (page.parent / (name or page.name)).read_text(encoding="utf-8"), re.M
            )
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert anchor in ("", *anchors), (page.name, name)
