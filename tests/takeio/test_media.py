import pytest
from PIL import Image

from takeio.errors import FileError
from takeio.media import identify


def test_a_photograph_is_not_a_video(tmp_path):
    Image.new("RGB", (64, 64)).save(path := tmp_path / "dash.jpg")
    with pytest.raises(FileError, match="still picture"):
        identify(path)


def test_a_playlist_is_not_followed(tmp_path, recording):
    (path := tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile '{recording}'\n")
    with pytest.raises(FileError, match="this is text"):
        identify(path)
