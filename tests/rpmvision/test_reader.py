from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpmvision import frame_buffer
from tests.rpmvision.truth import assert_true_to_the_needle, film, read
from tests.synthetic.camera import Phone
from tests.synthetic.driving import course
from tests.synthetic.files import damage, write_video
from tests.synthetic.kinds import SHORT

pytestmark = pytest.mark.slow

BLIP = replace(SHORT, drive=course(900, (0.3, 900), (1.5, 6200), (0.4, 5000)))


@pytest.fixture
def decodings(monkeypatch):
    """A list that gains an item each time that the reader starts to decode a video."""
    started, frames = [], frame_buffer.frames
    monkeypatch.setattr(frame_buffer, "frames", lambda video: started.append(video) or frames(video))
    return started


def test_a_shaking_tachometer_beside_a_moving_speedometer_is_read_in_one_pass(video, simulation, decodings):
    shares = []
    reading = read(video, progress=lambda step, share: shares.append(share))
    assert len(decodings) == 1
    assert reading.time_s == pytest.approx(simulation.frame_times, abs=1e-3)
    assert_true_to_the_needle(reading, simulation)
    assert np.median(reading.confidence) > 0.8
    assert 0 <= min(shares) < shares[-1] == 1
    assert [rpm for rpm, _ in reading.dial.marks] == list(range(0, 9000, 1000))
    assert cv2.imdecode(np.frombuffer(reading.dial.jpeg, np.uint8), cv2.IMREAD_COLOR).shape == (384, 384, 3)


def test_frames_that_the_buffer_dropped_are_decoded_again(tmp_path, monkeypatch, decodings):
    monkeypatch.setattr(frame_buffer, "_MAX_BYTES", 3e6)  # eight frames
    reading = read(film(SHORT, tmp_path / "a.mp4"))
    assert len(decodings) == 2
    assert reading.time_s == pytest.approx(np.arange(50) / 10, abs=1e-3)
    assert_true_to_the_needle(reading, SHORT)


def test_a_phones_sideways_hdr_video_that_drops_frames_and_starts_late(tmp_path):
    times_s = BLIP.frame_times[np.arange(len(BLIP.frame_times)) % 3 != 1]
    path = BLIP.write_video(
        tmp_path / "a.mov", times_s=times_s, turns=-1, start_s=4, hdr=True, effort="ultrafast"
    )
    reading = read(path)
    assert reading.time_s == pytest.approx(times_s, abs=1e-3)
    assert_true_to_the_needle(reading, BLIP)


@pytest.mark.parametrize("share", [1, 0.2], ids=["close", "far"])
def test_4k(tmp_path, share):
    def enlarged(picture):
        near = cv2.resize(picture, None, fx=6 * share, fy=6 * share)
        return cv2.copyMakeBorder(near, 0, 2160 - near.shape[0], 0, 3840 - near.shape[1], cv2.BORDER_CONSTANT)

    frames = ((time_s, enlarged(picture)) for time_s, picture in BLIP.frames(BLIP.frame_times[::5]))
    assert_true_to_the_needle(read(write_video(tmp_path / "a.mp4", frames, effort="ultrafast")), BLIP)


def test_240_frames_a_second(tmp_path):
    take = replace(SHORT, drive=course(900, (1.05, 6200)), phone=Phone(fps=240))
    reading = read(film(take, tmp_path / "a.mp4", fps=240))
    assert reading.time_s == pytest.approx(take.frame_times, abs=1e-4)
    assert_true_to_the_needle(reading, take)


def test_a_damaged_stretch_is_left_empty(tmp_path):
    video = SHORT.write_video(
        tmp_path / "a.mp4", mute=True, times_s=SHORT.frame_times[:72], keyframe_every=24
    )
    error, _ = SHORT.reading_error(read(damage(video, 30, 37)))
    assert len(error) == 72
    assert np.isnan(error[36:46]).all()
    assert np.r_[error[:22], error[50:]].max() < 0.005
    assert np.nanmax(error) < 0.005


def test_chapters_are_read_as_one_video(tmp_path):
    frames = list(BLIP.frames(np.arange(60) / 30))
    paths = [
        write_video(
            tmp_path / f"GH0{part + 1}0007.MP4", [(n / 30, frames[20 * part + n][1]) for n in range(20)]
        )
        for part in (1, 2, 0)
    ]
    reading = read(*paths)
    assert reading.time_s == pytest.approx(np.arange(60) / 30, abs=1e-3)
    assert_true_to_the_needle(reading, BLIP)
