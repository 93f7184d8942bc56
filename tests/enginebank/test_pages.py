"""The studio, its report and the web export, in a browser."""

import base64
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import enginebank
from player.vehicle import speed_limits
from tests import chromium
from tests.enginebank.browsing import listen, opened, rpm_after, start, visited
from tests.enginebank.command import eventually, serving
from tests.synthetic.driving import course

DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, content] of files) {
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), (each) => each.charCodeAt(0))], name));
  }
  for (const kind of ["dragenter", "drop"]) {
    const target = document.elementFromPoint(innerWidth * 0.8, innerHeight / 2);
    target.dispatchEvent(new DragEvent(kind, { dataTransfer, bubbles: true, cancelable: true }));
  }
}"""
ODD_NAME = "<img src=x> & co"


def drop(page, **files):
    page.evaluate(
        DROP, [(name, base64.b64encode(path.read_bytes()).decode()) for name, path in files.items()]
    )


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def hold(player, rpm):
    player.get_by_role("radio", name="Hold").check()
    player.get_by_label("Exact RPM").fill(str(rpm))
    player.get_by_label("Exact RPM").press("Enter")
    start(player)
    return rpm_after(player, 0.5)


def player_in(page):
    player = page.wait_for_selector("iframe", timeout=120_000).content_frame()
    expect(button(player, "Start")).to_be_enabled()
    return player


@pytest.fixture
def studio(browser, tmp_path):
    with serving("studio", tmp_path / "banks") as address, visited(browser, address) as page:
        expect(page.get_by_text("Up to 16 GB")).to_be_visible()
        yield page


def test_from_dropped_files_to_sound_a_report_and_a_game(studio, tmp_path, video, recording, logged_takes):
    drop(studio, **{f"{ODD_NAME}.mp4": video})
    expect(studio.get_by_text("Add the recording of the engine")).to_be_visible()
    drop(studio, engine=recording)
    expect(studio.get_by_role("progressbar", name="Finding the dial")).to_be_visible()
    assert hold(player_in(studio), 3210) == pytest.approx(3210, rel=0.003)
    expect(studio.get_by_role("heading", name=ODD_NAME)).to_be_visible()
    button(studio, "Looks right").click()

    button(studio, "Rename").click()
    studio.get_by_label("Name", exact=True).fill("Old four")
    studio.get_by_label("Author").fill(ODD_NAME)
    button(studio, "Save").click()
    expect(studio.frame_locator("iframe").get_by_text(f"By {ODD_NAME}")).to_be_visible()
    with studio.expect_download() as saved:
        studio.get_by_role("button", name="Web").click()
    assert "example.js" in zipfile.ZipFile(saved.value.path()).namelist()

    with studio.expect_popup() as popup:
        studio.get_by_role("link", name="Report", exact=True).click()
    popup.value.get_by_role("heading", name="Old four").click()
    popup.value.wait_for_load_state()
    original, replay = popup.value.locator("audio").all()
    original.evaluate("(it) => ((it.currentTime = 5), it.play())")
    replay.evaluate("(it) => it.play()")
    assert (original.evaluate("(it) => it.paused"), replay.evaluate("(it) => it.currentTime") >= 5) == (
        True,
        True,
    )
    popup.value.close()

    drop(studio, sound=logged_takes[0][0], log=logged_takes[0][1])
    button(studio, "Change the take").click(timeout=120_000)
    button(studio, "Back").click()
    with studio.expect_download() as saved:
        studio.get_by_role("link", name="Download").click()
    assert (saved.value.suggested_filename, len(enginebank.open_bank(saved.value.path()).takes)) == (
        "old_four.bank",
        2,
    )
    button(studio, "Take it out again").click()
    expect(button(studio, "Looks right")).to_be_hidden()
    restored = enginebank.open_bank(tmp_path / "banks" / "old_four.bank")
    assert (restored.author, [take.rpm_source for take in restored.takes]) == (ODD_NAME, ["needle"])


def test_three_clicks_mend_a_dial_that_was_not_found_and_then_one_that_was_misread(
    studio, tmp_path, simulation
):
    drive = course(850, (0.5, 850), (2.5, 5500), (2, 850))
    take = replace(simulation, drive=drive, gauge=replace(simulation.gauge, unit=0))
    uploads = []
    studio.on("request", lambda request: "/files" in request.url and uploads.append(request))
    drop(studio, **{"bare.mp4": take.write_video(tmp_path / "bare.mp4")})
    with studio.expect_request("**/frame?*", timeout=120_000) as asked:
        button(studio, "Build").click()
    expect(studio.get_by_text("bare.mp4: no scale was found")).to_be_visible()
    expect(frame := studio.get_by_alt_text("A frame of the video")).to_be_visible()
    for number in (0, 4, 8):
        expect(button(studio, "Build with these marks")).to_be_disabled()
        place = take.phone.sees(take.gauge.point(1000 * number, 0.9), float(asked.value.url.split("=")[1]))
        x, y = (place + 0.5) * frame.bounding_box()["width"] / 640
        frame.click(position={"x": x, "y": y})
        studio.keyboard.type(str(number * 2))  # a mistake: the dial runs to 8
        studio.get_by_label("Zoom").fill("2.5")
    button(studio, "Build with these marks").click()
    expect(studio.get_by_text("seems to be twice the engine's speed")).to_contain_text("“RPM factor” 0.5")
    studio.get_by_label("RPM factor").fill("0.5")
    button(studio, "Build with these marks").click()
    player_in(studio)
    assert enginebank.open_bank(tmp_path / "banks" / "bare.bank").rpm_range[1] == pytest.approx(
        5500, rel=0.03
    )

    button(studio, "Mark the dial").click()
    studio.get_by_label("RPM factor").fill("")
    for letter, number in (("B", "40"), ("C", "80")):
        studio.get_by_label(f"Number at mark {letter}").fill(number)
    button(studio, "Build with these marks").click()
    assert hold(player_in(studio), 4000) == pytest.approx(4000, rel=0.003)
    track = enginebank.open_bank(tmp_path / "banks" / "bare.bank").takes[0].track
    assert np.nanmedian(np.abs(track.rpm / drive.rpm_at(track.time_s) - 1)) < 0.002
    button(studio, "Looks right").click()
    expect(button(studio, "Looks right")).to_be_hidden()
    assert [path.name for path in (tmp_path / "banks").iterdir() if path.suffix != ".lock"] == ["bare.bank"]
    assert len(uploads) == 1


def test_a_build_is_cancelled_a_failure_is_dismissed_and_too_much_is_refused(
    studio, tmp_path, video, recording
):
    drop(studio, a=video, b=recording)
    expect(studio.get_by_role("progressbar", name="Opening the sound")).to_be_visible()
    button(studio, "Cancel").click()
    expect(button(studio, "Choose files")).to_be_visible()
    with studio.expect_file_chooser() as chooser:
        button(studio, "Choose files").click()
    chooser.value.set_files({"name": ODD_NAME, "mimeType": "video/mp4", "buffer": b""})
    expect(studio.get_by_role("alert").get_by_text(f"{ODD_NAME}: the file is empty")).to_be_visible()
    button(studio, "Dismiss").click()
    expect(button(studio, "Choose files")).to_be_visible()
    studio.evaluate("() => void Object.defineProperty(File.prototype, 'size', { value: 16e9 + 1 })")
    drop(studio, **{"huge.mp4": recording})
    expect(studio.get_by_text("huge.mp4: with it the take is over the limit of 16 GB")).to_be_visible()
    assert [path for path in (tmp_path / "banks").iterdir() if path.suffix != ".lock"] == []


@pytest.fixture(scope="module")
def hosted(bank, tmp_path_factory):
    """The export's address on Python's plain file server, in a folder of a folder. A game lies above it."""
    root = tmp_path_factory.mktemp("host")
    enginebank.export(replace(bank, licence="CC0-1.0"), root / "my games" / "car", format="web")
    (root / "index.html").write_text('<link rel="icon" href="data:,"><p>A game')
    command = [sys.executable, "-u", "-m", "http.server", "0", "--bind", "127.0.0.1", "--directory", root]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as host:
        yield f"http://127.0.0.1:{host.stdout.readline().split()[5]}/my%20games/car/"
        host.terminate()


def test_the_web_export_plays_from_a_sub_path_of_a_plain_server(browser, hosted):
    with opened(browser, hosted) as page:
        expect(page.get_by_text("CC0-1.0")).to_be_visible()
        assert hold(page, 2500) == pytest.approx(2500, rel=0.003)


def test_its_example_has_ten_lines_and_revs(browser, hosted, bank):
    with visited(browser, f"{hosted}example.html") as page:
        assert len(page.request.get(f"{hosted}example.js").text().splitlines()) <= 10
        page.wait_for_function("onpointerdown !== null")
        page.get_by_text("Click or tap").click()
        assert rpm_after(page, 0.5, 1) == pytest.approx(bank.idle_rpm, rel=0.01)
        page.mouse.down()
        eventually(lambda: rpm_after(page, 0) == pytest.approx(speed_limits(bank)[1], rel=0.01), 30)


@pytest.mark.parametrize("host", ["127.0.0.1", chromium.INSECURE_HOST])
def test_a_game_in_another_folder_drives_it(browser, hosted, host):
    with visited(browser, hosted.replace("127.0.0.1", host).split("my%20")[0]) as page:
        page.get_by_text("A game").click()
        refusal = page.evaluate("""async () => {
          const [{ loadEngine }, context] = [await import("/my games/car/game.js"), new AudioContext()];
          window.engine = await loadEngine(context, { cabin: "helmet", exhaust: "sport" });
          engine.output.connect(context.destination);
          return loadEngine(context, { cabin: "bus" }).catch(String);
        }""")
        assert "no cabin" in refusal
        assert not listen(page, 0.3)[0].any()
        page.evaluate("engine.drive(4321, 1)")
        assert rpm_after(page, 0.5) == pytest.approx(4321, rel=0.003)
        page.evaluate("engine.stop()")
        assert not listen(page, 1)[0][-4096:].any()
