import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from player import Player
from player.packing import APP_FOLDER, describe_for_web, sound_for_web

SCRIPT = """
import { readFileSync, writeFileSync } from "node:fs";
const { Synth } = await import(process.argv[1]);
const { data, rate, seed, blocks } = JSON.parse(readFileSync("job.json", "utf8"));
const samples = new Int16Array(new Uint8Array(readFileSync("sound.pcm")).buffer);
const synth = new Synth({ data, samples }, rate, seed);
const played = blocks.flatMap(([rpm, load]) => {
  const outputs = Array.from({ length: data.channels }, () => new Float32Array(500));
  synth.render(outputs, rpm, load);
  return outputs.map((channel) => Buffer.from(channel.buffer));
});
writeFileSync("played.f32", Buffer.concat(played));
"""


@pytest.mark.parametrize(("channels", "rate_hz", "seed"), [(1, 48_000, 1), (2, 44_100, -77)])
def test_the_browser_makes_the_same_samples_as_python(tmp_path, bank, channels, rate_hz, seed):
    bank = replace(bank, samples=np.column_stack([bank.samples[:], -bank.samples[:] // 2])[:, :channels])
    blocks = [(3401.3 - 3500 * np.cos(n / 60 + 0.5), 0.5 + 0.6 * np.sin(n / 11)) for n in range(400)]
    job = {"data": describe_for_web(bank), "rate": rate_hz, "seed": seed, "blocks": blocks}
    (tmp_path / "job.json").write_text(json.dumps(job))
    (tmp_path / "sound.pcm").write_bytes(sound_for_web(bank))
    command = [shutil.which("node"), "--input-type=module", "-e", SCRIPT, (APP_FOLDER / "synth.js").as_uri()]
    subprocess.run(command, cwd=tmp_path, check=True)
    player = Player(bank, seed=seed, rate_hz=rate_hz)
    ours = np.array([player.render(500, rpm=rpm, load=load).T for rpm, load in blocks])
    assert np.abs(ours).max() > 0.3
    np.testing.assert_allclose(np.fromfile(tmp_path / "played.f32", "<f4"), ours.ravel(), atol=1e-5)
