import numpy as np
import pytest
import soundfile
from PIL import Image

from takeio.errors import FileError
from takeio.media import identify
from takeio.sound import read_sound

RATE_HZ = 48_000


def tone(rate_hz):
    return 0.25 * np.sin(2 * np.pi * 440 * np.arange(rate_hz) / rate_hz)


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
    assert read_sound(path, RATE_HZ).sound.samples[4000:40_000][:, 0] == pytest.approx(
        tone(RATE_HZ)[4000:40_000], abs=0.02
    )


@pytest.mark.parametrize(
    ("gains", "kept"),
    [((1, 0.5), (1, 0.5)), ((0, 1), (1,)), ((1, -1), (1, 1)), ((0.1, 1, 0, 0.5), (1, 0.5))],
    ids=["stereo", "dead channel", "antiphase", "four channels"],
)
def test_channels_are_tidied(tmp_path, gains, kept):
    soundfile.write(path := tmp_path / "a.wav", np.outer(tone(RATE_HZ), gains) + 0.1, RATE_HZ, "FLOAT")
    np.testing.assert_allclose(
        read_sound(path, RATE_HZ).sound.samples[:], np.outer(tone(RATE_HZ), kept), atol=1e-4
    )


def test_a_photograph_is_not_a_video(tmp_path):
    Image.new("RGB", (64, 64)).save(path := tmp_path / "dash.jpg")
    with pytest.raises(FileError, match="still picture"):
        identify(path)


def test_a_playlist_is_not_followed(tmp_path, recording):
    (path := tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile '{recording}'\n")
    with pytest.raises(FileError, match="this is text"):
        identify(path)
