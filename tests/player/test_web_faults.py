"""The app's modules in Node, with damaged telemetry and in the audio contexts that a game may bring."""

import json

import pytest

from player.pack_file.writer import pack_file
from tests.player.node import MODULES, run_in_node
from tests.synthetic.take import narrowed

pytestmark = pytest.mark.slow

STATE = {"rpm": 3000, "load": 1, "speed_kmh": 87}
# The adapter replies slowly, as over a poor link, and once sends an extra prompt. Time is simulated.
OUT_OF_STEP = """
import { Elm327 } from "./elm327.js";
const IDLING = { "0C": "0B30", "0D": "00", "04": "00" };
const PULLING = { "0C": "2EE0", "0D": "57", "04": "FF" };
let [nowMs, timers, asked, state] = [0, [], 0];
Object.defineProperty(globalThis, "performance", { value: { now: () => nowMs } });
globalThis.setTimeout = (act, ms) => (timers.push({ dueMs: nowMs + Math.max(ms, 0), act }), timers.at(-1));
globalThis.clearTimeout = (timer) => (timers = timers.filter((each) => each !== timer));
const link = {
  async send(text) {
    const values = asked < 30 ? IDLING : PULLING;
    const pid = text.slice(2, 4);
    if (++asked === job.stray) setTimeout(() => link.onText(">"), 1);
    setTimeout(() => link.onText(`41${pid}${values[pid] ?? "BE1FA813"}\\r\\r>`), 120);
  },
};
new Elm327(link).follow((latest) => (state = latest), () => {}, new AbortController().signal);
while (asked < 60) {
  await new Promise(setImmediate);
  const next = timers.sort((one, other) => one.dueMs - other.dueMs).shift();
  nowMs = next.dueMs;
  next.act();
}
console.log(JSON.stringify(state));
"""
SETUP = """
const commands = [{ controls: { mode: "drive", rpm: 3000, load: 1, inertia: 1, ignition: true } }];
const setup = { file, address: "", data: {}, options: { channels: 1 }, commands, seed: 1 };
"""
BLOCKS = """
import { EngineProcessor } from "./processor.js";
function played(frames) {
  const processor = new EngineProcessor(setup, 48000, () => {});
  const sound = new Float32Array(1920);
  if (!processor.render([])) throw new Error("it ended while it was not connected");
  for (let at = 0; at < sound.length; at += frames) processor.render([sound.subarray(at, at + frames)]);
  processor.handle({ stop: true });
  for (let left = 48000; processor.render([new Float32Array(frames)]); left -= frames) {
    if (left < 0) throw new Error("it does not end");
  }
  return [...sound];
}
console.log(JSON.stringify([128, 5, 192, 480].map(played)));
"""
# A context as strict as the Web Audio specification: a name registers once, and few buffer sizes are valid.
STRICT_CONTEXT = """
import { startEngine } from "./engine.js";
const names = [];
globalThis.AudioWorkletProcessor = class {};
globalThis.registerProcessor = (name) => {
  if (names.includes(name)) throw new DOMException("It is taken.", "NotSupportedError");
  names.push(name);
};
for (const car of ["one", "other"]) await import(`./worklet.js?${car}`);
const sizes = [];
for (const sampleRate of [3000, 48000, 768000]) {
  const context = { sampleRate, createScriptProcessor: (size) => (sizes.push(size), { connect() {} }) };
  startEngine({ context }, setup);
}
console.log(JSON.stringify([names.length, sizes]));
"""


@pytest.fixture(scope="module")
def pack(bank):
    return pack_file(narrowed(bank, 3000, 3100))


def test_a_damaged_telemetry_message_is_dropped(tmp_path):
    good = json.dumps({"game": "DiRT", **STATE})
    bad = ["", "null", "7", "[]", "{}", good[:-1], good.replace('"DiRT"', "{}")]
    bad += [json.dumps({"game": "DiRT", **STATE, name: "1"}) for name in ("gear", "ignition", "limiter")]
    for value in STATE.values():
        bad += [good.replace(f" {value}", odd) for odd in ("null", "NaN", "1e999", "1e308", "-1", '"1"')]
    script = """
    import { parseTelemetry } from "./relay.js";
    console.log(JSON.stringify(job.texts.map(parseTelemetry)));
    """
    read = run_in_node(tmp_path, ["relay.js"], script, texts=[good, *bad])
    assert read == [{"game": "DiRT", "state": STATE}, *[None] * len(bad)]


def test_an_adapter_gets_back_in_step_after_a_stray_prompt(tmp_path):
    assert run_in_node(tmp_path, ["elm327.js"], OUT_OF_STEP, stray=12) == STATE


def test_blocks_of_any_length_make_the_same_sound(tmp_path, pack):
    usual, *others = run_in_node(tmp_path, MODULES, SETUP + BLOCKS, pack)
    assert max(usual) > 0.01
    assert others == [usual] * 3


def test_two_cars_share_a_context_and_a_script_processor_takes_any_sample_rate(tmp_path, pack):
    assert run_in_node(tmp_path, MODULES, SETUP + STRICT_CONTEXT, pack) == [1, [256, 2048, 16384]]
