import pytest

from tests.rpmvision.truth import assert_true_to_the_needle, film, read
from tests.synthetic.kinds import KINDS

# What passes in these takes is brief, so they need their full frame rate to show it in many positions.
FULL_RATE = ("an arm crosses", "a spoke crosses", "picked up")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_dashboard_is_read_without_marks(tmp_path, kind):
    take = KINDS[kind]
    options = {"fps": take.phone.fps} if kind in FULL_RATE else {}
    assert_true_to_the_needle(read(film(take, tmp_path / "a.mp4", **options)), take)
