"""Running the app's modules in Node."""

import json
import shutil
import subprocess

import numpy as np

from player.static_site import APP_FOLDER

MODULES = [path.name for path in APP_FOLDER.glob("*.js")]
BUILDS = ("simd", "plain")
# Otherwise a race between V8's compilers sometimes leaves a function unoptimised, and it allocates.
_DETERMINISTIC = ["--no-concurrent-recompilation", "--no-use-osr"]
_PRELUDE = """
import { readFileSync, writeFileSync } from "node:fs";
const job = JSON.parse(readFileSync("job.json", "utf8"));
const file = new Uint8Array(readFileSync("car.pack")).buffer;
if (job.build === "plain") WebAssembly.validate = () => false; // as in a browser without SIMD
"""
_PLAY = """
import { Pack, Synth } from "./synth.js";
const { rate_hz: rateHz, seed, ...options } = job.setup;
const synth = new Synth(file, rateHz, seed, options);
const played = job.blocks.map(([frames, rpm, load, gear = 0, ignition = 1, limiter = 0], number) => {
  const { gains, ...tuning } = job.changes[number] ?? {};
  if (gains) synth.mix(gains);
  if (tuning.cabin) synth.tune(Pack.of(file).designAcoustics(rateHz, { ...options, ...tuning }));
  const outputs = Array.from({ length: options.channels }, () => new Float32Array(frames));
  Object.assign(synth, { rpm: Number(rpm), load, gear, ignition, limiter }).render(outputs);
  return Float32Array.from({ length: frames * outputs.length }, (_, at) =>
    outputs[at % outputs.length][Math.floor(at / outputs.length)]);
});
writeFileSync("played.f32", Buffer.concat(played.map((block) => Buffer.from(block.buffer))));
"""


def run_in_node(folder, modules, script, pack=b"", **job):
    """Run a script with only `modules` beside it, and parse its JSON output. It can use `job`, and `file`,
    which is the pack."""
    for name in modules:
        shutil.copy(APP_FOLDER / name, folder)
    (folder / "package.json").write_text('{"type": "module"}')
    (folder / "script.js").write_text(_PRELUDE + script)
    (folder / "job.json").write_text(json.dumps(job))
    (folder / "car.pack").write_bytes(pack)
    command = [shutil.which("node"), *_DETERMINISTIC, "script.js"]
    return json.loads(subprocess.check_output(command, cwd=folder) or "null")


def play_in_node(folder, pack, blocks, build="simd", changes=None, **setup):
    """Play blocks of (frames, rpm, load[, gear, ignition, limiter]) through synth.js.

    `setup` has rate_hz, seed and the Synth's options. `changes` maps a block's number to the `gains`, or the
    options with a `cabin`, that are chosen just before it.
    """
    setup = {"rate_hz": 48_000, "seed": 0, "channels": 1} | setup
    run_in_node(
        folder, ["synth.js"], _PLAY, pack, blocks=blocks, build=build, changes=changes or {}, setup=setup
    )
    return np.fromfile(folder / "played.f32", "<f4").reshape(-1, setup["channels"])
