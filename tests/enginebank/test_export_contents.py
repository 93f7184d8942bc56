"""The files that each export holds, and the members and errors of the web export's public modules."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from enginebank.exports.folder import Owner, write_export
from enginebank.exports.formats import export_files
from takeio.progress import no_progress
from tests.synthetic.take import narrowed

FILES = {
    "wav": {"loops.csv", "my_car_loops.txt", "my_car_off_RPM.wav", "my_car_on_RPM.wav"},
    "beamng": {
        "art/sound/blends/enginebank_my_car.sfxBlend2D.json",
        "art/sound/engine/enginebank_my_car/off_RPM.wav",
        "art/sound/engine/enginebank_my_car/on_RPM.wav",
        "enginebank_my_car.jbeam.txt",
        "enginebank_my_car.txt",
    },
    "sfz": {"my_car.sfz", "my_car_samples/off_RPM.wav", "my_car_samples/on_RPM.wav"},
    "web": {"index.html", "game.js", "synth.js", "banks.json", "example.html", "example.js", "README.txt"},
}
KEYS = {
    ("wav", "loops.csv"): "file rpm load",
    ("beamng", "art/sound/blends/enginebank_my_car.sfxBlend2D.json"): "header version eventName samples",
    ("beamng", "enginebank_my_car.jbeam.txt"): "soundConfig sampleName sampleFolder mainGain onLoadGain "
    "offLoadGain minLoadMix maxLoadMix fundamentalFrequencyCylinderCount",
    ("sfz", "my_car.sfz"): "label_cc1 label_cc2 pitch_oncc1 xfin_locc2 xfout_locc2 sample",
    ("web", "banks.json"): "name data sound bytes",
}
KEY_PATTERNS = {"wav": r"[a-z]+(?=,|\n)", "sfz": r"(\w+)=", "beamng": r'"(\w+)":', "web": r'"(\w+)":'}
MEMBERS = {
    "game.js": {"loadEngine": "function"},
    "synth.js": {"Synth": "function"},
    "engine": {
        "output": "object",
        "drive": "function",
        "pedal": "function",
        "shift": "function",
        "stop": "function",
        "rpm": "number",
        "gear": "number",
        "idleRpm": "number",
        "limitRpm": "number",
        "credits": "object",
    },
    "credits": {"name": "string", "author": "string", "licence": "string"},
    "synth": {"rpm": "number", "load": "number", "render": "function", "heardRpm": "number"}
    | {"gear": "number", "ignition": "boolean", "limiter": "boolean"},
}
# Each call, and words of its error. One that must work has none.
CALLS = {
    "loadEngine(context, { cabin: 'helmet', exhaust: 'sport' })": None,
    "loadEngine(context, { cabin: 'none', exhaust: 'own' })": None,
    "engine.drive(NaN, 7)": None,
    "new Synth(bank, 44100, 7).render([])": None,
    "loadEngine()": "an AudioContext",
    "loadEngine(context, 'helmet')": "options as in",
    "loadEngine(context, { cabbin: 'none' })": "Use one of: cabin, exhaust",
    "loadEngine(context, { cabin: 7 })": 'no cabin "7"',
    "loadEngine(context, { exhaust: 'constructor' })": "no exhaust",
    "loadEngine(context, { mic: 'seat' })": 'no microphone "seat". Use one of: engine',
    "loadEngine(context, { mic: { engine: NaN } })": "from -100 to 40",
    "loadEngine(context, { mic: ['engine'] })": "Give mic as a name",
    "engine.drive(3000)": "two numbers",
    "engine.drive('3000', 1)": "two numbers",
    "new Synth(bank)": "sample rate is undefined",
    "new Synth(bank, 48)": "sample rate is 48",
    "new Synth(bank, 48000, 0.5)": "whole number",
    "new Synth({ ...bank, samples: bank.samples.buffer }, 48000)": "Int16Array",
    "new Synth({ ...bank, samples: bank.samples.slice(0, -1) }, 48000)": "cut short",
    "new Synth(new Uint8Array(99), 48000)": "not a pack",
    "new Synth(bank.samples.buffer, 48000, 0, { cabin: 'van' })": 'no cabin "van". Use one of: none, ',
    "new Synth(bank, 48000, 0, { mic: 'engine' })": 'no option "mic". Use one of: cabin, exhaust',
    "engine.drive(3000, 1, { gear: 2, ignition: false, limiter: undefined })": None,
    "engine.drive(3000, 1, { gears: 2 })": "Use one of: gear, ignition, limiter",
    "engine.drive(3000, 1, { ignition: 'off' })": "Give a boolean",
    "engine.pedal()": "a number from 0 to 1",
    "engine.pedal(1, { inertia: 0 })": "from 0.25 to 4",
    "engine.shift('up')": "a whole number",
    "synth.render(new Float32Array(128))": "for each channel",
    "(truncateSync(listed.sound, 1000), loadEngine(context))": "is damaged",
}
# A context with no AudioWorklet needs the least of a browser.
GAME = """
import { readFileSync, truncateSync } from "node:fs";
import * as gameModule from "./game.js";
import * as synthModule from "./synth.js";
globalThis.fetch = async (address) => new Response(readFileSync(address));
globalThis.GainNode = function (context) { this.context = context; };
const context = { sampleRate: 48000, createGain() {}, createScriptProcessor: () => ({ connect() {} }) };
const [{ loadEngine }, { Synth }] = [gameModule, synthModule];
const [listed] = JSON.parse(readFileSync("banks.json"));
const samples = new Int16Array(new Uint8Array(readFileSync(listed.sound)).buffer);
const bank = { data: JSON.parse(readFileSync(listed.data)), samples };
const [engine, synth] = [await loadEngine(context), new Synth(bank, 48000)];
const owners = { "game.js": gameModule, "synth.js": synthModule, engine, credits: engine.credits, synth };
const [members, calls] = JSON.parse(process.argv[2]);
for (const owner in members) {
  for (const name in members[owner]) members[owner][name] = typeof owners[owner][name];
}
for (const call in calls) calls[call] = await (async () => eval(call))().then(() => null, (it) => it.message);
console.log(JSON.stringify([members, calls]));
"""


@pytest.fixture(scope="module")
def exports(bank):
    small = replace(narrowed(bank, 3000, 3100), name="My car")
    return {format: export_files(small, format, None, no_progress) for format in FILES}


@pytest.fixture(scope="module")
def used(exports, tmp_path_factory):
    """The type of each of MEMBERS, and the error of each of CALLS."""
    own = {"package.json": b'{"type": "module"}', "mine.js": GAME.encode()}
    write_export(
        folder := tmp_path_factory.mktemp("game"), exports["web"] | own, Owner("web", "", "", "", None)
    )
    command = [shutil.which("node"), "mine.js", json.dumps([MEMBERS, CALLS])]
    return json.loads(subprocess.check_output(command, cwd=folder))


@pytest.mark.parametrize("format", FILES)
@pytest.mark.slow
def test_a_format_keeps_its_files(exports, format):
    assert FILES[format] <= {re.sub(r"\d{5}(?=\.wav)", "RPM", name) for name in exports[format]}


@pytest.mark.parametrize(("format", "name"), KEYS)
@pytest.mark.slow
def test_a_manifest_keeps_its_keys(exports, format, name):
    found = re.findall(KEY_PATTERNS[format], exports[format][name].decode())
    assert set(KEYS[format, name].split()) <= set(found)


@pytest.mark.slow
def test_the_public_modules_keep_their_members(used):
    assert used[0] == MEMBERS


@pytest.mark.parametrize(("call", "words"), CALLS.items())
@pytest.mark.slow
def test_options_keep_working_and_a_wrong_one_is_named(used, call, words):
    assert words in str(used[1][call]) if words else used[1][call] is None
