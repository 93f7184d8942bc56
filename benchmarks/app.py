"""Measure the app's download size and its CPU load on a slowed browser: python -m benchmarks.app"""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page, sync_playwright

import enginebank
from benchmarks.printing import print_head, print_row
from enginebank.demo import demo_take
from player.static_site import site_files
from samplebank.store.writer import save_bank
from tests import chromium
from tests.enginebank.command import serving
from tests.player.banks import repeated
from tests.synthetic.stems import with_sound

CPU_SLOWDOWN = 4  # Chromium's throttling, as a stand-in for a phone
CHAINS = {
    "Voice alone, %": ("none", "own"),
    "As it starts, %": ("measured", "own"),
    "With another exhaust, %": ("measured", "sport"),
}
# This runs the audio thread's work on the page's thread, because only that thread can be throttled. The pedal
# sweeps up and down, so that two layers are audible most of the time.
_RENDER = """async ([number, tuning]) => {
  const { fetchBank, listBanks } = await import("./banks.js");
  const { EngineProcessor } = await import("./processor.js");
  const [bank, rateHz, blocks] = [await fetchBank((await listBanks())[number], () => {}), 48000, 3750];
  const [controls, channels] = [{ mode: "auto", ignition: true, pedal: 0, inertia: 0.5, road: 1 }, 2];
  const options = { ...tuning, channels, narrowRange: true, road: true };
  const setup = { ...bank, options, commands: [{ controls }], seed: 0 };
  const processor = new EngineProcessor(setup, rateHz, () => {});
  const outputs = Array.from({ length: channels }, () => new Float32Array(128));
  return Array.from({ length: 40 }, () => {
    const startMs = performance.now();
    for (let block = 0; block < blocks; block++) {
      controls.pedal = Math.min(Math.max(0.5 + 0.6 * Math.sin((2 * Math.PI * block) / blocks), 0), 1);
      processor.render(outputs);
    }
    return (performance.now() - startMs) / 1000 / ((128 * blocks) / rateHz);
  });
}"""


def busy_percent(page: Page, bank_number: int, cabin: str, exhaust: str) -> str:
    """Time forty renders of 10 s on a fresh page, and format the best and the median share of real time."""
    page.reload()
    shares = page.evaluate(_RENDER, [bank_number, {"cabin": cabin, "exhaust": exhaust}])
    return f"{100 * min(shares):.1f} / {100 * median(shares):.1f}"


def main(folder: Path) -> None:
    mono = enginebank.build(demo_take(), folder / "mono.bank")
    pair = np.hstack([mono.samples[:], np.roll(mono.samples[:], 20)])
    stereo = replace(with_sound(mono, samples=pair), events=())  # they are mono
    save_bank(stereo, folder / "stereo.bank")
    print_head("Bank", "Page with its bank, bytes", "With 20 minutes", *CHAINS)
    with (
        serving("play", folder / "mono.bank", folder / "stereo.bank") as address,
        sync_playwright() as runner,
    ):
        page = chromium.launch(runner).new_page()
        page.goto(address)
        page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": CPU_SLOWDOWN})
        for number, (name, bank) in enumerate({"The demo, mono": mono, "In stereo": stereo}.items()):
            long = repeated(bank, round(20 * 60 * bank.rate_hz / len(bank.samples)))
            sizes = [f"{sum(map(len, site_files([each]).values())):,}" for each in (bank, long)]
            print_row(name, *sizes, *(busy_percent(page, number, *chain) for chain in CHAINS.values()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
