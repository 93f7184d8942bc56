"""The studio, its report and the web export, in a browser."""

import zipfile
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from playwright.sync_api import expect

import enginebank
from player.vehicle import speed_limits
from tests import chromium
from tests.enginebank.browsing import button, drop, expect_rpm, hold, listen, start, visited
from tests.enginebank.command import eventually
from tests.enginebank.local_servers import skip_the_child_process, studio_here
from tests.synthetic.driving import course

pytestmark = pytest.mark.slow

ODD_NAME = "<img src=x> & co"


def expect_to_hold(player, rpm):
    hold(player, rpm)
    start(player)
    expect_rpm(player, rpm)
    button(player, "Stop").click()


def player_in(page):
    player = page.wait_for_selector("iframe", timeout=120_000).content_frame()
    expect(button(player, "Start")).to_be_enabled()
    return player


@pytest.fixture(scope="module")
def tab(browser):
    """The tests share one tab, because a new one is costly. Reduced motion makes the app draw less."""
    with visited(browser, "about:blank", reduced_motion="reduce") as tab:
        yield tab


@pytest.fixture
def studio(tab, tmp_path):
    with studio_here(tmp_path / "banks") as address:
        tab.goto(address)
        expect(tab.get_by_text("Up to 16 GB")).to_be_visible()
        yield tab
        tab.goto("about:blank")  # the page must stop polling before its server goes


def test_from_dropped_files_to_sound_a_report_and_a_game(
    studio, tmp_path, monkeypatch, short_video, short_recording, logged_takes
):
    drop(studio, **{f"{ODD_NAME}.mp4": short_video})
    expect(studio.get_by_text("Add the recording of the engine")).to_be_visible()
    drop(studio, engine=short_recording)
    expect(studio.get_by_role("progressbar", name="Finding the dial")).to_be_visible()
    expect_to_hold(player_in(studio), 3210)
    expect(studio.get_by_role("heading", name=ODD_NAME, exact=True)).to_be_visible()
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
    original.evaluate("(it) => ((it.currentTime = 2), it.play())")
    replay.evaluate("(it) => it.play()")
    assert original.evaluate("(it) => it.paused")
    assert replay.evaluate("(it) => it.currentTime") >= 2
    popup.value.close()

    skip_the_child_process(monkeypatch)
    drop(studio, sound=logged_takes[0][0], log=logged_takes[0][1])
    button(studio, "Change the take").click(timeout=120_000)
    button(studio, "Back to the bank").click()
    with studio.expect_download() as saved:
        studio.get_by_role("link", name="Download").click()
    assert saved.value.suggested_filename == "old_four.bank"
    assert len(enginebank.open_bank(saved.value.path()).takes) == 2
    button(studio, "Remove take 2").click()
    button(studio, "Remove the take").click()
    expect(button(studio, "Looks right")).to_be_hidden()
    restored = enginebank.open_bank(tmp_path / "banks" / "old_four.bank")
    assert (restored.author, [take.rpm_source for take in restored.takes]) == (ODD_NAME, ["needle"])


def test_three_clicks_correct_a_dial_that_was_not_found_and_then_one_that_was_misread(
    studio, tmp_path, monkeypatch, simulation
):
    drive = course(850, (0.5, 850), (2.5, 5500), (2, 850))
    take = replace(simulation, drive=drive, gauge=replace(simulation.gauge, unit=0))
    uploads = []
    studio.on("request", lambda request: "/files" in request.url and uploads.append(request))
    drop(studio, **{"bare.mp4": take.write_video(tmp_path / "bare.mp4", times_s=take.frame_times[::3])})
    with studio.expect_request("**/frame?*", timeout=120_000) as asked:
        button(studio, "Build").click()
    expect(studio.get_by_text("bare.mp4: no scale was found")).to_be_visible()
    expect(frame := studio.get_by_alt_text("A frame of the video")).to_be_visible()
    skip_the_child_process(monkeypatch)
    for number in (0, 4, 8):
        expect(button(studio, "Build with these marks")).to_be_disabled()
        place = take.phone.sees(take.gauge.point(1000 * number, 0.9), float(asked.value.url.split("=")[1]))
        x, y = (place + 0.5) * frame.bounding_box()["width"] / 640
        frame.click(position={"x": x, "y": y})
        studio.keyboard.type(str(number * 2))  # a mistake: the dial runs to 8
        studio.get_by_label("Zoom").fill("2.5")
    button(studio, "Build with these marks").click()
    error = studio.get_by_text("The speed that your marks give does not fit the sound")
    expect(error).to_contain_text("set “RPM factor” to 0.5")
    studio.get_by_label("RPM factor").fill("0.5")
    button(studio, "Build with these marks").click()
    player_in(studio)
    bank_file = tmp_path / "banks" / "bare.bank"
    assert enginebank.open_bank(bank_file).rpm_range[1] == pytest.approx(5500, rel=0.03)

    button(studio, "Mark the dial").click()
    studio.get_by_label("RPM factor").fill("")
    for letter, number in (("B", "40"), ("C", "80")):
        studio.get_by_label(f"Number at mark {letter}").fill(number)
    button(studio, "Build with these marks").click()
    player_in(studio)
    track = enginebank.open_bank(bank_file).takes[0].track
    assert np.nanmedian(np.abs(track.rpm / drive.rpm_at(track.time_s) - 1)) < 0.002
    button(studio, "Looks right").click()
    expect(button(studio, "Looks right")).to_be_hidden()
    assert [path.name for path in (tmp_path / "banks").iterdir() if path.suffix != ".lock"] == ["bare.bank"]
    assert len(uploads) == 1


def test_a_failure_is_dismissed_and_a_huge_take_is_refused(studio, tmp_path, monkeypatch, logged_takes):
    skip_the_child_process(monkeypatch)
    with studio.expect_file_chooser() as chooser:
        button(studio, "Choose files").click()
    chooser.value.set_files({"name": ODD_NAME, "mimeType": "video/mp4", "buffer": b""})
    expect(studio.get_by_role("alert").get_by_text(f"{ODD_NAME}: the file is empty")).to_be_visible()
    button(studio, "Dismiss").click()
    expect(button(studio, "Choose files")).to_be_visible()
    studio.evaluate("() => void Object.defineProperty(File.prototype, 'size', { value: 16e9 + 1 })")
    drop(studio, **{"huge.mp4": logged_takes[0][1]})
    expect(studio.get_by_text("huge.mp4: with it the take is over the limit of 16 GB")).to_be_visible()
    assert [path for path in (tmp_path / "banks").iterdir() if path.suffix != ".lock"] == []


@pytest.fixture(scope="module")
def hosted(bank, tmp_path_factory):
    """Serve the export from a subfolder of a plain file server, and yield its URL. A game is at the root."""
    root = tmp_path_factory.mktemp("host")
    enginebank.export(replace(bank, licence="CC0-1.0"), root / "my games" / "car", format="web")
    (root / "index.html").write_text('<link rel="icon" href="data:,"><p>A game')
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root)) as host:
        Thread(target=host.serve_forever).start()
        yield f"http://127.0.0.1:{host.server_port}/my%20games/car/"
        host.shutdown()


def test_the_web_export_plays_from_a_sub_path_of_a_plain_server(tab, hosted):
    tab.goto(hosted)
    expect(tab.get_by_text("CC0-1.0")).to_be_visible()
    expect_to_hold(tab, 2500)


def test_the_exports_example_has_ten_lines_and_revs(tab, hosted, bank):
    tab.goto(f"{hosted}example.html")
    assert len(tab.request.get(f"{hosted}example.js").text().splitlines()) <= 10
    tab.wait_for_function("onpointerdown !== null")
    tab.get_by_text("Click or tap").click()
    expect_rpm(tab, bank.idle_rpm, rel=0.01)
    tab.mouse.down()
    expect_rpm(tab, speed_limits(bank)[1], rel=0.01)
    tab.mouse.up()


@pytest.mark.parametrize("host", ["127.0.0.1", chromium.INSECURE_HOST])
def test_a_game_in_another_folder_drives_the_engine(tab, hosted, host):
    tab.goto(hosted.replace("127.0.0.1", host).split("my%20")[0])
    tab.get_by_text("A game").click()
    refusal = tab.evaluate("""async () => {
      const [{ loadEngine }, context] = [await import("/my games/car/game.js"), new AudioContext()];
      window.engine = await loadEngine(context, { cabin: "helmet", exhaust: "sport" });
      engine.output.connect(context.destination);
      return loadEngine(context, { cabin: "bus" }).catch(String);
    }""")
    assert "no cabin" in refusal
    assert not listen(tab, 0.3)[0].any()
    tab.evaluate("engine.drive(4321, 1)")
    expect_rpm(tab, 4321)
    tab.evaluate("engine.stop()")
    eventually(lambda: not listen(tab, 0.2)[0].any(), 20)
    assert tab.evaluate("[engine.rpm, engine.gear]") == [0, 0]


def test_an_offline_context_plays_what_was_asked_just_before_it_began_or_resumed(tab, hosted):
    tab.goto(hosted.split("my%20")[0])
    sound = tab.evaluate("""async () => {
      const context = new OfflineAudioContext(1, 16000, 16000);
      const engine = await (await import("/my games/car/game.js")).loadEngine(context);
      engine.output.connect(context.destination);
      engine.drive(3000, 1);
      context.suspend(0.4).then(() => (engine.stop(), context.resume()));
      return [...(await context.startRendering()).getChannelData(0)];
    }""")
    assert max(sound[:1600]) > 0.005
    assert not any(sound[8800:])  # 0.15 s after the stop
