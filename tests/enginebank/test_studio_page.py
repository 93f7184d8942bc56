"""The studio's main page in a browser, with a stand-in for the build and none for the player."""

import json
import zipfile
from dataclasses import replace
from threading import Event

import pytest
from playwright.sync_api import expect

import enginebank
from enginebank.pipeline.take_files import fingerprint
from enginebank.studio.bank_folder import bank_key
from samplebank.settings import Settings
from samplebank.store.writer import save_bank
from takeio.errors import FileError
from tests.enginebank.browsing import button, drop, visited
from tests.enginebank.command import eventually
from tests.enginebank.local_servers import skip_the_child_process, studio_here
from tests.runtime.native import MICROPHONE, CorePack, CorePlayer
from tests.synthetic.clips import write_clip

pytestmark = pytest.mark.slow


class Builder:
    """Saves a bank that was built before, once `may_end` is set, or fails with `problem`."""

    def __init__(self, banks):
        self.banks, self.options, self.problem, self.may_end = banks, [], None, Event()
        self.may_end.set()

    def __call__(self, files, output, options, progress, cancelled):
        self.options.append(
            options
            | {
                "files": [path.name for path in files],
                "dial": options["dial"] and options["dial"].read_text(),
            }
        )
        progress("Opening the sound", 0.5)
        eventually(lambda: self.may_end.is_set() or cancelled.is_set())
        if self.problem:
            raise FileError(files[0], self.problem)
        earlier = enginebank.open_bank(output).takes if options["add"] else ()
        bank = self.banks[len(earlier)]
        save_bank(
            replace(bank, takes=(*earlier, replace(bank.takes[-1], fingerprint=fingerprint(files)))), output
        )


@pytest.fixture(scope="module")
def banks(brief_takes, tmp_path_factory):
    """A bank of one take, and one of two."""
    folder = tmp_path_factory.mktemp("banks")
    return [enginebank.build(take, folder / "car.bank", add=True) for take in brief_takes]


@pytest.fixture
def builder(banks, monkeypatch):
    skip_the_child_process(monkeypatch, builder := Builder(banks))
    return builder


@pytest.fixture(scope="module")
def served(browser, tmp_path_factory):
    with (
        studio_here(folder := tmp_path_factory.mktemp("studio")) as address,
        visited(browser, "about:blank", reduced_motion="reduce") as page,
    ):
        page.route("**/app/", lambda route: route.fulfill(body="", content_type="text/html"))
        page.folder, page.address = folder, address
        yield page


@pytest.fixture
def page(served):
    served.goto(served.address)
    expect(served.get_by_text("Up to 16 GB")).to_be_visible()
    yield served
    served.goto("about:blank")
    for job in served.request.get(f"{served.address}api/state").json()["jobs"]:
        served.request.delete(f"{served.address}api/jobs/{job['key']}")
    for path in served.folder.glob("*.bank"):
        path.unlink()


def double_click(page, name, wait_for):
    """Click a button, and click the same place again once the page has changed."""
    button(page, name).click()
    expect(wait_for).to_be_visible()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)


def takes_in(page, name):
    return [take.fingerprint for take in enginebank.open_bank(page.folder / name).takes]


def test_a_double_click_builds_a_cancel_keeps_the_files_and_a_name_is_typed_meanwhile(
    page, builder, brief_takes
):
    builder.may_end.clear()
    drop(page, **{"dash.wav": brief_takes[0][0]})
    button(page, "Build").click()
    expect(page.get_by_label("Cylinders")).to_be_focused()
    page.keyboard.type("4")
    double_click(page, "Build", button(page, "Cancel"))
    page.reload()
    expect(page.get_by_role("progressbar", name="Opening the sound")).to_be_visible()
    button(page, "Cancel").click()
    expect(button(page, "Remove dash.wav")).to_be_visible()
    expect(page.get_by_label("Cylinders")).to_have_value("4")

    button(page, "Build").click()
    expect(button(page, "Cancel")).to_be_visible()
    page.get_by_label("Name of the bank").fill("Old")
    builder.may_end.set()
    eventually(lambda: list(page.folder.glob("*.bank")))
    page.keyboard.insert_text(" four")
    page.keyboard.press("Tab")
    expect(page.get_by_role("list", name="Verdict")).to_contain_text("It has a pull")
    expect(page.get_by_role("heading", name="Old four")).to_be_visible()
    assert [path.name for path in page.folder.glob("*.bank")] == ["old_four.bank"]
    assert [options["cylinders"] for options in builder.options] == [4, 4]


def test_any_take_is_removed_after_a_cancelled_rebuild_and_back_goes_through_the_pages(
    page, builder, brief_takes
):
    drop(page, **{"V8 dash.wav": brief_takes[0][0], "log.csv": brief_takes[0][1]})
    expect(page.get_by_role("link", name="Edit take 1")).to_be_visible()
    key = page.url.partition("#bank=")[2]
    drop(page, sound=brief_takes[1][0], log=brief_takes[1][1])
    expect(page.get_by_role("link", name="Edit take 2")).to_have_attribute(
        "href", f"take.html?bank={key}&take=1"
    )
    expect(button(page, "Looks right")).to_have_count(2)

    builder.may_end.clear()
    button(page, "Change the take").first.click()
    button(page, "Build again").click()
    button(page, "Cancel").click()
    expect(button(page, "Build again")).to_be_visible()
    page.go_back()
    double_click(page, "Remove take 1", button(page, "Keep it"))
    button(page, "Keep it").click()
    assert takes_in(page, "v8.bank") == [fingerprint(take) for take in brief_takes]
    button(page, "Remove take 1").click()
    button(page, "Remove the take").click()
    expect(button(page, "Remove take 2")).to_be_hidden()
    assert takes_in(page, "v8.bank") == [fingerprint(brief_takes[1])]

    button(page, "New bank").click()
    page.go_back()
    button(page, "Remove take 1").click()
    button(page, "Remove the take").click()
    expect(button(page, "Remove sound")).to_be_visible()
    assert not (page.folder / "v8.bank").exists()
    assert takes_in(page, "Removed banks/v8.bank") == [fingerprint(brief_takes[1])]


def test_marks_stay_as_typed_and_go_with_their_video_as_does_the_message(
    page, builder, brief_takes, tmp_path
):
    builder.problem = "no engine in it follows the needle. If its RPM is off by a factor, give --rpm-factor."
    drop(page, **{"dash.ts": (video := write_clip(tmp_path / "dash.ts", 0, 1))})
    button(page, "Mark the dial").click()
    for number, x, y in (("0", 50, 150), ("2", 110, 50), ("8", 170, 150)):
        page.get_by_alt_text("A frame of the video").click(position={"x": x, "y": y})
        page.keyboard.type(number)
    expect(hint := page.get_by_text("not evenly spread")).to_be_visible()
    page.get_by_label("Number at mark B").fill("4")
    expect(hint).to_be_hidden()
    page.get_by_text("Options", exact=True).click()
    page.get_by_label("Strokes").fill("2")
    page.keyboard.press("Enter")
    error = page.get_by_role("alert").filter(has_text="The speed that your marks give does not fit")
    expect(error).to_contain_text("fill in “RPM factor”.")
    assert '"8000"' in builder.options[0]["dial"]
    page.reload()
    expect(page.get_by_label("Number at mark C")).to_have_value("8")

    button(page, "Remove dash.ts").click()
    expect(error).to_be_hidden()
    builder.problem = None
    drop(page, **{"other.ts": video, "engine.wav": brief_takes[0][0]})
    expect(button(page, "Looks right")).to_be_visible()
    assert (builder.options[1]["dial"], builder.options[1]["strokes"]) == (None, 2)


def test_a_build_waits_for_every_microphone_and_one_of_them_is_exported(page, builder, brief_takes, banks):
    microphones = tuple(
        replace(banks[0].microphones[0], name=name, gain_db=-6) for name in ("intake", "exhaust")
    )
    builder.banks, held = [replace(banks[0], microphones=microphones)], []
    page.route("**/files?name=exhaust.wav", lambda route: held.append(route), times=1)
    drop(
        page,
        **{"log.csv": brief_takes[0][1], "intake.wav": brief_takes[0][0], "exhaust.wav": brief_takes[1][0]},
    )
    expect(page.get_by_role("list", name="Files")).to_contain_text("intake.wav")
    page.get_by_text("Options", exact=True).click()
    page.get_by_label("Strokes").fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_role("progressbar", name="Copying exhaust.wav")).to_be_visible()
    held[0].continue_()
    page.get_by_label("Microphone").select_option("intake")
    assert [(each["files"], each["strokes"]) for each in builder.options] == [
        (["log.csv", "intake.wav", "exhaust.wav"], 2)
    ]
    with page.expect_download() as saved:
        page.get_by_role("button", name="WAV loops").click()
    loops = [
        each for each in zipfile.ZipFile(saved.value.path()).infolist() if each.filename.endswith(".wav")
    ]
    assert {("_intake_" in each.filename, each.external_attr >> 16) for each in loops} == {(True, 0o100644)}


def test_a_bank_opens_by_its_address_and_takes_settings(page, banks):
    warned = replace(banks[0].takes[0], warnings=("no needle could be read. If it shows one, try --dial.",))
    save_bank(replace(banks[0], takes=(warned,)), path := page.folder / "car.bank")
    (bank,) = page.request.get(f"{page.address}api/state").json()["banks"]
    page.goto("about:blank")
    page.goto(f"{page.address}#bank={bank['key']}")
    expect(page.get_by_text("If it shows one, press “Mark the dial”.")).to_be_visible()
    refusal = page.request.put(f"{page.address}api/banks/{bank['key']}/settings", data={"idle_rpm": "9"})
    assert refusal.text().endswith("rpm, or leave the field empty.")
    page.get_by_label("Idle, rpm").fill("2100")
    page.get_by_label("Redline, rpm").fill("3000")
    page.keyboard.press("Enter")
    eventually(lambda: enginebank.open_bank(path).settings.redline_rpm == 3000)
    assert enginebank.open_bank(path).idle_rpm == 2100

    page.get_by_text("Shape the sound").click()
    page.get_by_label("Pops").fill("50%")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Pops")).to_have_value("0.5")
    assert enginebank.open_bank(path).settings == Settings(2100, 3000, pop=0.5)
    page.get_by_role("button", name="Play the tour").click()
    expect(page.get_by_label("The tour")).to_have_js_property("paused", False, timeout=30_000)

    drop(page, **{"car.bank": path})
    expect(notice := page.get_by_text("this is a bank already")).to_be_visible()
    page.go_back()
    expect(notice).to_be_hidden()


def test_back_finds_a_bank_that_was_renamed_twice(page, banks):
    save_bank(replace(banks[0], name="car"), page.folder / "car.bank")
    page.reload()
    for old, new in (("car", "Mini"), ("mini", "Cooper")):
        page.get_by_role("button", name=f"{old}.bank").click()
        button(page, "New bank").click()
        page.get_by_role("button", name=f"{old}.bank").click()
        button(page, "Rename").click()
        page.get_by_label("Name", exact=True).fill(new)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name=new)).to_be_visible()
    address = page.url
    page.evaluate("history.go(-4)")
    page.wait_for_function("navigation.currentEntry.index === navigation.entries().length - 5")
    expect(page).to_have_title("Cooper · enginebank studio")
    assert page.url == address


def test_the_players_faders_outlast_a_reload_and_are_exported_and_the_page_scrolls_over_them(page, banks):
    names = "intake", "exhaust", "seat"
    microphones = tuple(replace(banks[0].microphones[0], name=name, gain_db=-12) for name in names)
    save_bank(replace(banks[0], microphones=microphones), page.folder / "car.bank")
    page.route("**/app/", real_player := lambda route: route.continue_())
    page.reload()
    page.get_by_role("button", name="car.bank").click()
    player = page.frame_locator("iframe")
    button(player, "Mics").click()
    player.get_by_label("intake").fill("-7")
    player.get_by_label("seat").fill("-40")
    page.reload()
    expect(player.get_by_label("intake")).to_have_value("-7")
    page.unroute("**/app/", real_player)

    player.locator("#gauge").hover()
    page.mouse.wheel(0, 100)
    eventually(lambda: page.evaluate("scrollY"), 10)

    page.get_by_label("Microphone").select_option(label="The mix on the player's faders")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Web").click()
    bank, mix = enginebank.open_bank(page.folder / "car.bank"), {"intake": -7, "exhaust": 0}
    with zipfile.ZipFile(saved.value.path()) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    pack = CorePack(files[json.loads(files["banks.json"])[0]["sound"]])
    assert [pack.text(MICROPHONE, number) for number in range(3)] == ["intake", "exhaust", None]
    ours, wanted = (
        each.render(9600, rpm=3000) for each in (CorePlayer(pack), enginebank.Player(bank, mic=mix))
    )
    assert ours.std() == pytest.approx(wanted.std(), rel=0.02)


def test_the_report_names_no_command(page, banks, monkeypatch):
    line = "a fit was stopped at step 3 of 9: `fit` goes on with it"
    monkeypatch.setattr("enginebank.info.summary.model_lines", lambda _: [line])
    save_bank(banks[0], path := page.folder / "car.bank")
    report = page.request.get(f"{page.address}api/banks/{bank_key(path)}/report").text()
    assert "A fit was stopped at step 3 of 9</dd>" in report
