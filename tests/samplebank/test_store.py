import shutil
import sqlite3
import sys
import zlib
from contextlib import closing
from dataclasses import asdict, replace
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from enginebank.model_fit.synthetic_cycles import fill_holes
from player import Player
from samplebank.clips import quantise_clip
from samplebank.model_weights import Checkpoint, parameter_layout, weight_shapes
from samplebank.store import schema
from samplebank.store.reader import load_bank
from samplebank.store.writer import save_bank
from takeio.errors import FileError
from takeio.reading import DialPicture
from tests.player.banks import with_cabins, with_model
from tests.synthetic.stems import with_sound

_HISS = np.random.default_rng(0).standard_normal((24_000, 2))
CLIPS = quantise_clip(_HISS[:, :1], speed_kmh=80.5), quantise_clip(0.1 * _HISS[:99], event="türschlag")


def set_array(name, values):
    floats = np.asarray(values, "<f4").tobytes()
    change = f"floats = x'{floats.hex()}', crc32 = {zlib.crc32(floats)}"
    return f"UPDATE model_arrays SET {change} WHERE name = '{name}'"


@pytest.fixture(scope="module")
def bank(bank):
    bank = fill_holes(with_model(bank), 6500)
    moments = {"body": np.full_like(bank.model.weights["body"], 0.5)}
    return replace(bank, training=Checkpoint(bank.model.louder(2), 9, {"body": -moments["body"]}, moments))


@pytest.fixture(scope="module")
def bank_file(bank, tmp_path_factory):
    save_bank(replace(with_cabins(bank), clips=CLIPS), path := tmp_path_factory.mktemp("bank") / "car.bank")
    return path


def test_a_bank_comes_back_whole_from_one_file_with_an_odd_name(tmp_path, bank):
    take = replace(
        bank.takes[0],
        dial=DialPicture(b"picture", ((0.0, 140.0), (7000.0, 380.0))),
        warnings=("a", "b"),
        fingerprint="0f",
    )
    stereo = np.column_stack([bank.samples[:], bank.samples[:] // 2])
    saved = with_sound(
        with_cabins(bank), name="Škoda'; --", samples=stereo, takes=(take,), author="Ä", licence="CC0"
    )
    checked = replace(saved.cabins[0], correlation=0.75, coherence=np.linspace(0, 1, 31, dtype=np.float32))
    saved = replace(saved, cabins=(checked, *saved.cabins[1:]), clips=CLIPS, training=None)
    save_bank(saved, path := tmp_path / "100% #1 车.bank")
    loaded = load_bank(path)
    assert list(tmp_path.iterdir()) == [path]
    assert (loaded.name, loaded.rate_hz, loaded.groups) == (saved.name, saved.rate_hz, saved.groups)
    assert (loaded.author, loaded.licence) == ("Ä", "CC0")
    assert np.array_equal(loaded.samples[:], stereo)
    assert (loaded.engine, loaded.exhaust) == (saved.engine, saved.exhaust)
    np.testing.assert_equal([vars(each) for each in loaded.cabins], [vars(each) for each in saved.cabins])
    np.testing.assert_equal([vars(each) for each in loaded.clips], [vars(each) for each in CLIPS])
    np.testing.assert_equal(asdict(loaded.model), asdict(saved.model))
    assert take.left_out
    assert loaded.groups[-1].synthetic
    assert np.array_equal(loaded.cycles, saved.cycles)
    arrays = {"track": None, "shown_rpm": None, "unmasked_rpm": None}
    assert vars(loaded.takes[0]) | arrays == vars(take) | arrays
    np.testing.assert_allclose(loaded.takes[0].shown_rpm, take.shown_rpm, rtol=1e-6)
    np.testing.assert_allclose(loaded.takes[0].track.rpm, take.track.rpm, rtol=1e-6)


def test_a_training_comes_back_whole_but_not_with_another_number_of_channels(bank, bank_file, tmp_path):
    np.testing.assert_equal(asdict(load_bank(bank_file).training), asdict(bank.training))
    with pytest.raises(FileError, match="its model is wrong"):
        save_bank(with_sound(bank, samples=bank.samples[:].repeat(2, axis=1)), tmp_path / "odd.bank")


def test_other_programs_can_tell_a_bank(bank_file):
    with closing(sqlite3.connect(bank_file)) as file:
        marks = [file.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")]
    assert marks == [0x456E6742, 2]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 3", "newer format 3"),
        ("PRAGMA user_version = 0", "no format version"),
        ("PRAGMA user_version = -1", "no format version"),
        ("UPDATE groups SET low_rpm = 1e-300", "a group is wrong"),
        ("UPDATE groups SET high_rpm = 1e11", "a group is wrong"),
        (
            "INSERT INTO cycles SELECT id + (SELECT count(*) FROM cycles), 0, 8, 28000, 0, 0 FROM cycles",
            "overlap too much",
        ),
        (
            "ALTER TABLE engine RENAME TO other; CREATE VIEW engine AS SELECT * FROM other; "
            "PRAGMA writable_schema = ON; INSERT INTO sqlite_master "
            "VALUES ('table', 'engine', 'engine', 2, 'CREATE TABLE IF NOT EXISTS engine (a)')",
            "engine is altered",
        ),
        ("UPDATE takes SET shown_rpm = x'00000000'", "a reading is wrong"),
        ("PRAGMA application_id = 7", "another program's"),
        ("DROP TABLE cycles", "cycles is missing"),
        ("DELETE FROM cycles", "no cycles"),
        ("DELETE FROM sound WHERE id = 0", "rows of sound are missing"),
        ("DELETE FROM takes; DELETE FROM models; DELETE FROM model_arrays", "a group is wrong"),
        ("UPDATE cycles SET start = 1e11 WHERE id = 3", "outside its sound"),
        ("UPDATE cycles SET length = 0", "a cycle is wrong"),
        ("UPDATE cycles SET bend = 9e999", "bend in cycles"),
        ('UPDATE cycles SET "group" = 999', "a cycle is wrong"),
        ("UPDATE groups SET load = 'much'", "load in groups"),
        ("UPDATE bank SET channels = 1000000000", "format is wrong"),
        ("UPDATE sound SET pcm = zeroblob(length(pcm)) WHERE id = 1", "does not match its checksum"),
        ("UPDATE cycles SET length = length / 2 WHERE id = 100", "labels do not match"),
        ("UPDATE engine SET cylinders = 7", "its engine is wrong"),
        ("DELETE FROM engine", "engine must have one row"),
        ("UPDATE left_out SET reason = 'rain'", "a reason is wrong"),
        ("UPDATE takes SET track_rpm = zeroblob(400)", "a track is wrong"),
        ("UPDATE sound SET pcm = 99999999999", "pcm in sound"),
        ("UPDATE cabins SET ears = 0", "a cabin is wrong"),
        ("UPDATE cabins SET name = 'a' || char(27)", "a cabin is wrong"),
        ("UPDATE cabins SET name = 'same'", "its cabins are wrong"),
        ("UPDATE cabins SET taps = zeroblob(4000000)", "length is wrong"),
        ("UPDATE cabins SET taps = zeroblob(16)", "does not match its checksum"),
        (f"UPDATE cabins SET taps = zeroblob(16), crc32 = {zlib.crc32(bytes(16))}", "silent"),
        ("UPDATE cabins SET taps = x'ffffffff', crc32 = 0xffffffff", "a cabin is wrong"),
        ("UPDATE cabins SET coherence = x''", "a cabin is wrong"),
        ("UPDATE clips SET channels = 0", "one-shot is wrong"),
        ("UPDATE clips SET gain_db = 999", "one-shot is wrong"),
        ("UPDATE clips SET speed_kmh = 80, event = NULL", "one-shot is wrong"),
        ("UPDATE clips SET speed_kmh = NULL, event = 'horn'", "one-shot is wrong"),
        ("UPDATE clips SET event = '<b>' WHERE id = 1", "one-shot is wrong"),
        ("UPDATE clips SET pcm = zeroblob(9000000)", "one-shot is wrong"),
        ("UPDATE clips SET crc32 = 0", "one-shot does not match its checksum"),
        ("UPDATE resonators SET amount = 1.5", "its exhaust is wrong"),
        ("UPDATE resonators SET amount = 0", "its exhaust is wrong"),
        ("UPDATE resonators SET dulling = -1", "its exhaust is wrong"),
        ("DELETE FROM resonators WHERE id = 2", "its exhaust is wrong"),
        ("UPDATE groups SET take = NULL WHERE id = 0", "a group is wrong"),
        ("UPDATE groups SET take = NULL", "a group is wrong"),
        ("UPDATE models SET planned_steps = NULL", "its model is wrong"),
        ("UPDATE models SET planned_steps = 5 WHERE id = 1", "its model is wrong"),
        ("UPDATE models SET takes = 2", "its model is wrong"),
        ("DELETE FROM models WHERE id = 1", "its model is wrong"),
        ("DELETE FROM model_arrays", "its model is wrong"),
        ("UPDATE model_arrays SET name = '../body' WHERE id = 3", "its model is wrong"),
        ("UPDATE model_arrays SET crc32 = 0", "model does not match its checksum"),
        (set_array("body", np.zeros(320)), "its model is wrong"),
        (set_array("cylinders", np.zeros(3)), "its model is wrong"),
        (set_array("gate_floors", [0, np.nan, 0]), "its model is wrong"),
        (set_array("sides", np.full(8, 2)), "its model is wrong"),
        (set_array("deviation", np.zeros(6)), "its model is wrong"),
        (set_array("highest", np.full(6, 99)), "its model is wrong"),
        (set_array("pipe_amount", [0, 0, 1.3]), "its model is wrong"),
        (
            "DROP TABLE sound; CREATE VIEW sound AS WITH RECURSIVE n(id) AS "
            "(SELECT 0 UNION ALL SELECT id + 1 FROM n) SELECT id, zeroblob(9999) AS pcm FROM n",
            "sound is missing",
        ),
        (
            "ALTER TABLE sound DROP pcm; ALTER TABLE sound ADD pcm BLOB AS (zeroblob(99999))",
            "sound is altered",
        ),
    ],
    ids=lambda text: text[:60],
)
def test_a_bank_that_was_tampered_with_is_refused(tmp_path, bank_file, change, cause):
    shutil.copy(bank_file, path := tmp_path / "odd.bank")
    with closing(sqlite3.connect(path)) as file:
        file.executescript(change)
    with pytest.raises(FileError, match=rf"odd\.bank: .*{cause}"):
        load_bank(path)


def test_a_bank_that_was_cut_short_is_refused(tmp_path, bank_file):
    (path := tmp_path / "cut.bank").write_bytes(bank_file.read_bytes()[:300_000])
    with pytest.raises(FileError, match="damaged"):
        load_bank(path)


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_a_bank_with_flipped_bytes_plays_or_is_refused(tmp_path_factory, bank_file, seed):
    rng, content = np.random.default_rng(seed), np.fromfile(bank_file, np.uint8)
    content[rng.integers(-30_000, 30_000, 12)] = rng.integers(0, 256, 12)  # the labels are at the two ends
    content.tofile(path := tmp_path_factory.getbasetemp() / "flipped.bank")
    try:
        bank = load_bank(path)
    except FileError:
        return
    assert np.abs(Player(bank).render(9000, rpm=np.linspace(500, 9000, 9000))).max() <= 1


def test_the_manual_names_every_column_and_shape_and_its_example_reads_a_cycle(bank_file, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "bank-format.md").read_text("utf-8")
    names = {name for table in schema.TABLES for name in (table.name, *(each.name for each in table.columns))}
    names |= weight_shapes(1, 1, 1).keys() | parameter_layout(1).keys()
    assert {name for name in names if f"`{name}`" not in manual} == set()
    sizes = {"C": 3, "F": 6, "N": 2, "S": 139 + 2 * 3}
    shapes = {}
    for row in manual.split("## A model")[1].split("\n| `")[1:]:
        arrays, stated = (cell.strip("` ") for cell in row.split("|")[:2])
        for name, shape in zip(arrays.split("`, `"), cycle(stated.split("; "))):
            shapes[name] = tuple(int(sizes.get(size, size)) for size in shape.split(" \u00d7 "))
    assert shapes == weight_shapes(3, 6, 2)
    monkeypatch.chdir(bank_file.parent)
    exec(manual.split("```python")[1].split("```")[0], example := {})
    assert 120 * 48_000 / len(example["cycle"]) == pytest.approx(3000, rel=0.01)


def test_a_file_name_is_never_read_as_sqlite_syntax(tmp_path, bank, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a%3F#.bank", *[":memory:", "file:a.bank"] * (sys.platform != "win32")):
        save_bank(bank, Path(name))
        assert len(load_bank(Path(name)).cycles) == len(bank.cycles)
