"""Running the app's modules in Node."""

import json
import shutil
import subprocess

from player.static_site import APP_FOLDER, describe_for_web, pcm_for_web

# Otherwise a race between V8's compilers sometimes leaves a function unoptimised, and it allocates.
_DETERMINISTIC = ["--no-concurrent-recompilation", "--no-use-osr"]
_PRELUDE = """
import { readFileSync, writeFileSync } from "node:fs";
const job = JSON.parse(readFileSync("job.json", "utf8"));
const bank = { data: job.data, samples: new Int16Array(new Uint8Array(readFileSync("sound.pcm")).buffer) };
"""


def run_in_node(folder, modules, script, bank, **job):
    """Run a script with only `modules` beside it, and parse its JSON output. It can use `bank` and `job`."""
    for name in modules:
        shutil.copy(APP_FOLDER / name, folder)
    (folder / "package.json").write_text('{"type": "module"}')
    (folder / "script.js").write_text(_PRELUDE + script)
    (folder / "job.json").write_text(json.dumps({"data": describe_for_web(bank), **job}))
    (folder / "sound.pcm").write_bytes(pcm_for_web(bank))
    command = [shutil.which("node"), *_DETERMINISTIC, "script.js"]
    return json.loads(subprocess.check_output(command, cwd=folder) or "null")
