"""No command replaces a user's own file, and a public function names an argument of the wrong type."""

import shutil
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pytest
import soundfile
from typer.models import OptionInfo

import enginebank
from enginebank.cli import app
from samplebank.events import Event
from samplebank.store.writer import save_bank
from soundlab.listening_tests.answer_store import open_panel
from tests.enginebank.command import run_here
from tests.soundlab.test_listening_results import DESIGN
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.rooms import loudspeaker
from tests.synthetic.take import narrowed

# Each way to write a file: the command, the file, and an input that it could be given instead.
WRITERS = {
    "build sound.wav log.csv -o {}": ("out.bank", "log.csv"),
    "demo --no-play -o out": ("out/demo.bank", None),
    "read log.csv -o {}": ("out.csv", "log.csv"),
    "read dash.mp4 -o rpm.csv --proof {}": ("out.mp4", "dash.mp4"),
    "info car.bank --track {}": ("out.csv", "car.bank"),
    "info car.bank --drive {}": ("out.csv", "car.bank"),
    "info car.bank --labels {}": ("out.txt", "car.bank"),
    "info car.bank --events {}": ("out.wav", "car.bank"),
    "info car.bank --report {}": ("out.html", "car.bank"),
    "render car.bank drive.csv --cabin left.wav -o {}": ("out.wav", "left.wav"),
    "export car.bank --format wav -o out": ("out/loops.csv", None),
    "export car.bank --format pack -o {}": ("out.pack", "car.bank"),
    "cabin write car.bank helmet -o {}": ("out.wav", "car.bank"),
    "cabin signal mls -o {}": ("out.wav", None),
    "cabin response mls.wav seat.wav -o {}": ("out.wav", "seat.wav"),
    "speakers signal -o {}": ("out.wav", None),
    "speakers response sweeps.wav head.wav -o out": ("out/2-right.wav", None),
    "speakers design left.wav right.wav -o {}": ("out.wav", "right.wav"),
    "audition car.bank left.wav -o {}": ("out.wav", "left.wav"),
    "live car.bank --udp 0 --seconds 0.05 --cabin left.wav --record {}": ("out.wav", "left.wav"),
    "live car.bank --udp 0 --seconds 0.05 --record heard.wav --log {}": ("out.csv", "car.bank"),
    "listen --summary answers": ("answers/ratings.csv", None),
}
# An empty file may be replaced. Each of the places that decide so is tried with one command.
EMPTY_FILE_TRIED = [
    line for line in WRITERS if line.startswith(("build", "demo", "read log", "export", "render"))
]
# A batch only adds to its own banks, and a new listening test takes only an empty folder.
NEVER_REPLACE = {("batch", "o"), ("listen", "o")}
OWN_FILES = {".csv": "drive.csv", ".wav": "sound.wav", ".mp4": "dash.mp4", ".bank": "answers/test.json"}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, bank, brief_takes, short):
    with chdir(folder := tmp_path_factory.mktemp("inputs")):
        for path, name in zip(brief_takes[0], ("sound.wav", "log.csv"), strict=True):
            shutil.copy(path, name)
        pop = Event("pop", 0, 1, 1.1, 3000, 0, None, np.ones((480, 1), np.int16))
        save_bank(replace(narrowed(bank, 3000, 3100), events=(pop,)), Path("car.bank"))
        short.write_video(Path("dash.mp4"), times_s=short.frame_times[15:90:6])
        Path("drive.csv").write_text("time_s,rpm,load\n0,3000,1\n0.2,3000,1\n")
        pair = [loudspeaker(side, side) for side in (0, 1)]
        run_here("cabin", "signal", "mls", "-o", "mls.wav", "--repeats", 2, "--rate", 8000)
        run_here("speakers", "signal", "-o", "sweeps.wav")
        sounds = {
            "head.wav": soundfile.read("sweeps.wav")[0].sum(axis=1),
            "left.wav": pair[0].T,
            "right.wav": pair[1].T,
        }
        for name, sound in sounds.items():
            soundfile.write(name, 0.5 * sound / np.abs(sound).max(), RATE_HZ)
        shutil.copy("mls.wav", "seat.wav")
        with open_panel(Path("answers"), DESIGN):
            Path("out").mkdir()
    return folder


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("command", WRITERS)
def test_a_command_replaces_only_its_own_files(inputs, brief_takes, tmp_path, monkeypatch, command):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "here"))
    monkeypatch.setattr("enginebank.demo.demo_take", lambda: brief_takes[0])  # quicker than the real one
    name, given = WRITERS[command]
    line, path = command.format(name).split(), Path(name)
    path.write_bytes(own := Path(OWN_FILES.get(path.suffix, "log.csv")).read_bytes())
    before, done = everything(), run_here(*line)
    assert (done.returncode, path.name in done.stderr, "--force" in done.stderr) == (2, True, True)
    if given:
        assert "one of the input files" in run_here(*command.format(given).split(), "--force").stderr
    assert everything() == before

    if line[0] == "live":  # it replaces a file only once it hears a game
        assert run_here(*line, "--force").returncode == 0
        path.unlink()
        if "--log" in line:  # and with no game, there is nothing to log
            return
    assert run_here(*line, "--force").stderr == ""
    assert path.read_bytes() not in (own, b"")
    if line[0] != "build":  # a bank holds work, so it is never replaced unasked
        assert run_here(*line).returncode == 0
    if command in EMPTY_FILE_TRIED:
        path.write_bytes(b"")
        assert run_here(*line).returncode == 0
        assert path.stat().st_size


def options_that_write(commands, words=()):
    """An option for a file to read says `readable=False`, so that our own error names the file."""
    for group in commands.registered_groups:
        yield from options_that_write(group.typer_instance, (group.name,))
    for command in commands.registered_commands:
        for name, hint in get_type_hints(command.callback, include_extras=True).items():
            kind, *about = get_args(hint) or [hint]
            if kind in (Path, Path | None) and isinstance(about[0], OptionInfo) and about[0].readable:
                yield (
                    " ".join((*words, command.name or command.callback.__name__)),
                    name.replace("output", "o"),
                )


def test_no_command_that_writes_is_left_out_above():
    options = set(options_that_write(app))
    assert len(options) > 15
    for command, option in options - NEVER_REPLACE:
        assert any(line.startswith(command) and f"-{option} " in line for line in WRITERS), (command, option)


@pytest.mark.slow
def test_our_table_with_a_row_that_was_typed_is_the_users(inputs, tmp_path):
    line = "info", inputs / "car.bank", "--drive", (path := tmp_path / "drive.csv")
    run_here(*line)
    path.write_text(edited := path.read_text() + "40,3000,1\n")
    assert ("--force" in run_here(*line).stderr, path.read_text()) == (True, edited)


@pytest.mark.slow
def test_an_edited_copy_of_our_sound_is_the_users(inputs, tmp_path):
    with soundfile.SoundFile(inputs / "mls.wav") as ours:
        with soundfile.SoundFile(path := tmp_path / "edit.wav", "w", ours.samplerate, 1) as copy:
            copy.software = ours.software
            copy.write(ours.read())
        assert ours.software == "enginebank"
    assert "--force" in run_here("cabin", "signal", "mls", "-o", path).stderr


@pytest.mark.slow
def test_the_demo_keeps_what_was_done_to_its_bank(brief_takes, tmp_path, monkeypatch, bank_file):
    monkeypatch.setattr("enginebank.demo.demo_take", lambda: brief_takes[0])
    demo, path = ("demo", "--no-play", "-o", tmp_path), tmp_path / "demo.bank"
    run_here(*demo)
    enginebank.build(brief_takes[1], path, add=True)
    before, done = path.read_bytes(), run_here(*demo)
    assert (done.returncode, "kept as it is" in done.stdout, path.read_bytes()) == (0, True, before)
    shutil.copy(bank_file, path)
    assert (run_here(*demo).returncode, path.read_bytes()) == (2, bank_file.read_bytes())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a device that is always full")
@pytest.mark.parametrize("words", ["--help", "info car.bank --json"])
def test_a_full_disk_behind_stdout_is_one_line(inputs, words):
    with Path("/dev/full").open("w") as full:
        line = [sys.executable, "-m", "enginebank", *words.split()]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, cwd=inputs)
    assert (done.returncode, done.stderr.count("\n"), "No space left" in done.stderr) == (2, 1, True)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        ("open_bank(None)", "path"),
        ("open_bank('a\\0')", "path"),
        ("read(5)", "files"),
        ("read([b'log.csv'])", "files"),
        ("build('a.wav', 'a.bank', load='1')", "load"),
        ("build('a.wav', 'a.bank', force='no')", "force"),
        ("build('a.wav', 'a.bank', name=130)", "name"),
        ("build('a.wav', 'a.bank', progress=None)", "progress"),
        ("render(bank, np.ones((2, 3)), 'out.wav')", "drive"),
        ("render(bank, 'drive.csv', 'out.wav', traffic=['drive.csv'])", "traffic"),
        ("export(bank, 'out', format=['wav'])", "format"),
        ("Player('car.bank')", "bank"),
        ("Player(bank, seed=0.5)", "seed"),
        ("Player(bank).tune(pipe_m='long')", "pipe_m"),
        ("Player(bank).render(8, rpm=None)", "rpm"),
        ("Player(bank).render(2, rpm=[1, [2]])", "rpm"),
        ("Vehicle(bank).step(0.1, 'full')", "pedal"),
        ("Vehicle(bank).shift(float('nan'))", "by"),
        ("setattr(Vehicle(bank), 'inertia', None)", "inertia"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(bank, call, name):
    names = {each: getattr(enginebank, each) for each in enginebank.__all__}
    with pytest.raises(enginebank.EngineBankError, match=rf"(?s)^{name} is .*\. Give "):
        eval(call, names | {"bank": bank, "np": np})


def test_numpys_numbers_and_whole_floats_will_do(bank):
    car = enginebank.Vehicle(bank, inertia=np.float32(2), automatic=np.True_)
    assert car.shift(1.0)
    car.step(np.array(1.0), np.int64(1))
    player = enginebank.Player(bank, seed=np.int8(1), rate_hz=44_100.0, channels=np.int64(2))
    assert player.render(4, rpm=car.rpm, load=True).shape == (4, 2)
