"""A web export with the default budget, as a game plays it in Node."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import enginebank
from tests.enginebank.manual import examples
from tests.player import event_banks
from tests.released.test_examples import BROWSER
from tests.synthetic.listening import heard_rpm

pytestmark = pytest.mark.slow

RATE_HZ = 48_000
PAGE = """
Object.assign(globalThis, { onkeydown: null, onkeyup: null, document: {} });
const Context = AudioContext;
globalThis.AudioContext = function () { return { ...new Context(), resume: async () => {} }; };
const heard = [];
function play(seconds) {
  for (let left = seconds * 48000; left > 0; left -= 800) {
    timers[0]();
    heard.push(new Float32Array(800));
    node.onaudioprocess({ outputBuffer: { numberOfChannels: 1, getChannelData: () => heard.at(-1) } });
  }
  return document.title;
}
"""
A_DRIVE = """
const titles = [play(0.5)];
await onclick();
titles.push(play(4));
onkeydown({ type: "keydown", key: " " });
titles.push(play(5));
await onclick();
titles.push(play(5));
console.log(JSON.stringify([titles, heard.flatMap((block) => [...block])]));
"""
A_HOLD = """
synth.render((block[0] = new Float32Array(96000), block));
console.log(JSON.stringify([...block[0]]));
"""


@pytest.fixture(scope="module")
def run(bank, tmp_path_factory):
    car = event_banks.with_events(bank, event_banks.start(), event_banks.stop())
    enginebank.export(car, folder := tmp_path_factory.mktemp("site"), format="web")
    (folder / "package.json").write_text('{"type": "module"}')

    def run(program):
        (folder / "mine.js").write_text(BROWSER + program)
        return json.loads(subprocess.check_output([shutil.which("node"), "mine.js"], cwd=folder))

    return run


def test_the_default_pack_plays_at_the_right_pitch_and_level(run, bank):
    sound = np.array(run(examples("programs.md", "js")[1] + A_HOLD))
    assert heard_rpm(sound, RATE_HZ) == pytest.approx(3000, rel=0.003)
    whole = enginebank.Player(bank).render(len(sound), rpm=3000, load=1)
    assert 20 * np.log10(sound.std() / whole.std()) == pytest.approx(0, abs=0.3)


def test_the_manuals_car_starts_shifts_and_stops(run):
    titles, sound = run(PAGE + examples("programs.md", "js")[2] + A_DRIVE)
    (off, _), (idle, _), (pulling, gear), (stopped, _) = (map(int, each.split()[::4]) for each in titles)
    assert (off, idle, stopped) == (0, pytest.approx(850, rel=0.02), 0)
    assert pulling > 3000
    assert gear > 1
    halves = np.reshape(sound, (-1, RATE_HZ // 2))
    assert not halves[[0, -1]].any()
    assert np.abs(np.fft.rfft(halves[1, :16_000])).argmax() * 3 == event_banks.STARTER_HZ
