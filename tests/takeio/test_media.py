import numpy as np
import pytest
import soundfile
from PIL import Image

from takeio.errors import FileError
from takeio.media import probe_media


def test_a_photograph_is_not_a_video(tmp_path):
    Image.new("RGB", (64, 64)).save(path := tmp_path / "dash.jpg")
    with pytest.raises(FileError, match="still picture"):
        probe_media(path)


def test_a_playlist_is_not_followed(tmp_path):
    soundfile.write(recording := tmp_path / "engine.wav", np.zeros(4800), 48_000)
    (path := tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile '{recording}'\n")
    with pytest.raises(FileError, match="this is text"):
        probe_media(path)


def test_a_tag_in_an_old_code_page_does_no_harm(tmp_path):
    with soundfile.SoundFile(path := tmp_path / "engine.wav", "w", 48_000, 1) as file:
        file.title = "Citro?n"
        file.write(np.zeros(4800))
    path.write_bytes(path.read_bytes().replace(b"Citro?n", "Citroën".encode("cp1252")))
    assert probe_media(path).has_sound
