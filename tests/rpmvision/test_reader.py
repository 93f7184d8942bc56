import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpmvision import read_video
from takeio.errors import FileError
from tests.synthetic.dashboard import SPEEDOMETER, TACHOMETER, WHITE_X100, Phone
from tests.synthetic.driving import course
from tests.synthetic.take import Simulation

SHORT = Simulation(drive=course(900, (0.5, 900), (2.5, 6200), (2, 900)))


def assert_true_to_the_needle(reading, take, median=0.002):
    error = np.abs(reading.rpm - take.shown(reading.time_s)) / take.gauge.top
    in_view = (reading.time_s < take.phone.away_s[0] - 0.01) | (reading.time_s > take.phone.away_s[1] + 0.1)
    assert np.isfinite(error[in_view]).mean() > 0.97
    assert np.nanmedian(error) < median
    assert np.nanmax(error) < 0.012


def write_marks(path, take, time_s, values=(0, 3000, 7000), **more):
    marks = {value: take.phone.sees(take.gauge.point(value, 0.95), time_s).tolist() for value in values}
    path.write_text(json.dumps({"time_s": time_s, "marks": marks, **more}))
    return path


def test_a_shaking_tachometer_is_read_unaided_beside_a_moving_speedometer(video, simulation):
    shares = []
    reading = read_video(video, progress=lambda step, share: shares.append(share))
    assert reading.time_s == pytest.approx(simulation.frame_times, abs=1e-3)
    assert_true_to_the_needle(reading, simulation)
    assert np.median(reading.confidence) > 0.8
    assert 0 <= min(shares) < shares[-1] == 1
    assert [rpm for rpm, _ in reading.dial.marks][-3:] == [6000, 7000, 8000]
    assert cv2.imdecode(np.frombuffer(reading.dial.jpeg, np.uint8), cv2.IMREAD_COLOR).shape == (384, 384, 3)


@pytest.mark.parametrize(
    "gauge",
    [WHITE_X100, replace(TACHOMETER, zero_deg=40, sweep_deg=-240, legend="")],
    ids=["dark on light, x100", "anticlockwise, no legend"],
)
def test_other_dials(tmp_path, gauge):
    take = replace(SHORT, gauge=gauge)
    assert_true_to_the_needle(read_video(take.write_video(tmp_path / "a.mp4", mute=True)), take)


def test_a_sideways_video_that_drops_frames(tmp_path):
    times_s = SHORT.frame_times[np.arange(len(SHORT.frame_times)) % 3 != 1]
    reading = read_video(SHORT.write_video(tmp_path / "a.mp4", times_s=times_s, turns=-1, start_s=4))
    assert reading.time_s == pytest.approx(times_s, abs=1e-3)
    assert_true_to_the_needle(reading, SHORT)


def test_a_lost_dial_gives_empty_frames_and_is_found_again_elsewhere(tmp_path):
    take = replace(SHORT, phone=Phone(away_s=(2, 2.8)))
    reading = read_video(take.write_video(tmp_path / "a.mp4", mute=True))
    away = (reading.time_s > 2.01) & (reading.time_s < 2.79)
    assert np.isnan(reading.rpm[away]).all()
    assert not reading.confidence[away].any()
    assert_true_to_the_needle(reading, take)


def test_a_needle_that_mostly_rests_does_not_get_into_the_face(tmp_path):
    take = Simulation(drive=course(900, (4, 900), (0.8, 5000), (1.2, 900), (3, 900)))
    assert_true_to_the_needle(read_video(take.write_video(tmp_path / "a.mp4", mute=True)), take)


def test_a_dial_without_numerals_needs_marks(tmp_path):
    take = replace(SHORT, gauge=replace(TACHOMETER, unit=0))
    video = take.write_video(tmp_path / "bare.mp4", mute=True)
    with pytest.raises(FileError, match=r"bare\.mp4: no dial was found.*--dial"):
        read_video(video)  # and the speedometer beside it is not taken instead
    assert_true_to_the_needle(
        read_video(video, dial=write_marks(tmp_path / "dial.json", take, 2)), take, 0.004
    )
    pivot = take.phone.sees(take.gauge.centre, 0).tolist()
    marker = [*take.phone.sees(np.array(SPEEDOMETER.centre) - 200, 0).tolist(), 200, 200]
    marks = write_marks(tmp_path / "dial.json", take, 0, pivot=pivot, marker=marker)
    assert_true_to_the_needle(read_video(video, dial=marks), take, 0.004)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"time_s": 99, "marks": {0: [1, 90], 3000: [90, 1], 6000: [180, 90]}}, "no frame at its time_s"),
        ({"marks": {0: [1, 90], 3000: [90, 1], 6000: [900, 90]}}, "outside the 640×360 picture"),
        ({"marks": {0: [10, 10], 3000: [50, 50], 6000: [90, 90]}}, "in a line"),
    ],
)
def test_marks_that_cannot_be_right_are_blamed_on_the_dial_file(tmp_path, video, content, cause):
    (path := tmp_path / "dial.json").write_text(json.dumps(content))
    with pytest.raises(FileError, match=rf"dial\.json: .*{cause}"):
        read_video(video, dial=path)
