import pytest

from tests.rpmvision.truth import assert_true_to_the_needle, film_and_read
from tests.synthetic.kinds import KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_a_dashboard_is_read_unaided(tmp_path, kind):
    assert_true_to_the_needle(film_and_read(KINDS[kind], tmp_path), KINDS[kind])
