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


def rows(table, columns="*", path=FORMAT_1):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as file:
        found = file.execute(f"SELECT {columns} FROM {table}")
        return [dict(zip([each[0] for each in found.description], row, strict=True)) for row in found]


def assert_fields(things, table, columns):
    names = columns.split()
    assert [{name: getattr(thing, name) for name in names} for thing in things] == rows(
        table, ",".join(names)
    )


def test_it_is_the_file_that_was_released_and_no_table_is_empty():
    digest = "b85c8551bb675e0047dae79b0a7ffdfbd25e30fde5868e192bc7cee2016ab023"
    assert hashlib.sha256(FORMAT_1.read_bytes()).hexdigest() == digest
    assert [bool(rows(each["name"])) for each in rows("sqlite_master WHERE type = 'table'")] == 15 * [True]


def test_opening_it_and_saving_it_again_loses_no_value_of_any_table(tmp_path):
    saved = Path(shutil.copy(FORMAT_1, tmp_path))
    for author in ("Another author", rows("bank")[0]["author"]):
        assert run_here("edit", saved, "--author", author).returncode == 0
    assert saved.read_bytes() != FORMAT_1.read_bytes()
    for table in (each["name"] for each in rows("sqlite_master WHERE type = 'table'")):
        assert rows(f'"{table}"', path=saved) == rows(f'"{table}"'), table


def test_its_public_members_are_those_of_the_file():
    bank = enginebank.open_bank(FORMAT_1)
    assert_fields([bank], "bank", "name author licence rate_hz")
    assert_fields([bank.engine], "engine", "cylinders strokes cylinders_guessed strokes_guessed firing")
    assert list(bank.engine.firing_deg) == [row["angle_deg"] for row in rows("firings")]
    assert_fields(bank.groups, "groups", "take kind start_s end_s start_rpm end_rpm low_rpm high_rpm load")
    assert sum(group.synthetic for group in bank.groups) == 2
    assert_fields(bank.cabins, "cabins", "name correlation")
    assert_fields(bank.takes, "takes", "sound_source rpm_source load_source offset_s drift_ppm needle_lag_s")
    assert_fields(bank.takes, "takes", "needle_gain gain_db")
    for take, row in zip(bank.takes, rows("takes"), strict=True):
        assert np.array_equal(take.track.rpm, np.frombuffer(row["track_rpm"], "<f4"), equal_nan=True)
        assert list(take.warnings) == [each["text"] for each in rows(f"warnings WHERE take = {row['id']}")]


@pytest.mark.slow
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
@pytest.mark.slow
def test_it_renders_a_scene_with_its_road_and_its_horn(tmp_path, options):
    drive, out = tmp_path / "drive.csv", tmp_path / "out.wav"
    drive.write_text("time_s,rpm,load,speed_kmh,event\n0,2600,1,70,horn\n1,4000,0,90,\n")
    assert run_here("render", FORMAT_1, drive, "-o", out, *options.split()).returncode == 0
    sound, rate_hz = soundfile.read(out)
    assert sound.shape == (rate_hz, 2)
    assert 0.01 < sound.std() < 0.5


@pytest.mark.slow
def test_it_is_exported_and_reported_on(tmp_path):
    assert len(enginebank.export(FORMAT_1, tmp_path / "site", format="web")) > 10
    assert run_here("info", FORMAT_1, "--report", tmp_path / "report.html").returncode == 0
    assert "Prüfstand «1»" in (tmp_path / "report.html").read_text(encoding="utf-8")
