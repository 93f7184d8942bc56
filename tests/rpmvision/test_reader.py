from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpmvision import frame_buffer
from tests.rpmvision.truth import assert_true_to_the_needle, read
from tests.synthetic.camera import Phone
from tests.synthetic.driving import course
from tests.synthetic.files import damage, write_video
from tests.synthetic.kinds import SHORT

BLIP = replace(SHORT, drive=course(900, (0.3, 900), (1.5, 6200), (0.4, 5000)))


def test_a_shaking_tachometer_is_read_unaided_beside_a_moving_speedometer(video, simulation):
    shares = []
    reading = read(video, progress=lambda step, share: shares.append(share))
    assert reading.time_s == pytest.approx(simulation.frame_times, abs=1e-3)
    assert_true_to_the_needle(reading, simulation)
    assert np.median(reading.confidence) > 0.8
    assert 0 <= min(shares) < shares[-1] == 1
    assert [rpm for rpm, _ in reading.dial.marks] == list(range(0, 9000, 1000))
    assert cv2.imdecode(np.frombuffer(reading.dial.jpeg, np.uint8), cv2.IMREAD_COLOR).shape == (384, 384, 3)


@pytest.mark.parametrize(("room", "passes"), [(1e9, 1), (3e6, 2)], ids=["kept", "let go"])
def test_the_frames_that_finding_took_are_read_too(video, simulation, monkeypatch, room, passes):
    opened, frames = [], frame_buffer.frames
    monkeypatch.setattr(frame_buffer, "frames", lambda video: opened.append(video) or frames(video))
    monkeypatch.setattr(frame_buffer, "_MAX_BYTES", room)
    reading = read(video)
    assert len(opened) == passes
    assert reading.time_s == pytest.approx(simulation.frame_times, abs=1e-3)
    assert_true_to_the_needle(reading, simulation)


def test_a_phones_sideways_hdr_video_that_drops_frames_and_starts_late(tmp_path):
    times_s = SHORT.frame_times[np.arange(len(SHORT.frame_times)) % 3 != 1]
    path = SHORT.write_video(
        tmp_path / "a.mov", times_s=times_s, turns=-1, start_s=4, hdr=True, effort="ultrafast"
    )
    reading = read(path)
    assert reading.time_s == pytest.approx(times_s, abs=1e-3)
    assert_true_to_the_needle(reading, SHORT)


@pytest.mark.parametrize("share", [1, 0.2], ids=["close", "far"])
def test_4k(tmp_path, share):
    def enlarged(picture):
        near = cv2.resize(picture, None, fx=6 * share, fy=6 * share)
        return np.pad(near, ((0, 2160 - near.shape[0]), (0, 3840 - near.shape[1]), (0, 0)))

    frames = ((time_s, enlarged(picture)) for time_s, picture in BLIP.frames(BLIP.frame_times[::2]))
    assert_true_to_the_needle(read(write_video(tmp_path / "a.mp4", frames, effort="ultrafast")), BLIP)


def test_240_frames_a_second(tmp_path):
    take = replace(BLIP, phone=Phone(fps=240))
    reading = read(take.write_video(tmp_path / "a.mp4", mute=True))
    assert reading.time_s == pytest.approx(take.frame_times, abs=1e-4)
    assert_true_to_the_needle(reading, take)


def test_a_damaged_stretch_is_left_empty(tmp_path):
    reading = read(damage(SHORT.write_video(tmp_path / "a.mp4", mute=True, keyframe_every=24), 30, 37))
    error, _ = SHORT.reading_error(reading)
    assert len(error) == len(SHORT.frame_times)
    assert np.isnan(error[36:46]).all()
    assert np.r_[error[:22], error[50:]].max() < 0.005
    assert np.nanmax(error) < 0.005


def test_chapters_are_read_as_one_video(tmp_path):
    frames = list(SHORT.frames(np.arange(150) / 30))
    paths = [
        write_video(
            tmp_path / f"GH0{part + 1}0007.MP4", [(n / 30, frames[50 * part + n][1]) for n in range(50)]
        )
        for part in (1, 2, 0)
    ]
    reading = read(*paths)
    assert reading.time_s == pytest.approx(np.arange(150) / 30, abs=1e-3)
    assert_true_to_the_needle(reading, SHORT)
