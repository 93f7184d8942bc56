"""Banks keep opening. `format-1.bank` is never made again: a new format gets a file of its own.

It is a simulated four, cut down to a few cycles of each group: three takes (by needle, log and ear),
two cabins, an exhaust, a road sound, a one-shot, a model, an unfinished training and two filled holes.
"""

import hashlib
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

import enginebank
from tests.enginebank.command import run_here
from tests.synthetic.driving import course
from tests.synthetic.listening import cents_off, level_error_db
from tests.synthetic.motor import FOUR, RATE_HZ, engine_sound

FORMAT_1 = Path(__file__).with_name("format-1.bank")


def rows(table, columns="*"):
    with closing(sqlite3.connect(f"{FORMAT_1.as_uri()}?immutable=1", uri=True)) as file:
        found = file.execute(f"SELECT {columns} FROM {table}")
        return [dict(zip([each[0] for each in found.description], row, strict=True)) for row in found]


def assert_fields(things, table, columns):
    names = columns.split()
    assert [{name: getattr(thing, name) for name in names} for thing in things] == rows(
        table, ",".join(names)
    )


def as_stored(values, dtype="<f4"):
    return None if values is None else np.ascontiguousarray(values, dtype).tobytes()


def test_it_is_the_file_that_was_released_and_no_table_is_empty():
    digest = "b85c8551bb675e0047dae79b0a7ffdfbd25e30fde5868e192bc7cee2016ab023"
    assert hashlib.sha256(FORMAT_1.read_bytes()).hexdigest() == digest
    assert [bool(rows(each["name"])) for each in rows("sqlite_master WHERE type = 'table'")] == 15 * [True]


@pytest.fixture(scope="module", params=["as released", "saved again"])
def opened(request, tmp_path_factory):
    path = shutil.copy(FORMAT_1, tmp_path_factory.mktemp("released"))
    if request.param == "saved again":
        assert run_here("edit", path, "--licence", "MIT").returncode == 0
    return enginebank.open_bank(path)


def test_its_sound_and_labels_are_whole(opened):
    assert_fields([opened], "bank", "name author licence rate_hz")
    assert_fields([opened.engine], "engine", "cylinders strokes cylinders_guessed strokes_guessed firing")
    assert list(opened.engine.firing_deg) == [row["angle_deg"] for row in rows("firings")]
    assert as_stored(opened.samples[:], "<i2") == b"".join(row["pcm"] for row in rows("sound"))
    for name in ("group", "start", "length", "bend", "time_s"):
        assert opened.cycles[name].tolist() == [row[name] for row in rows("cycles")]
    assert_fields(opened.groups, "groups", "take kind start_s end_s start_rpm end_rpm low_rpm high_rpm load")
    assert sum(group.synthetic for group in opened.groups) == 2


def test_its_takes_are_whole(opened):
    takes = opened.takes
    assert_fields(takes, "takes", "sound_source rpm_source load_source offset_s drift_ppm needle_lag_s")
    assert_fields(takes, "takes", "needle_gain gain_db fingerprint")
    for take, row in zip(takes, rows("takes"), strict=True):
        own = f"WHERE take = {row['id']}"
        assert (take.track.step_s, as_stored(take.track.rpm)) == (row["track_step_s"], row["track_rpm"])
        assert (as_stored(take.shown_rpm), take.dial and take.dial.jpeg) == (
            row["shown_rpm"],
            row["dial_jpeg"],
        )
        marks = [(mark["rpm"], mark["angle_deg"]) for mark in rows(f"dial_marks {own}")]
        assert list(take.dial.marks if take.dial else ()) == marks
        assert list(take.warnings) == [warning["text"] for warning in rows(f"warnings {own}")]
        assert_fields(take.left_out, f"left_out {own}", "start_s end_s reason")


def test_its_cabins_exhaust_and_clips_are_whole(opened):
    assert_fields(opened.cabins, "cabins", "name correlation")
    for cabin, row in zip(opened.cabins, rows("cabins"), strict=True):
        assert cabin.taps.shape[:2] == (row["ears"], row["sources"])
        assert (as_stored(cabin.taps), as_stored(cabin.coherence)) == (row["taps"], row["coherence"])
    assert_fields(opened.exhaust.resonators, "resonators", "length_m amount dulling")
    assert_fields(opened.clips, "clips", "speed_kmh event gain_db")
    assert [as_stored(clip.pcm, "<i2") for clip in opened.clips] == [row["pcm"] for row in rows("clips")]


def test_its_model_and_its_training_are_whole(opened):
    model, training = opened.model, opened.training
    assert_fields([model, training.model], "models", "steps takes first_loss loss")
    assert [None, training.steps] == [row["planned_steps"] for row in rows("models")]
    parts = {(0, "weights"): model.weights, (1, "weights"): training.model.weights}
    parts |= {(1, "means"): training.means, (1, "squares"): training.squares}
    assert {
        (*part, name): as_stored(each) for part, arrays in parts.items() for name, each in arrays.items()
    } == {(row["model"], row["part"], row["name"]): row["floats"] for row in rows("model_arrays")}


@pytest.mark.parametrize(
    ("voice", "rpm", "most_db"),
    [("cycles", 3000, 0.6), ("cycles", 4700, 1.5), ("loops", 3000, 0.6), ("model", 3000, 0.6)],
)
def test_it_sounds_like_its_engine(voice, rpm, most_db):
    pull = course(rpm - 1, (1.5, rpm), waver=0)
    real, bank = engine_sound(FOUR, pull), enginebank.open_bank(FORMAT_1)
    sound = enginebank.Player(bank, voice=voice, cabin="none").render(len(real), rpm=rpm, load=1)[:, 0]
    assert abs(cents_off(sound, rpm, RATE_HZ)) < 2
    assert level_error_db(sound, real, np.arange(len(real)) * rpm / 120 / RATE_HZ) < most_db


@pytest.mark.parametrize("options", ["--voice groups", "--cabin measured --exhaust sport", "--voice model"])
def test_it_renders_a_scene_with_its_road_and_its_horn(tmp_path, options):
    drive, out = tmp_path / "drive.csv", tmp_path / "out.wav"
    drive.write_text("time_s,rpm,load,speed_kmh,event\n0,2600,1,70,horn\n1,4000,0,90,\n")
    assert run_here("render", FORMAT_1, drive, "-o", out, *options.split()).returncode == 0
    sound, rate_hz = soundfile.read(out)
    assert sound.shape == (rate_hz, 2)
    assert 0.01 < sound.std() < 0.5


def test_it_is_exported_and_reported_on(tmp_path):
    assert len(enginebank.export(FORMAT_1, tmp_path / "site", format="web")) > 10
    assert run_here("info", FORMAT_1, "--report", tmp_path / "report.html").returncode == 0
    assert "Prüfstand «1»" in (tmp_path / "report.html").read_text(encoding="utf-8")
