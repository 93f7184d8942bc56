"""Audacity's label track, from `info --labels` to `build --labels` and `edit --labels`."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import enginebank
from enginebank.label_files import LabelFile, format_labels, read_label_file, resolve_labels
from enginebank.pipeline.label_stage import label_and_correct
from samplebank.labels import Label
from samplebank.relabelling import apply_labels
from samplebank.store.reader import load_bank
from samplebank.stored_sound import stored_sounds
from samplebank.take_analysis import TrackedTake
from samplebank.take_editing import relabel_take
from takeio.errors import EngineBankError, FileError
from tests.enginebank.command import run_here
from tests.released.test_banks import FORMAT_1

EVERY_KIND = (
    "1.5\t2.5\tidle\n3\t4\tdrop\n4.25\t4.25\trpm 3200\n5\t6\tload 0.3\n7\t8\tx2\n9\t10\t/2\n11\t12\tkeep\n"
)
LABELS = (
    Label(1.5, 2.5, "idle"),
    Label(3, 4, "drop"),
    Label(4.25, 4.25, "rpm", 3200),
    Label(5, 6, "load", 0.3),
    Label(7, 8, "x2"),
    Label(9, 10, "/2"),
    Label(11, 12, "keep"),
)


@pytest.fixture(scope="module")
def read(bank, tmp_path_factory):
    def read_text(text, encoding="utf-8"):
        (path := tmp_path_factory.getbasetemp() / "labels.txt").write_bytes(text.encode(encoding))
        return resolve_labels(read_label_file(path), bank.takes[0].track)

    return read_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (EVERY_KIND, "utf-8"),
        (EVERY_KIND.replace("\t", ";").replace("3", "\uff13"), "utf-8"),
        (EVERY_KIND.replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (EVERY_KIND.replace("\n", "\n\\\t100.000000\t-1.000000\n"), "utf-16"),
        (EVERY_KIND.upper().replace("\t", "  ").replace("X2", "\u00d72"), "utf-8"),
        (EVERY_KIND.replace("rpm 3200", "3,200 rpm").replace("0.3", "30 %").replace("\n", "\t\n\n"), "utf-8"),
        ("\n".join(reversed(EVERY_KIND.replace("drop", '"drop (a dog)"').split("\n"))), "utf-8"),
    ],
)
def test_labels_are_read_as_people_save_them(read, text, encoding):
    assert read(text, encoding) == (LABELS, [])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1\t2\tnice pop", "not a label that enginebank knows"),
        ("1\t2\t", "not a label that enginebank knows"),
        ("1\t2\tload 30", "from 0 to 1"),
        ("1\t1\trpm 3.2", "from 300 to 29400"),
        ("1\t1\tx2", "needs a stretch"),
        ("99\t100\tdrop", "after the take's end"),
        ("start\tend\ttext", "a start and an end"),
    ],
)
def test_a_line_that_cannot_be_used_is_named_and_the_others_hold(read, line, cause):
    labels, (warning,) = read(f"3\t4\tdrop\n\\\t1\t2\n{line}\n")
    assert labels == (Label(3, 4, "drop"),)
    assert "line 3 " in warning
    assert cause in warning


def test_a_file_with_no_label_track_is_refused(read):
    with pytest.raises(FileError, match=r"labels\.txt: it holds no labels"):
        read("time_s,rpm\n0.0,900\n")


def test_the_shorter_of_two_rival_labels_wins_in_any_order(read):
    assert read("2\t3\tkeep\n1\t4\tdrop\n")[0] == (
        Label(1, 2, "drop"),
        Label(2, 3, "keep"),
        Label(3, 4, "drop"),
    )


def test_what_was_found_counts_only_once_it_is_changed(read, bank):
    written = format_labels(bank, 0)
    assert read(written) == ((), [])
    assert read(written + "2\t12\tload 0.5\n")[0] == (Label(2, 12, "load", 0.5),)
    assert [x.text for x in read(written.replace("load 1 (", "load 0.6 ("))[0]] == ["load 0.6"]
    assert {x.text for x in read(written.replace("drop (", "keep ("))[0]} == {"keep"}
    labels = LABELS[0], LABELS[1], LABELS[3]
    assert read(format_labels(relabel_take(bank, 0, labels), 0)) == (labels, [])
    assert read(format_labels(load_bank(FORMAT_1), 0)) == ((), [])  # of another build


def test_a_label_hides_only_the_found_lines_that_it_overrules(bank):
    lines = format_labels(relabel_take(bank, 0, [Label(0, 5, "load", 0.5)]), 0)
    assert re.findall(r"\t([^\t]*) \(\w+", lines)[:2] == ["drop", "load 1"]


def test_labels_of_another_take_are_refused(tmp_path):
    car, labels = shutil.copy(FORMAT_1, tmp_path), tmp_path / "labels.txt"
    labels.write_text(format_labels(load_bank(FORMAT_1), 0) + "1\t2\tdrop\n")
    refusal = run_here("edit", car, "--labels", labels)
    assert (refusal.returncode, Path(car).read_bytes()) == (2, FORMAT_1.read_bytes())
    assert "written for take 1, not for take 3" in refusal.stderr


@pytest.mark.slow
def test_speeds_that_fail_their_check_are_refused_unless_the_labels_mend_them(bank, tmp_path):
    sound, take = stored_sounds(bank, 0)[0].mono(24_000), bank.takes[0]
    doubled = TrackedTake(
        replace(take, track=replace(take.track, rpm=2 * take.track.rpm)), take.track.rpm > 0
    )

    def check(found):
        if np.nanmax(found.track.rpm) > 7000:
            raise EngineBankError("too fast")

    def build(text):
        (tmp_path / "labels.txt").write_text(text)
        file = read_label_file(tmp_path / "labels.txt")
        return label_and_correct(sound, doubled, take.track.rpm < 0, 1, file, check, lambda *_: None)

    with pytest.raises(EngineBankError, match="too fast"):
        build("2\t3\t/2\n")
    assert np.nanmax(build("0\t99\t/2\n").take.track.rpm) == pytest.approx(np.nanmax(take.track.rpm))


@given(st.text("0123456789.,e-\t\t\n\\( )xrpmloadkeep/%", max_size=60))
def test_any_text_gives_sound_labels_or_a_clear_error(read, text):
    try:
        labels = read(text)[0]
    except FileError:
        return
    assert all(0 <= x.start_s <= x.end_s < 20 for x in labels)


def test_info_never_writes_over_labels_that_a_person_has_changed(bank_file, tmp_path):
    path = tmp_path / "labels.txt"
    for _ in range(2):
        assert run_here("info", bank_file, "--labels", path).returncode == 0
    path.write_text(edited := path.read_text().replace("load 1 ", "load 0.5 "))
    refusal = run_here("info", bank_file, "--labels", path)
    assert (refusal.returncode, path.read_text()) == (2, edited)
    assert "--force" in refusal.stderr


@pytest.mark.slow
def test_labels_reach_a_build_and_any_take_of_a_bank(logged_takes, tmp_path):
    car, labels = tmp_path / "car.bank", tmp_path / "labels.txt"
    labels.write_text("2.5\t3.2\tdrop\n4\t5\tx2\n1\t2\twhat\n")
    built = run_here("build", *logged_takes[0], "--labels", labels, "-o", car)
    assert "warning: in the labels, line 3 was ignored" in built.stderr
    first = enginebank.open_bank(car)
    (take,), sound = first.takes, stored_sounds(first, 0)[0]
    assert not sound.between(2.5, 3.2).any()
    assert take.track.rpm[225] == pytest.approx(2 * take.proposal.track.rpm[225])

    labels.write_text("")  # with its files, the dropped stretch comes back, in the same take
    again = enginebank.build(logged_takes[0], car, add=True, labels=labels)
    assert (len(again.takes), again.takes[0].labels, again.takes[0].warnings) == (1, (), ())
    assert stored_sounds(again, 0)[0].between(2.5, 3.2).any(axis=1).mean() > 0.99

    enginebank.build(logged_takes[1], car, add=True)
    labels.write_text("2\t3\tload 0.45\n")
    assert run_here("edit", car, "--take", 1, "--labels", labels).returncode == 0
    assert [x.take for x in enginebank.open_bank(car).groups if x.load == 0.45] == [0]
    out = tmp_path / "out.txt"
    assert run_here("info", car, "--take", 1, "--labels", out).returncode == 0
    assert "2.000000\t3.000000\tload 0.45\n" in out.read_text()


@pytest.mark.slow
def test_a_take_that_passes_for_talk_throughout_needs_keep_and_says_what_it_stores(bank):
    sound, take = stored_sounds(bank, 0)[0].mono(24_000), bank.takes[0]
    tracked, talk = TrackedTake(take, take.track.rpm > 0), np.ones(len(take.track.rpm), bool)

    def build(file):
        return label_and_correct(sound, tracked, talk, 1, file, lambda _: None, lambda *_: None)

    with pytest.raises(EngineBankError, match="nearly throughout"):
        build(None)
    kept = build(LabelFile(((1, Label(3, 9, "keep")),), (), ()))
    assert take.track.time_s[np.isfinite(kept.take.track.rpm)][[0, -1]] == pytest.approx([3, 9])
    assert "talk seems to cover" in apply_labels(sound, kept, []).take.warnings[-1]
