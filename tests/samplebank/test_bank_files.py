"""A bank's file beside other programs that use SQLite, and forged below the level of SQL."""

import os
import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from samplebank.acoustics.cabin import Cabin
from samplebank.bank import cycle_extent
from samplebank.store import schema
from samplebank.store.reader import load_bank, load_name
from samplebank.store.update import change_bank
from samplebank.store.writer import save_bank
from takeio.errors import FileError
from tests.synthetic.stems import with_sound

PAGE = 4096


@pytest.fixture
def small(bank):
    cycles, taps = bank.cycles[:9], np.ones((1, 1, 1), np.float32)
    cabins = tuple(Cabin(name, taps, bank.rate_hz) for name in "abc")
    return with_sound(
        bank, cycles=cycles, samples=bank.samples[: cycle_extent(cycles)[1].max()], cabins=cabins
    )


@pytest.fixture
def path(small, tmp_path):
    save_bank(small, path := tmp_path / "car.bank")
    return path


def edit(path, script):
    with closing(sqlite3.connect(path)) as file:
        file.executescript(script)


@pytest.mark.parametrize(
    ("ending", "script"),
    [
        ("-wal", "PRAGMA journal_mode = WAL; UPDATE bank SET name = 'old'"),
        ("-journal", "PRAGMA cache_size = 1; BEGIN; UPDATE sound SET pcm = zeroblob(300000)"),
    ],
    ids=["wal", "journal"],
)
def test_another_programs_journal_is_named_and_goes_with_the_bank_that_it_belongs_to(
    small, path, ending, script
):
    journal = path.with_name(path.name + ending)
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.executescript(script)
        with pytest.raises(FileError, match=rf"another program is changing it.*car\.bank{ending}"):
            change_bank(path, lambda bank: bank)
        unfinished = journal.read_bytes()
    journal.write_bytes(unfinished)  # as if that program had been killed
    save_bank(replace(small, name="new"), path)
    assert (list(path.parent.iterdir()), load_bank(path).name) == ([path], "new")


def test_a_file_that_only_has_a_journals_name_stays(small, path):
    other = shutil.copy(path, path.with_name("car.bank-wal"))
    save_bank(small, path)
    assert load_name(path) == load_name(other)


def test_what_other_programs_add_is_ignored_and_kept_only_in_a_copy(small, path):
    edit(
        path,
        "CREATE TABLE notes AS SELECT 'my secret'; CREATE VIEW speeds AS SELECT length FROM cycles; "
        "ALTER TABLE cycles ADD liked; CREATE INDEX by_length ON cycles (length); "
        "UPDATE bank SET author = 'my secret', labels_crc32 = NULL; PRAGMA journal_mode = WAL",
    )
    before = path.read_bytes()
    assert np.array_equal(load_bank(path).cycles, small.cycles)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)
    change_bank(path, lambda bank: replace(bank, author=""))
    assert b"my secret" not in path.read_bytes()
    change_bank(path, lambda bank: replace(bank, author="Me"))
    assert [(each.name, each.read_bytes()) for each in path.parent.glob("*.bak")] == [
        ("car.bank.1.bak", before)
    ]


@pytest.mark.parametrize("gain_db", [np.nan, np.inf])
def test_a_bank_that_would_not_open_does_not_replace_one_that_does(small, path, gain_db):
    before = path.read_bytes()
    with pytest.raises(FileError, match=r"car\.bank: the result would not open"):
        save_bank(replace(small, takes=(replace(small.takes[0], gain_db=gain_db),)), path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_a_bank_that_is_refused_is_closed_while_its_error_lives(path):
    def first_free_descriptor():
        os.close(number := os.open(os.devnull, os.O_RDONLY))
        return number

    edit(path, "UPDATE cabins SET ears = 0")
    before = first_free_descriptor()
    with pytest.raises(FileError) as refusal:
        load_bank(path)
    assert (first_free_descriptor(), refusal.match("a cabin is wrong")) == (before, True)


@pytest.mark.skipif(os.name != "posix", reason="the limit of 512 bytes is that of SQLite for Unix")
def test_a_path_that_is_too_long_for_sqlite_is_not_called_damage(small, path):
    (deep := path.parent.joinpath(*["a" * 200] * 3)).mkdir(parents=True)
    with pytest.raises(FileError, match=r"cannot write it.*path"):
        save_bank(small, deep / "car.bank")
    with pytest.raises(FileError, match=r"cannot open it.*path"):
        load_bank(path.rename(deep / "car.bank"))


def test_rows_that_share_their_pages_cannot_outgrow_the_file(path):
    pages = path.stat().st_size // PAGE + 200
    text = f"printf('%.*c', {200 * (PAGE - 4) + 100}, 'a')"  # 200 pages of its own, and a little in its row
    edit(path, f"DELETE FROM warnings; INSERT INTO warnings VALUES (0, 0, {text}), (1, 0, {text})")
    with closing(sqlite3.connect(path)) as file:
        (root,) = file.execute("SELECT rootpage FROM sqlite_master WHERE name = 'warnings'").fetchone()
    content, own = bytearray(path.read_bytes()[: pages * PAGE]), slice((root - 1) * PAGE, root * PAGE)
    content[own] = re.sub(rb"(?s)(?<=aaaa)\0\0..", content[own][-4:].replace(b"\\", b"\\\\"), content[own])
    content[28:32] = pages.to_bytes(4)
    path.write_bytes(content)
    with pytest.raises(FileError, match="warnings holds more than the file"):
        load_bank(path)


def test_a_file_cannot_claim_more_pages_than_it_has(path):
    content = bytearray(path.read_bytes())
    content[28:32] = (10**6).to_bytes(4)
    path.write_bytes(content)
    with pytest.raises(FileError, match="damaged"):
        load_name(path)


def test_a_list_of_tables_that_never_ends_is_given_up(tmp_path):
    """Each page of its tree points 50 times to the next, and the last holds one table."""
    edit(
        path := tmp_path / "car.bank",
        f"PRAGMA application_id = {schema.APPLICATION_ID}; PRAGMA user_version = 1; CREATE TABLE a (b); "
        "PRAGMA writable_schema = ON; UPDATE sqlite_master SET sql = 'CREATE TABLE IF NOT EXISTS a (b)'",
    )

    def pointing_to(page, head=b""):
        cell = PAGE - 8
        start = b"\5\0\0" + (50).to_bytes(2) + cell.to_bytes(2) + b"\0" + page.to_bytes(4)
        return (head + start + cell.to_bytes(2) * 50).ljust(cell, b"\0") + page.to_bytes(4) + b"\1\0\0\0"

    content = path.read_bytes()
    head, leaf = content[:28] + (10).to_bytes(4) + content[32:100], content[100:200] + content[100:PAGE]
    path.write_bytes(b"".join([pointing_to(3, head), content[PAGE:], *map(pointing_to, range(4, 11)), leaf]))
    with pytest.raises(FileError, match="damaged") as refusal:
        load_name(path)
    assert "interrupted" in str(refusal.value.__cause__)
