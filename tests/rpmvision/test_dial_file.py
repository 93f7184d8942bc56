import json
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpmvision.detection.dial_file import read_dial_file
from takeio.errors import FileError

CLEAN = '{"time_s": 1.5, "marks": {"7000": [90, 60], "0": [10, 60], "3000": [45, 10]}}'


def read(folder, content):
    (path := folder / "dial.json").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_dial_file(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.upper(),
        "\u200b" + CLEAN.replace(", ", ",\u3000").replace(": ", ":\u202f"),
        CLEAN.replace('"', "\u201d"),
        CLEAN.replace("]}}", ",],\r},\r}"),
        f'// the "red" car, für später\n{CLEAN} /* first\nframe */'.encode("cp1252"),
        f"Marks of the red car\r\n\r\n{CLEAN}",
        f"```json\n{CLEAN}\n```",
    ],
)
def test_a_dial_file_as_people_save_it_reads_as_the_clean_one(tmp_path, content):
    marks = read(tmp_path, content)
    assert (marks.time_s, marks.rpm.tolist()) == (1.5, [0, 3000, 7000])
    assert marks.points.tolist() == [[10, 60], [45, 10], [90, 60]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}}", "}", "not valid JSON"),
        ('"0": [10, 60], ', "", "three or more"),
        ('"0"', '"3000"', "twice"),
        ('"3000"', '"3.000"', "not a whole RPM"),
        ('000"', '"', "×1000"),
        ("[45, 10]", "[45]", r"mark 3000 is \[45\]"),
        ("[45, 10]", "[45, NaN]", "mark 3000"),
        ("[45, 10]", "[45, true]", "mark 3000"),
        ("[45, 10]", "[45,5, 10,5]", "mark 3000"),
        ("1.5", '"1,5"', "time_s"),
        ("1.5,", "/* two\nlines */ 1,5,", "line 2"),
        ('"3000"', '"#3,]"', "'#3,]' is not a whole RPM"),
        ("time_s", "time", "'time' is not a known key"),
        ("time_s", r"\u001b\ud800x", "'x' is not a known key"),
        ('"3000"', r'"\udcff\ud800\n3"', "3' is not a whole RPM"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    with pytest.raises(FileError, match=rf"dial\.json: .*{cause}"):
        read(tmp_path, CLEAN.replace(old, new))


@pytest.mark.slow
def test_a_value_nested_to_any_depth_is_a_file_error(tmp_path):
    for depth in range(sys.getrecursionlimit() - 150, sys.getrecursionlimit()):
        with pytest.raises(FileError, match=r"time_s is \[\[|not valid JSON"):
            read(tmp_path, CLEAN.replace("1.5", "[" * depth + "]" * depth))


def test_a_repeated_key_is_found_among_very_many(tmp_path):
    keys = "".join(f'"{key}":0,' for key in range(90_000))
    with pytest.raises(FileError, match="'89999' appears twice"):
        read(tmp_path, f'{{{keys}"89999":0}}')


VALUES = st.recursive(st.none() | st.floats() | st.integers() | st.text(max_size=3), st.lists, max_leaves=5)


@pytest.mark.slow
@given(st.sampled_from(["time_s", "marks", "pivot", "marker"]), VALUES)
def test_any_value_gives_marks_or_a_file_error(tmp_path_factory, key, value):
    try:
        marks = read(tmp_path_factory.getbasetemp(), json.dumps(json.loads(CLEAN) | {key: value}))
    except FileError:
        return
    assert marks.points.shape == (3, 2)
    assert abs(marks.time_s) < 1e6
