import re
from dataclasses import replace

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from samplebank.store.writing import save_bank
from tests import chromium
from tests.enginebank.command import serving
from tests.synthetic.listening import heard_rpm

ODD_NAME = "<img src=x> & co"
# Listens to whatever the page sends to the loudspeakers, so that the app needs no hook for tests.
TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode) {
    window.tap = connect.call(this, new AnalyserNode(this.context, { fftSize: 32768 }));
  }
  return connect.call(this, target, ...rest);
};
"""
LISTEN = """async (seconds) => {
  const until = tap.context.currentTime + seconds;
  while (tap.context.currentTime < until) await new Promise((wake) => setTimeout(wake, 20));
  const samples = new Float32Array(tap.fftSize);
  tap.getFloatTimeDomainData(samples);
  return [Array.from(samples), tap.context.sampleRate];
}"""


@pytest.fixture(scope="module")
def address(bank, bank_file, tmp_path_factory):
    save_bank(replace(bank, name=ODD_NAME), odd := tmp_path_factory.mktemp("odd") / "odd.bank")
    with serving("play", bank_file, odd) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)


@pytest.fixture
def page(browser, address):
    page, errors = browser.new_page(viewport={"width": 390, "height": 844}, has_touch=True), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.add_init_script(TAP)
    page.goto(address)
    expect(page.get_by_role("button", name="Start")).to_be_enabled()
    yield page
    page.close()
    assert not errors


def start(page):
    page.get_by_role("button", name="Start").tap()
    expect(page.get_by_role("button", name="Stop")).to_be_enabled()


def rpm_after(page, seconds):
    samples, rate_hz = page.evaluate(LISTEN, seconds)
    assert np.std(samples) > 0.01
    return heard_rpm(np.array(samples), rate_hz)


def test_the_pedal_raises_the_pitch_of_the_real_output_with_no_request(page):
    start(page)
    requests, touch, box = [], page.context.new_cdp_session(page), page.get_by_role("slider").bounding_box()
    page.on("request", lambda request: requests.append(request.url))
    assert rpm_after(page, 1.2) == pytest.approx(850, rel=0.02)

    finger = {"x": box["x"] + box["width"] / 2, "y": box["y"] + 0.4 * box["height"]}
    touch.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [finger]})
    revved = rpm_after(page, 2.8)
    assert revved > 3500
    assert revved == pytest.approx(int(page.locator("#rpm").inner_text()), rel=0.01)

    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert rpm_after(page, 4.5) == pytest.approx(850, rel=0.02)
    assert requests == []


def test_space_revs_and_stop_stops(page):
    start(page)
    page.keyboard.down(" ")
    expect(page.locator("#rpm")).to_have_text(re.compile(r"^5\d\d\d$"))
    page.keyboard.up(" ")
    page.get_by_role("button", name="Stop").tap()
    expect(page.locator("#rpm")).to_have_text("0")
    page.evaluate(
        "async () => { while (tap.context.state !== 'closed') await new Promise((w) => setTimeout(w, 20)); }"
    )
    start(page)
    assert rpm_after(page, 1.2) == pytest.approx(850, rel=0.02)


@pytest.mark.parametrize(("width", "height"), [(390, 844), (320, 568), (844, 390), (1440, 900)])
def test_all_of_it_fits_the_screen(page, width, height):
    page.set_viewport_size({"width": width, "height": height})
    for part in ("#dial", "#start", "#pedal"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.999)
        box = page.locator(part).bounding_box()
        assert min(box["width"], box["height"]) > 100


def test_another_bank_can_be_chosen_and_its_name_stays_text(page):
    page.get_by_label("Bank").select_option(label=ODD_NAME)
    expect(page).to_have_title(f"{ODD_NAME} · enginebank")
    assert page.locator("img").count() == 0


def test_the_server_gives_only_the_app_and_only_under_its_own_name(address):
    with httpx.Client(base_url=address, trust_env=False) as client:
        assert client.get("synth.js").headers["content-type"].startswith("text/javascript")
        for path in ("%2e%2e/packing.py", "banks/2.pcm", "docs"):
            assert client.get(path).status_code == 404
        assert client.get("banks.json", headers={"Host": "elsewhere.example"}).status_code == 400
