"""Helpers that use a page as a person does, and capture the sound that it sends to the loudspeakers."""

import base64
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.enginebank.command import eventually
from tests.synthetic.listening import heard_rpm

PHONE_SCREEN = {"width": 390, "height": 844}

# Records everything that is connected to the destination, so that the app needs no hook for tests.
_TAP = """
const connect = AudioNode.prototype.connect;
window.sources = [];
AudioNode.prototype.connect = function (target, ...rest) {
  sources.push(this.constructor.name);
  if (target instanceof AudioDestinationNode) {
    const blocks = (window.heard = []);
    window.tap = connect.call(this, this.context.createScriptProcessor(4096, 1, 1));
    tap.onaudioprocess = ({ inputBuffer }) => blocks.push(inputBuffer.getChannelData(0).slice());
    connect.call(tap, target);
  }
  return connect.call(this, target, ...rest);
};
"""
_LISTEN = """async (seconds) => {
  const [first, blocks] = [heard.length, Math.ceil((seconds * tap.context.sampleRate) / 4096)];
  for (let waits = 0; heard.length < first + blocks; waits++) {
    if (waits > 1000) throw new Error("the sound has stopped");
    await new Promise((wake) => setTimeout(wake, 20));
  }
  const encode = (block) => btoa(String.fromCharCode.apply(null, new Uint8Array(block.buffer)));
  return [heard.slice(first, first + blocks).map(encode), tap.context.sampleRate];
}"""
_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, content] of files) {
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), (each) => each.charCodeAt(0))], name));
  }
  for (const kind of ["dragenter", "drop"]) {
    const target = document.elementFromPoint(innerWidth * 0.8, innerHeight / 2);
    target.dispatchEvent(new DragEvent(kind, { dataTransfer, bubbles: true, cancelable: true }));
  }
}"""


@contextmanager
def visited(browser, address, script="", **options):
    """Open a page in a new context. Any error on its console fails the test."""
    context = browser.new_context(has_touch=True, **options)
    page, errors = context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on(
        "console", lambda message: message.type == "error" and errors.append((message.text, message.location))
    )
    page.add_init_script(_TAP + script)
    try:
        page.goto(address)
        yield page
    finally:
        context.close()
    assert not errors, errors


@contextmanager
def opened(browser, address, script="", **options):
    """Open the app on a phone's screen, and wait until it can start."""
    with visited(browser, address, script, viewport=PHONE_SCREEN, **options) as page:
        expect(page.get_by_role("button", name="Start")).to_be_enabled()
        yield page


def drop(page, **files):
    page.evaluate(
        _DROP, [(name, base64.b64encode(path.read_bytes()).decode()) for name, path in files.items()]
    )


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def start(page):
    page.get_by_role("button", name="Start").tap()
    expect(page.get_by_role("button", name="Stop")).to_be_enabled()


def listen(page, seconds):
    """Return the page's next seconds of sound, and their sample rate."""
    blocks, rate_hz = page.evaluate(_LISTEN, seconds)
    return np.frombuffer(b"".join(map(base64.b64decode, blocks)), np.float32).astype(float), rate_hz


def rpm_after(page, seconds, lasting_s=0.5):
    samples, rate_hz = listen(page, seconds + lasting_s)
    samples = samples[-round(lasting_s * rate_hz) :]
    assert samples.std() > 0.005
    return heard_rpm(samples, rate_hz)


def expect_rpm(page, rpm, rel=0.003):
    """Wait until the page sounds at this speed."""

    def sounds_right():
        samples, rate_hz = listen(page, 0.4)
        return samples.std() > 0.005 and heard_rpm(samples, rate_hz) == pytest.approx(rpm, rel=rel)

    eventually(sounds_right, 20)


def hold(page, rpm):
    page.get_by_role("radio", name="Hold").check()
    page.get_by_label("Exact RPM").fill(str(rpm))
    page.get_by_label("Exact RPM").press("Enter")


class Fingers:
    def __init__(self, page):
        self._screen, self._down = page.context.new_cdp_session(page), {}

    def _send(self, kind, points):
        self._screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def put(self, finger, part, across=0.5, up=0.5):
        """Put a finger on a part of the page, or slide it there."""
        box, kind = part.bounding_box(), "touchMove" if finger in self._down else "touchStart"
        x, y = box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]
        self._down[finger] = {"id": finger, "x": x, "y": y}
        self._send(kind, list(self._down.values()))

    def lift(self, finger):
        self._send("touchEnd", [self._down.pop(finger)])

    def tap(self, finger, part, **place):
        self.put(finger, part, **place)
        self.lift(finger)
