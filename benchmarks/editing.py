"""CPU time of the take editor's requests: python -m benchmarks.editing [MINUTES]"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import httpx

import enginebank
from benchmarks.growth import write_take
from benchmarks.printing import print_head, print_row
from enginebank.studio.bank_folder import bank_key
from tests.enginebank.local_servers import studio_here


def timed(client: httpx.Client, name: str, method: str, address: str, **request: Any) -> httpx.Response:
    """The studio runs in this process, so its time counts, with that of sending and reading the answer."""
    before_s = time.process_time()
    response = client.request(method, address, **request).raise_for_status()
    print_row(name, f"{time.process_time() - before_s:.2f}")
    return response


def measure(client: httpx.Client, bank: Path) -> None:
    ask, editor = partial(timed, client), f"banks/{bank_key(bank)}/editor"
    print_head("Request", "CPU seconds")
    take = ask("Open the take", "GET", editor, params={"number": 0}).json()
    address, stretch = f"{editor}/{take['key']}", {"start_s": 20, "end_s": 25}
    for name, span in (("all", {"start_s": 0, "end_s": take["duration_s"]}), ("5 s", stretch)):
        view = span | {"low_hz": 10, "high_hz": 2000, "width": 1300}
        ask(f"Spectrogram of {name}", "GET", f"{address}/spectrogram", params=view)
    pin = {"start_s": 30, "end_s": 30, "kind": "rpm", "value": 1.02 * take["rpm"][round(30 / take["step_s"])]}
    for name, label in (
        ("Halve 5 s", stretch | {"kind": "/2"}),
        ("Drop 5 s", stretch | {"kind": "drop"}),
        ("Set the load of 5 s", stretch | {"kind": "load", "value": 0.5}),
        ("Pin a point", pin),
        ("Double all", {"start_s": 0, "end_s": take["duration_s"], "kind": "x2"}),
    ):
        changed = ask(name, "PUT", f"{address}/labels", json={"seen": [], "labels": [], "add": label}).json()
        ask("Undo that", "PUT", f"{address}/labels", json={"seen": changed["labels"], "labels": []})
    for name in ("First replay of 5 s after a change", "Another replay"):
        ask(name, "GET", f"{address}/comparison", params=stretch)


def main(folder: Path, minutes: int) -> None:
    write_take(folder, minutes)
    enginebank.build([folder / "engine.wav", folder / "log.csv"], bank := folder / "car.bank")
    with (
        studio_here(folder) as address,
        httpx.Client(base_url=f"{address}api/", trust_env=False, timeout=None) as client,
    ):
        measure(client, bank)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1)
