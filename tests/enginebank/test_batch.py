import json
import re
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil
import pytest

import enginebank
from enginebank.batch import scheduler
from enginebank.batch.takes import find_takes
from tests.enginebank.command import eventually, run, run_here

JUNK = "\0\1\2" * 99


def lay_out(folder, files):
    """Each place gets a copy of a file, or some text."""
    for place, content in files.items():
        (path := folder / place).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content) if isinstance(content, str) else shutil.copy(content, path)
    return folder


def results(said):
    return [tuple(re.split(r"  +", line)[:3]) for line in said.splitlines()[1:] if "  " in line]


def test_a_bad_take_stops_nothing_and_a_second_run_does_only_what_is_missing(tmp_path, logged_takes):
    (sound, log), (other_sound, other_log) = logged_takes
    files = {
        "good car/a.wav": sound,
        "good car/b.csv": log,
        "good car/notes.txt": "It rained.",
        "mixed/1 bad/a.wav": other_sound,
        "mixed/2 good/a.wav": sound,
        "mixed/2 good/a.csv": log,
        "mixed/3 copy/deep/a.wav": sound,
        "mixed/3 copy/deep/a.csv": log,
        "loose.wav": sound,
        "taken/a.wav": other_sound,
        "taken/a.csv": other_log,
        "\x1b[2Jempty/.hidden": "",
    }
    cars = lay_out(tmp_path, files)
    banks = lay_out(tmp_path / "out" / "banks", {"taken.bank": "not ours"})
    done = run_here("batch", cars, "-o", banks, "--author", "Us")
    assert (done.returncode, done.stderr.startswith("enginebank: 4 of 7 takes failed")) == (2, True)
    assert results(done.stdout) == [
        ("?[2Jempty", "-", "failed"),
        ("-", "loose.wav", "failed"),
        ("good car", "-", "built"),
        ("mixed", "1 bad", "failed"),
        ("mixed", "2 good", "built"),
        ("mixed", "3 copy/deep", "kept"),
        ("taken", "-", "failed"),
    ]
    assert all(
        text in done.stdout for text in ("a.wav: this is sound only", "Not used: notes.txt", "not a bank")
    )
    assert (banks / "taken.bank").read_text() == "not ours"

    shutil.copy(banks / "good car.bank", banks / "taken.bank")
    assert (
        "built from other files"
        in run_here("batch", lay_out(tmp_path / ".only", {"taken/a.wav": other_sound}), "-o", banks).stdout
    )
    for unwanted in ("taken", "\x1b[2Jempty"):
        shutil.rmtree(cars / unwanted)
    (cars / "loose.wav").unlink()
    (cars / "mixed" / "round").symlink_to(cars / "mixed")
    (cars / "good car" / "a.wav").rename(cars / "good car" / "renamed.wav")
    before = (banks / "good car.bank").stat()
    done = run_here("batch", lay_out(cars, {"mixed/1 bad/a.csv": other_log}), "-o", banks)
    assert (done.returncode, done.stderr) == (0, "")
    assert [row[2] for row in results(done.stdout)] == ["kept", "added", "kept", "kept"]
    assert (banks / "good car.bank").stat().st_mtime_ns == before.st_mtime_ns
    mixed = enginebank.open_bank(banks / "mixed.bank")
    assert (mixed.name, mixed.author, len(mixed.takes)) == ("mixed", "Us", 2)


@pytest.mark.parametrize(
    ("names", "takes"),
    [
        ("IMG_1.mp4 ZOOM.wav obd.csv IMG_1.AAE Thumbs.db", ["IMG_1.mp4 ZOOM.wav obd.csv"]),
        ("GX010042.mp4 GX020042.mp4 GL010042.LRV z.wav", ["GX010042.mp4 GX020042.mp4 z.wav"]),
        ("GX010042.mp4 GX010043.mp4 GX020042.mp4", ["GX010042.mp4 GX020042.mp4", "GX010043.mp4"]),
        ("a.mp4 A.wav b.wav b.csv c.mp4", ["A.wav a.mp4", "b.csv b.wav", "c.mp4"]),
        ("hill.mp4 idle.wav idle.csv dyno.xlsx", ["hill.mp4", "idle.csv idle.wav"]),
        ("dash.mp4 dash.wav obd.csv", ["dash.mp4 dash.wav obd.csv"]),
        ("a.mp4 broken.m4a", ["a.mp4 broken.m4a"]),
        ("broken.mp4 b.mp4", ["b.mp4", "broken.mp4"]),
        ("a.mp4 b.mp4 x.wav y.wav", [""]),
    ],
)
def test_loose_files_are_sorted_into_takes_and_never_guessed(tmp_path, video, logged_takes, names, takes):
    content = {"mp4": video, "wav": logged_takes[0][0], "csv": logged_takes[0][1]}
    files = {name: JUNK if "broken" in name else content.get(name[-3:], JUNK) for name in names.split()}
    found = find_takes(lay_out(tmp_path, files))
    assert [" ".join(path.name for path in take.files) for take in found] == takes
    assert all(take.files or "which files belong together" in take.problem for take in found)


def test_marks_beside_a_take_are_used(tmp_path, video):
    files = {"a.mp4": video, "b.mp4": video, "dial.json": "{}", "B.dial.json": "{}"}
    assert [take.dial.name for take in find_takes(lay_out(tmp_path / ".both", files))] == [
        "dial.json",
        "B.dial.json",
    ]
    done = run_here("batch", lay_out(tmp_path, {"car/a.mp4": video, "car/dial.json": "{}"}), "-o", tmp_path)
    assert "dial.json: it needs three or more marks" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("nowhere", "nowhere: it cannot be read as a folder"),
        ("cars/car", "it has no folders in it"),
        ("cars --jobs 2 --scheduler x", "Give one of them"),
        ("cars --scheduler http://127.0.0.1:{port}/status", "No Dask scheduler answers"),
        ("cars --scheduler tcp://127.0.0.1:{port}", "No Dask scheduler answers"),
        ("cars --scheduler tcp://127.0.0.1:{mute_port}", "no answer in time"),
        ("cars --scheduler tls://127.0.0.1:{port}", "TLS configuration"),
    ],
)
def test_a_mistake_is_named(tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(lay_out(tmp_path, {"cars/car/notes.md": ""}))
    monkeypatch.setattr(scheduler, "_TIMEOUT_S", 0.3)
    with socket.socket() as deaf, socket.create_server(("127.0.0.1", 0)) as mute:
        deaf.bind(("127.0.0.1", 0))
        words = arguments.format(port=deaf.getsockname()[1], mute_port=mute.getsockname()[1]).split()
        done = run_here("batch", *words, "-o", "banks")
    assert (done.returncode, said in done.stderr) == (2, True)


def test_without_dask_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    cars = lay_out(tmp_path, {"car/notes.md": ""})
    assert '".[cluster]"' in run_here("batch", cars, "-o", tmp_path / "banks", "--scheduler", "x").stderr


def is_building(worker):
    with suppress(psutil.Error):  # a child may end while it is looked at
        return any("build_process" in " ".join(child.cmdline()) for child in worker.children())


def test_on_a_cluster_the_job_of_a_worker_that_is_killed_goes_to_another(tmp_path, logged_takes):
    def dask(*arguments):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        process = stack.enter_context(subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local]))
        stack.callback(process.kill)
        return psutil.Process(process.pid)

    files = {f"car {n}/{path.name}": path for n, take in enumerate(logged_takes) for path in take}
    cars, contact = lay_out(tmp_path / "cars", files | {"wreck/a.wav": JUNK}), tmp_path / "scheduler.json"
    with ExitStack() as stack, ThreadPoolExecutor(1) as beside:
        dask("scheduler", "--port", "0", "--scheduler-file", contact)
        options = (
            "--scheduler-file",
            contact,
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            tmp_path,
        )
        workers = [dask("worker", *options) for _ in range(2)]
        address = json.loads(eventually(lambda: contact.exists() and contact.read_text()))["address"]
        batch = beside.submit(run, "batch", cars, "-o", tmp_path / "banks", "--scheduler", address)
        eventually(lambda: next(filter(is_building, workers), None)).kill()
        done = batch.result()
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert results(done.stdout) == [
        ("car 0", "-", "built"),
        ("car 1", "-", "built"),
        ("wreck", "-", "failed"),
    ]
    banks = [enginebank.open_bank(path) for path in sorted((tmp_path / "banks").iterdir())]
    assert [bank.rpm_range[1] for bank in banks] == pytest.approx([4200, 5200], rel=0.03)
