import numpy as np
import pytest
import soundfile
from PIL import Image

from takeio.errors import FileError
from takeio.media import identify
from takeio.sound import read_sound
from takeio.video import frames, open_video
from tests.synthetic.files import write_video

RATE_HZ = 48_000


def corner_lit(times_s):
    picture = np.zeros((48, 80, 3), np.uint8)
    picture[:16, :16] = (255, 0, 0)
    return [(time_s, picture) for time_s in times_s]


def tone(rate_hz):
    return 0.25 * np.sin(2 * np.pi * 440 * np.arange(rate_hz) / rate_hz)


def test_frames_keep_their_uneven_times_and_count_from_the_first(tmp_path):
    times_s = np.r_[0, np.cumsum(np.random.default_rng(0).uniform(0.02, 0.09, 40))]
    path = write_video(tmp_path / "a.mp4", corner_lit(times_s), start_s=7)
    assert [frame.time_s for frame in frames(open_video(path))] == pytest.approx(times_s, abs=1e-3)


@pytest.mark.parametrize("turns", [0, 1, 2, -1])
def test_frames_come_upright(tmp_path, turns):
    frame = next(frames(open_video(write_video(tmp_path / "a.mp4", corner_lit([0, 0.1]), turns=turns))))
    assert frame.luma.shape == (48, 80)
    assert frame.luma[4, 4] > frame.luma[-4, -4] + 40
    assert frame.red[2, 2] > 200 > frame.blue[2, 2]


def test_chosen_frames_are_found_near_and_far(tmp_path):
    video = open_video(write_video(tmp_path / "a.mp4", corner_lit(np.arange(1500) / 25), start_s=3))
    found = [frame.time_s for frame in frames(video, [0.5, 0.51, 2, 31.01, 59, 99])]
    assert found == pytest.approx([0.52, 2, 31.04, 59])


@pytest.mark.parametrize("late_s", [0, 0.4])
def test_a_videos_sound_is_on_its_clock(tmp_path, late_s):
    click = np.zeros(RATE_HZ)
    click[RATE_HZ // 2] = 0.9
    path = write_video(
        tmp_path / "a.mp4", corner_lit(np.arange(40) / 25), click, start_s=2, sound_late_s=late_s
    )
    heard_s = np.abs(read_sound(path, RATE_HZ).samples).argmax() / RATE_HZ
    assert heard_s == pytest.approx(0.5 + late_s, abs=0.002)


@pytest.mark.parametrize(
    ("kind", "subtype", "rate_hz"),
    [
        ("WAV", "PCM_16", 8000),
        ("WAV", "FLOAT", 44_100),
        ("RF64", "PCM_24", 48_000),
        ("FLAC", None, 96_000),
        ("MP3", None, 44_100),
        ("OGG", None, 48_000),
    ],
)
def test_sound_is_known_by_content_and_comes_at_the_wanted_rate(tmp_path, kind, subtype, rate_hz):
    soundfile.write(path := tmp_path / "100%d ünd.mp4", tone(rate_hz), rate_hz, subtype, format=kind)
    assert not identify(path).has_picture
    assert read_sound(path, RATE_HZ).samples[4000:40_000, 0] == pytest.approx(
        tone(RATE_HZ)[4000:40_000], abs=0.02
    )


@pytest.mark.parametrize(
    ("gains", "kept"),
    [((1, 0.5), (1, 0.5)), ((0, 1), (1,)), ((1, -1), (1, 1)), ((0.1, 1, 0, 0.5), (1, 0.5))],
    ids=["stereo", "dead channel", "antiphase", "four channels"],
)
def test_channels_are_tidied(tmp_path, gains, kept):
    soundfile.write(path := tmp_path / "a.wav", np.outer(tone(RATE_HZ), gains) + 0.1, RATE_HZ, "FLOAT")
    np.testing.assert_allclose(read_sound(path, RATE_HZ).samples, np.outer(tone(RATE_HZ), kept), atol=1e-4)


def test_a_photograph_is_not_a_video(tmp_path):
    Image.new("RGB", (64, 64)).save(path := tmp_path / "dash.jpg")
    with pytest.raises(FileError, match="still picture"):
        identify(path)


def test_a_playlist_is_not_followed(tmp_path, recording):
    (path := tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile '{recording}'\n")
    with pytest.raises(FileError, match="this is text"):
        identify(path)
