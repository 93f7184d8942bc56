"""Dials that are not found automatically: the errors, and reading them with a user's marks."""

import json
import pickle
from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpmvision import ScaleNotFoundError
from takeio.errors import FileError
from tests.rpmvision.truth import assert_true_to_the_needle, film, read, write_marks
from tests.synthetic.dashboard import TACHOMETER
from tests.synthetic.driving import course
from tests.synthetic.files import write_video
from tests.synthetic.kinds import KINDS, SHORT

pytestmark = pytest.mark.slow


def test_a_dial_without_numerals_needs_marks_in_the_frame_that_is_shown(tmp_path):
    take = replace(SHORT, gauge=replace(TACHOMETER, unit=0))
    video = film(take, tmp_path / "bare.mp4", turns=1)
    with pytest.raises(ScaleNotFoundError, match=r"bare\.mp4: no scale was found.*--dial") as caught:
        read(video)  # and the speedometer beside it is not taken instead
    message = str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == message
    time_s = float(message.split('"time_s": ')[1].split(",")[0])
    picture = cv2.imdecode(np.frombuffer(caught.value.png(), np.uint8), cv2.IMREAD_COLOR)
    x, y = take.phone.sees(take.gauge.point(take.shown(time_s), 0.4), time_s).round().astype(int)
    assert picture.shape == (360, 640, 3)
    assert picture[y, x, 2] > 150  # the needle, where it was at that time

    assert_true_to_the_needle(
        read(video, dial=write_marks(tmp_path / "dial.json", take, time_s)), take, 0.004
    )
    marks = write_marks(tmp_path / "dial.json", take, 4, pivot=take.phone.sees(take.gauge.centre, 4).tolist())
    assert_true_to_the_needle(read(video, dial=marks), take, 0.004)


def test_a_needle_that_never_moves_is_read_with_marks(tmp_path):
    take = replace(SHORT, drive=course(2600, (3, 2600)))
    video = film(take, tmp_path / "a.mp4")
    with pytest.raises(ScaleNotFoundError, match="no needle moves"):
        read(video)
    assert_true_to_the_needle(read(video, dial=write_marks(tmp_path / "dial.json", take, 0)), take, 0.004)


@pytest.mark.parametrize("shows", ["arc", "bar", "digits"])
def test_a_tachometer_without_a_needle_is_refused_with_advice_to_use_a_log(tmp_path, shows):
    take = replace(SHORT, gauge=replace(TACHOMETER, shows=shows))
    video = film(take, tmp_path / "a.mp4", fps=5)
    for marks in (None, write_marks(tmp_path / "dial.json", take, 0)):
        with pytest.raises(FileError, match=r"bar graph or digits.*log.*--cylinders"):
            read(video, dial=marks)


def test_a_slow_needle_that_counts_in_twenties_is_not_taken_for_the_tachometer(tmp_path):
    take = replace(KINDS["×100 in twenties, no legend"], drive=course(900, (4, 5000), (2, 3000)))
    with pytest.raises(ScaleNotFoundError, match="may be a speedometer"):
        read(film(take, tmp_path / "a.mp4"))


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return film(SHORT, tmp_path_factory.mktemp("clip") / "a.mp4", times_s=[0, 0.1, 0.2])


ROUND = {0: [100, 200], 3000: [200, 100], 6000: [300, 200]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"time_s": 99, "marks": ROUND}, "no frame at its time_s"),
        ({"marks": ROUND | {6000: [900, 90]}}, "outside the 640×360 picture"),
        ({"marks": {0: [10, 10], 3000: [50, 50], 6000: [90, 90]}}, "in a line"),
        ({"marks": ROUND | {7000: [130, 130]}}, "in order"),
        ({"marks": ROUND, "marker": [5, 5, 12, 12]}, "marker has too little detail"),
        ({"marks": ROUND, "marker": [5, 5, 0, 0]}, "marker has too little detail"),
    ],
)
def test_marks_that_cannot_be_right_are_blamed_on_the_dial_file(tmp_path, clip, content, cause):
    (path := tmp_path / "dial.json").write_text(json.dumps(content))
    with pytest.raises(FileError, match=rf"dial\.json: .*{cause}"):
        read(clip, dial=path)


def test_marks_in_a_tiny_picture_are_refused(tmp_path):
    video = write_video(tmp_path / "a.mp4", [(at_s, np.zeros((2, 64, 3), np.uint8)) for at_s in (0, 0.1)])
    marks = {"marks": {0: [0, 0], 3000: [30, 2], 6000: [60, 0]}, "marker": [0, 0, 60, 2]}
    (path := tmp_path / "dial.json").write_text(json.dumps(marks))
    with pytest.raises(FileError, match=r"a\.mp4: its picture is 64×2"):
        read(video, dial=path)
