"""The listening test in Chromium, from the command to its summary."""

from threading import Thread

import numpy as np
import pytest
import uvicorn
from playwright.sync_api import expect

from enginebank.server import server_url
from soundlab.listening_tests.answer_store import read_answers
from soundlab.listening_tests.screening import FAULTS, VERSIONS
from tests.enginebank.browsing import listen, visited
from tests.enginebank.command import run_here

# The page's deck on a clock that we step. Each sound is a ramp, so a sample tells its slot and its position.
SWITCHING = """async () => {
  const { Deck } = await import("./deck.js");
  const context = new OfflineAudioContext(1, 32 * 1024, 48000);
  context.decodeAudioData = async (sign) => {
    const ramp = context.createBuffer(1, 48000, 48000);
    ramp.copyToChannel(Float32Array.from({ length: 48000 }, (_, frame) => sign * (1 + frame / 48000)), 0);
    return ramp;
  };
  window.AudioContext = function () { return context; };
  const deck = new Deck();
  await deck.load([1, -1, 1]);
  const resume = context.resume.bind(context);
  context.resume = () => queueMicrotask(resume); // not before the deck has made its changes
  [0, 2, 1, 2].forEach((slot, at) => context.suspend((8192 * at) / 48000).then(() => deck.play(slot)));
  return (await context.startRendering()).getChannelData(0).join();
}"""


def assert_switches_are_alike(page):
    """From A to an X that is A, then to B, and from B to X."""
    heard = np.array(page.evaluate(SWITCHING).split(","), float)
    gains = (heard / (1 + (np.arange(len(heard)) - 960) / 48000)).reshape(4, -1)
    assert np.allclose(gains[:, 3000:], [[1], [1], [-1], [1]], atol=1e-5)  # no frame is gained or lost
    assert np.allclose(np.abs(gains[2:]), np.abs(gains[1]), atol=1e-3)
    assert np.abs(gains[1]).min() < 0.01
    assert np.abs(np.diff(heard)).max() < 0.003


def begin(page, stage):
    expect(page.locator("#stage")).to_have_text(stage)
    expect(page.get_by_role("button", name="Play A")).to_be_enabled()


def rate(page, rows):
    """By keyboard alone, once the first scale has the focus."""
    page.get_by_role("radio").first.focus()
    page.keyboard.type("".join("".join(map(str, row)) + "\n" for row in rows))  # Enter is on Next sample
    expect(page.get_by_role("status")).to_have_text(f"{np.size(rows)} of {np.size(rows)} answers saved")


def take_the_test(page, folder):
    """As one who hears all: the draws are looked up in the folder."""
    page.get_by_role("button", name="Start").dblclick()
    begin(page, "Part 1 of 3")
    (drawn,) = read_answers(folder)[1]
    page.keyboard.press("b")
    assert listen(page, 0.2)[0].std() > 0.01
    page.keyboard.press("a")
    page.get_by_role("button", name="Pause").tap()
    assert not listen(page, 0.4)[0][-2048:].any()
    expect(page.get_by_role("button", name="Submit")).to_be_disabled()
    rate(page, [[1 if VERSIONS[at] == fault else 4 for fault in FAULTS] for at in drawn.screening.order])
    page.get_by_role("button", name="Submit").tap()

    begin(page, "Part 2 of 3")
    rate(page, [[2 + sample] * 9 for sample in drawn.questionnaire.order])
    page.reload()
    begin(page, "Part 2 of 3")
    expect(page.get_by_role("radio", checked=True)).to_have_count(9)
    page.get_by_role("radiogroup", name="Unpleasant").get_by_role("radio", name="5").tap()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_role("button", name="Submit").tap()

    for number, trial in enumerate(drawn.trials, 1):
        begin(page, f"Part 3 of 3 · trial {number} of 4")
        expect(page.get_by_role("radio", name="X is A")).to_be_disabled()
        page.keyboard.type("abx" + "12"[(trial.x != trial.a) ^ (number == 2)] + "\n")
    expect(page.get_by_text("You named X in 3 of 4 trials")).to_be_visible()
    assert "car.bank,pooled,passed,3,4,0.75," in (folder / "abx.csv").read_text()


@pytest.mark.slow
def test_a_listener_goes_from_the_start_to_the_end(browser, bank_file, tmp_path, monkeypatch):
    def serve_one_listener(app, socket):
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
        (thread := Thread(target=server.run, args=[[socket]])).start()
        try:
            with visited(browser, server_url(socket, None), viewport={"width": 390, "height": 844}) as page:
                take_the_test(page, tmp_path)
                assert_switches_are_alike(page)
        finally:
            server.should_exit = True
            thread.join()

    monkeypatch.setattr("enginebank.server.serve", serve_one_listener)
    monkeypatch.setattr("enginebank.listening_test.stimuli._TRIALS_ALONE", 4)
    monkeypatch.setattr("enginebank.listening_test.stimuli._LONGEST_BANK_S", 3)
    done = run_here("listen", bank_file, "-o", tmp_path, "--port", 0, "--no-open")
    assert done.returncode == 0
    assert "1 passed, 0 failed" in done.stdout
    assert "3 of 4    75% (19% to 99%)     p = 0.31" in done.stdout
    design, (listener,) = read_answers(tmp_path)
    given, expected = listener.questionnaire.ratings(design.samples), [[2] * 9, [3] * 9]
    expected[listener.questionnaire.order[0]][-1] = 5
    assert [list(given[name].values()) for name in design.samples] == expected
