"""The examples in the docs."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from enginebank.exports.formats import export_files
from player import Player
from player.drive import read_drive
from player.scene.road import DEFAULT_DB
from player.site import site_files
from rpmvision.finding.dialfile import read_dial_file
from takeio.progress import quiet

FETCH_FROM_DISK = """
import { readFileSync } from "node:fs";
globalThis.fetch = async (address) => new Response(readFileSync(address));
"""


def examples(page, language):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_a_program_plays_and_drives_a_bank(tmp_path, monkeypatch, bank_file):
    monkeypatch.chdir(tmp_path)
    shutil.copy(bank_file, "car.bank")
    exec("".join(examples("python.md", "python")), names := {})
    assert names["block"].shape == (512, 1)
    assert names["car"].rpm > 2000


def test_a_web_game_plays_a_bank(tmp_path, bank):
    (tmp_path / "banks").mkdir()
    for name, content in site_files([bank]).items():
        if name.startswith(("banks", "synth.js")):
            (tmp_path / name).write_bytes(content)
    (tmp_path / "package.json").write_text('{"type": "module"}')
    game = FETCH_FROM_DISK + examples("games.md", "js")[1] + "console.log(JSON.stringify([...block[0]]));"
    (tmp_path / "game.js").write_text(game)
    played = json.loads(subprocess.check_output([shutil.which("node"), "game.js"], cwd=tmp_path))
    assert np.abs(played).max() > 0.001
    assert np.abs(played - Player(bank).render(128, rpm=3000, load=1)[:, 0]).max() < 2e-5


def test_the_ten_lines_are_those_of_the_web_export(bank):
    assert examples("games.md", "js")[0] == export_files(bank, "web", None, quiet)["example.js"].decode()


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
    text = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    rows = [re.search(rf"\| {name} \|(.*)", text)[1].split("|")[1:11] for name in ("Road", "Wind")]
    assert np.abs(np.array(rows, float) - DEFAULT_DB[:, 2::3]).max() < 0.01


def test_every_link_leads_to_a_page_and_a_heading():
    root = Path(__file__).parents[2]
    for page in (root / "README.md", *(root / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            headings = re.findall(
                "^#+ (.*)", (page.parent / (name or page.name)).read_text(encoding="utf-8"), re.M
            )
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert anchor in ("", *anchors), (page.name, name)
