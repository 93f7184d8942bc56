"""What the docs state, against the code. tests/released runs their examples."""

import inspect
import re
from importlib import import_module

import numpy as np
import pytest

import enginebank
from enginebank.exports.formats import export_files
from player.drive import read_drive
from player.scene.road import DEFAULT_SPECTRA_DB
from rpmvision.detection.dial_file import read_dial_file
from takeio.progress import no_progress
from tests.enginebank.manual import PAGES, ROOT, examples, text_of


def names_in_row(owner):
    return re.findall(
        r"`(\w+)`", re.search(rf"^\| `{re.escape(owner)}` \|(.*?)\|", text_of("programs.md"), re.M)[1]
    )


def test_each_page_with_commands_to_run_has_a_test():
    tested = {"README.md", "cabins.md", "loudspeakers.md", "recording.md", "simulator.md"}
    assert {page for page in PAGES if examples(page, "sh")} == tested | {"model.md"}  # with the training's


def test_the_signatures_are_the_real_ones():
    calls = re.findall(r"^\| `(\w+)(\(.*?\))` \|", text_of("programs.md"), re.M)
    calls = {name: written for name, written in calls if name in enginebank.__all__}
    assert len(calls) == 5
    for name, written in calls.items():
        real = inspect.signature(getattr(enginebank, name)).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in real if each.name != "progress"]
        assert written.replace('"', "'") == str(inspect.Signature(bare))


@pytest.mark.parametrize("package", ["enginebank", "player", "rpmvision", "samplebank", "takeio"])
def test_each_packages_public_names_are_listed(package):
    assert sorted(names_in_row(package)) == sorted(import_module(package).__all__)


def test_each_listed_member_exists(bank):
    things = {
        "Bank": bank,
        "Group": bank.groups[0],
        "Take": bank.takes[0],
        "bank.engine": bank.engine,
        "take.track": bank.takes[0].track,
        "Reading": enginebank.Reading(*3 * [bank.takes[0].track.rpm]),
        "Player": enginebank.Player(bank),
        "Vehicle": enginebank.Vehicle(bank),
    }
    for owner, thing in things.items():
        assert {hasattr(thing, name) for name in names_in_row(owner)} == {True}, owner


def test_each_file_that_the_docs_name_exists():
    named = set(re.findall(r"`((?:[a-z_]+/)+[\w.-]*)`", "".join(map(text_of, PAGES))))
    ours = {name for name in named if (ROOT / name.partition("/")[0] / "__init__.py").exists()}
    assert len(ours) > 50
    assert {name for name in ours if not (ROOT / name).exists()} == set()


def test_the_ten_lines_are_those_of_the_web_export(bank):
    assert export_files(bank, "web", None, no_progress)["example.js"].decode() in text_of("programs.md")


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
    assert np.abs(np.array(rows, float) - DEFAULT_SPECTRA_DB[:, 2::3]).max() < 0.01


def test_every_link_leads_to_a_page_and_a_heading():
    for page in PAGES.values():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert anchor in ("", *anchors), (page.name, name)
