"""The app in a browser, judged by the sound that it really sends to the loudspeakers."""

import re
from contextlib import ExitStack
from dataclasses import replace

import cv2
import numpy as np
import pytest
import soundfile
from numpy.lib.stride_tricks import sliding_window_view
from playwright.sync_api import expect
from scipy import signal

from enginebank.server import make_app, site_app
from player.static_site import site_files
from samplebank.acoustics.cabin import Cabin
from samplebank.bank import RATE_HZ
from takeio.reading import DialPicture
from tests import chromium
from tests.enginebank.browsing import (
    PHONE_SCREEN,
    Fingers,
    expect_rpm,
    hold,
    listen,
    opened,
    rpm_after,
    start,
    visited,
)
from tests.enginebank.command import eventually
from tests.enginebank.local_servers import serving_here
from tests.synthetic.listening import heard_rpm
from tests.synthetic.stems import with_sound

pytestmark = pytest.mark.slow

ODD_NAME = "<img src=x> ../& co"
ECHO = np.float32([[np.r_[1, np.zeros(3000), 0.5]]])
MARKS = ((0, 150), (2000, 180), (8000, 390))  # a squeezed scale
# The tests share one tab, because a new one costs more than a test. A query chooses how the browser differs.
VARIANTS = """
if (location.search === "?22kHz") {
  window.AudioContext = class extends AudioContext { constructor() { super({ sampleRate: 22050 }); } };
  navigator.audioSession = { type: "auto" };
}
if (location.search === "?gamepad") {
  window.pad = { buttons: Array.from({ length: 16 }, () => ({ value: 0 })) };
  navigator.getGamepads = () => [null, pad];
}
if (location.search === "?no-wasm") delete window.WebAssembly;
delete Navigator.prototype.serviceWorker; // the offline test has a tab of its own
"""
EDGES = "(all) => all.map((it) => it.getBoundingClientRect()).map((it) => [it.x, it.y, it.right, it.bottom])"
SLOW = {"offline": False, "latency": 0, "downloadThroughput": 1.5e6, "uploadThroughput": -1}


@pytest.fixture(scope="module")
def address(bank):
    """Serve two banks. The second is stereo, with a dial, odd names and a cabin that favours the right."""
    dial = DialPicture(cv2.imencode(".jpg", np.full((384, 384, 3), 200, np.uint8))[1].tobytes(), MARKS)
    stereo = np.hstack([bank.samples[:], bank.samples[:] // 2])
    cabins = (Cabin("measured", np.float32([[[0.1, 0]], [[0, 1]]]), RATE_HZ), Cabin(ODD_NAME, ECHO, RATE_HZ))
    odd = with_sound(
        bank, name=ODD_NAME, samples=stereo, takes=(replace(bank.takes[0], dial=dial),), cabins=cabins
    )
    files = site_files([bank, odd])
    with serving_here(site_app(files, "token")) as address:
        yield f"{address}token/"


@pytest.fixture(scope="module")
def tab(browser):
    with visited(browser, "about:blank", VARIANTS) as tab:
        yield tab


@pytest.fixture
def load(tab, address):
    """Return a function that loads the app afresh, on a phone's screen."""

    def load(variant="", host="127.0.0.1", motion="reduce"):  # reduced motion draws less
        tab.set_viewport_size(PHONE_SCREEN)
        tab.emulate_media(reduced_motion=motion)
        tab.goto(f"{address.replace('127.0.0.1', host)}?{variant}")
        expect(tab.get_by_role("button", name="Start")).to_be_enabled()
        return tab

    return load


@pytest.fixture(scope="module", params=["AudioWorkletNode", "ScriptProcessorNode"])
def audio_node(request):
    return request.param


@pytest.fixture
def running(load, audio_node):
    """The app, started on each kind of audio node."""
    start(page := load(host="127.0.0.1" if audio_node == "AudioWorkletNode" else chromium.INSECURE_HOST))
    assert audio_node in page.evaluate("sources")
    return page


def shown_rpm(page):
    return int(page.locator("#rpm").inner_text())


def wait_for_rpm(page, above):
    page.wait_for_function("(rpm) => Number(document.getElementById('rpm').textContent) > rpm", arg=above)


def choose_odd_bank(page):
    page.get_by_label("Bank").select_option(label=ODD_NAME)
    expect(page).to_have_title(f"{ODD_NAME} · enginebank")


def test_the_pedal_and_a_shift_move_the_pitch_of_the_real_output(load):
    start(page := load())
    fingers = Fingers(page)
    pedal, up = page.get_by_role("slider", name="Pedal"), page.get_by_role("button", name="Shift up")
    page.get_by_label("Inertia").fill("-1.5")
    expect_rpm(page, 850, rel=0.02)

    for height, low, high in ((0.35, 2200, 2800), (0.65, 4400, 5100)):
        fingers.put(0, pedal, up=height)
        revved = rpm_after(page, 0.9, 0.3)
        assert low < revved < high
        assert revved == pytest.approx(shown_rpm(page), rel=0.01)

    fingers.put(0, pedal, up=0.95)
    fingers.tap(1, up)
    expect(page.locator("#gear")).to_have_text("1")
    at_limiter = rpm_after(page, 1.3, 0.3)
    page.get_by_label("Inertia").fill("2")  # so that the speed stays near where the shift leaves it
    fingers.tap(1, up)
    expect(page.locator("#gear")).to_have_text("2")
    assert rpm_after(page, 0.45, 0.3) / at_limiter == pytest.approx(2.75 / 4.3 + 0.03, abs=0.04)

    page.get_by_label("Inertia").fill("-2")
    fingers.lift(0)
    expect_rpm(page, 850, rel=0.02)


def test_a_hold_is_exact_and_is_recorded_as_it_was_heard(running):
    page, fingers = running, Fingers(running)
    choose_odd_bank(page)  # the engine keeps running
    page.get_by_role("radio", name="Hold").tap()
    fingers.tap(0, speed := page.get_by_role("slider", name="Speed"), across=0.6)
    fingers.tap(0, load := page.get_by_role("slider", name="Load"), across=0.02)
    rpm = int(speed.input_value())
    assert rpm > 4000
    expect_rpm(page, rpm)
    shut = listen(page, 0.3)[0].std()
    fingers.tap(0, load, across=0.98)
    assert rpm_after(page, 0.3) == pytest.approx(rpm, rel=0.003)

    fingers.tap(0, record := page.get_by_role("button", name="Record"))
    heard, rate_hz = listen(page, 1)
    assert heard.std() > 1.5 * shut
    with page.expect_download() as saving:
        fingers.tap(0, record)
    assert re.fullmatch(r"img src x co [\d-]+\.wav", saving.value.suggested_filename)
    recorded, recorded_hz = soundfile.read(saving.value.path())
    assert (recorded_hz, recorded.shape[1]) == (rate_hz, 2)
    left, right = recorded.std(axis=0)
    assert right == pytest.approx(10 * left, rel=0.01)  # the bank's measured cabin is the default
    # On a busy computer the output drops a block now and then, so the sound is matched in short pieces.
    windows = sliding_window_view(recorded.mean(axis=1), 8)
    pieces = heard[-20 * 1024 :].reshape(20, -1)[:, :8]
    assert sum(np.abs(windows - piece).max(axis=1).min() < 1e-6 for piece in pieces) >= 12


def test_a_cabin_is_heard_at_any_rate_and_an_interruption_loses_nothing(load):
    def brightness():
        sound = listen(page, 0.6)[0][-4096:]
        return np.diff(sound).std() / sound.std()

    page = load("22kHz")
    hold(page, 3333)
    start(page)
    assert page.evaluate("navigator.audioSession.type") == "playback"
    page.get_by_role("button", name="Record").tap()
    bare = brightness()
    page.get_by_role("combobox", name="Cabin").select_option(label="Saloon")
    assert brightness() < 0.7 * bare
    with page.expect_download() as saving:
        page.evaluate("tap.context.suspend()")
    saved, rate_hz = soundfile.read(saving.value.path())
    assert heard_rpm(saved[:, 0], rate_hz) == pytest.approx(3333, rel=0.003)
    expect(page.get_by_role("status")).to_contain_text("interrupted")
    start(page)
    expect_rpm(page, 3333)


def test_the_exhausts_controls_put_their_pipe_into_the_real_output(load):
    def pipe_m():
        """Measure the pipe's length from the strongest inverted echo in the cepstrum."""
        sound, rate_hz = listen(page, 0.75)
        cepstrum = np.fft.irfft(np.log(signal.welch(sound, nperseg=4096)[1][:342]))
        lengths_m = np.arange(len(cepstrum)) / (2 * 341 * rate_hz / 4096) * 240
        return lengths_m[np.where((lengths_m > 1) & (lengths_m < 5), cepstrum, 0).argmin()]

    start(page := load())
    hold(page, 900)
    page.set_viewport_size({"width": 390, "height": 664})
    page.get_by_role("button", name="Cabin, pipe, road").tap()
    (exhaust := page.get_by_role("combobox", name="Exhaust")).select_option(label="Straight pipe")
    expect(page.get_by_role("slider", name="Pipe")).to_have_attribute("aria-valuetext", "3.40 m")
    eventually(lambda: pipe_m() == pytest.approx(3.4, abs=0.08), 20)
    for length_m in ("5", "1.2", "1.7"):
        page.get_by_role("slider", name="Pipe").fill(length_m)
    eventually(lambda: pipe_m() == pytest.approx(1.7, abs=0.08), 20)
    exhaust.select_option(label="Own")
    expect(page.get_by_role("slider", name="Amount")).to_have_attribute("aria-valuetext", "0%")
    page.get_by_role("button", name="Done").tap()
    expect(exhaust).to_be_hidden()


def test_a_browser_without_webassembly_says_so(tab, address):
    tab.goto(f"{address}?no-wasm")
    expect(tab.get_by_role("status")).to_contain_text("needs WebAssembly")


def test_keys_and_a_gamepad_drive_the_app_and_start_works_during_the_run_down(load):
    page = load("gamepad")
    assert page.evaluate("getComputedStyle(document.getElementById('pedal')).transitionDuration") == "0s"
    page.keyboard.press("Enter")
    wait_for_rpm(page, 800)
    page.get_by_label("Inertia").fill("-2")
    page.get_by_role("radio", name="Auto").click()
    page.keyboard.down(" ")
    expect(page.locator("#gear")).to_have_text(re.compile("[2-6]"))
    page.get_by_role("radio", name="Manual").click()
    gear = int(page.locator("#gear").inner_text())
    page.keyboard.press("ArrowRight")
    expect(page.locator("#gear")).to_have_text(str(gear + 1))
    page.keyboard.up(" ")

    page.evaluate("dispatchEvent(new Event('gamepadconnected')); pad.buttons[7].value = 0.52")
    expect(page.get_by_role("slider", name="Pedal")).to_have_attribute("aria-valuenow", "50")
    page.evaluate("pad.buttons[5].value = 1")
    expect(page.locator("#gear")).to_have_text(str(gear + 2))
    page.evaluate("pad.buttons[9].value = 1")
    expect(page.get_by_role("status")).to_have_text("Stopping…")
    page.keyboard.press("Enter")
    hold(page, 700)
    expect(page.locator("#rpm")).to_have_text("700")
    assert page.evaluate("sources").count("AudioWorkletNode") == 1
    page.get_by_role("button", name="Stop").tap()
    expect(page.locator("#rpm")).to_have_text("0")
    page.wait_for_function("() => tap.context.state === 'closed'")


def test_the_cars_own_dial_has_a_live_needle_and_a_name_stays_text(load):
    page = load(motion="no-preference")
    expect(page.get_by_role("switch", name="Own dial")).to_be_hidden()
    choose_odd_bank(page)
    page.get_by_role("combobox", name="Cabin").select_option(label=ODD_NAME)
    assert page.locator("img").count() == 0
    hold(page, 5000)
    start(page)
    page.get_by_role("switch", name="Own dial").tap()
    expect(page.locator(".needle")).to_have_attribute("transform", "rotate(285)")
    picture = cv2.imdecode(np.frombuffer(page.locator("#dial").screenshot(), np.uint8), cv2.IMREAD_GRAYSCALE)
    assert np.median(picture) == pytest.approx(200, abs=3)
    page.wait_for_function(
        "(it) => it.getContext('2d').getImageData(0, 0, it.width, it.height).data.some(Boolean)",
        arg=page.locator("#spectrum").element_handle(),
    )


def test_the_controls_fit_every_screen_without_overlapping(load):
    page = load()
    choose_odd_bank(page)
    for width, height in ((390, 844), (320, 568), (844, 390), (667, 300), (1100, 640), (1440, 900)):
        page.set_viewport_size({"width": width, "height": height})
        for mode in ("Hold", "Manual"):
            page.get_by_role("radio", name=mode).check()
            if page.locator("#tune").is_visible():
                page.locator("#tune").tap()  # opens the effect controls, and closes them in the next mode
            parts = page.locator(":is(button, select, input, #pedal, #spectrum, #status):visible")
            left, top, right, bottom = np.array(parts.evaluate_all(EDGES)).T
            assert min(left.min(), top.min(), width - right.max(), height - bottom.max()) >= 0
            assert (right - left).min() >= 40
            overlaps = (left < right[:, None] - 1) & (top < bottom[:, None] - 1)
            assert (overlaps & overlaps.T).sum() == len(left)
        assert min(page.locator("#dial").bounding_box()[side] for side in ("width", "height")) > 140


def test_a_slow_download_shows_its_progress(load):
    page = load(host=chromium.INSECURE_HOST)  # it has no offline cache
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.send("Network.emulateNetworkConditions", SLOW)
    page.get_by_label("Bank").select_option(label=ODD_NAME)
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.wait_for_function(
        "(bar) => bar.value > 0.1 && bar.value < 0.9", arg=page.locator("progress").element_handle()
    )
    page.get_by_label("Bank").select_option(label="car")  # the later choice wins
    expect(page.get_by_role("button", name="Start")).to_be_enabled()
    expect(page).to_have_title("car · enginebank")
    network.detach()


def test_the_app_is_installable_and_plays_once_the_server_has_gone(browser, bank):
    with ExitStack() as server, opened(browser, server.enter_context(serving_here(make_app([bank])))) as page:
        expect(page.locator("body")).to_have_attribute("data-kept", "true")
        objections = page.context.new_cdp_session(page).send("Page.getInstallabilityErrors")
        assert {each["errorId"] for each in objections["installabilityErrors"]} <= {"in-incognito"}
        server.close()
        page.reload()
        start(page)
        expect_rpm(page, 850, rel=0.02)
