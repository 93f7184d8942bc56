import errno

import pytest

from takeio.errors import FileError
from takeio.files import check_output, replacing


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "car.bank").write_text("old")

    def fill_the_disk():
        with replacing(path) as draft:
            draft.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(FileError, match=r"car\.bank.*No space left"):
        fill_the_disk()
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("car.bank", "old")]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("dash.mp4", "one of the input"),
        ("", "a folder"),
        ("no/a.csv", "does not exist"),
        ("n" * 300, "cannot be written"),
    ],
)
def test_a_result_may_not_go_just_anywhere(tmp_path, name, cause):
    (video := tmp_path / "dash.mp4").write_text("film")
    with pytest.raises(FileError, match=cause):
        check_output(tmp_path / name, [video, None])
