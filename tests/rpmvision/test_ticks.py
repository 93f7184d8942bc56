import numpy as np
import pytest

from rpmvision.scale.scale import Scale
from rpmvision.scale.ticks import snap_to_ticks
from tests.rpmvision.drawing import MARKS_DEG, NUMERAL_RADIUS_PX, draw_face

ROUGH = Scale(1000.0 * np.arange(15), MARKS_DEG + np.resize([1.5, -1.5], 15))
RADII_PX = np.full(15, NUMERAL_RADIUS_PX)


@pytest.mark.parametrize("luma", [draw_face(), 255 - draw_face()], ids=["light", "dark"])
def test_marks_move_from_their_numerals_to_the_ticks(luma):
    assert snap_to_ticks(ROUGH, RADII_PX, luma.astype(np.float32)).angle_deg == pytest.approx(
        MARKS_DEG, abs=0.5
    )


def test_marks_do_not_move_to_noise():
    noise = np.random.default_rng(0).normal(40, 5, draw_face().shape).astype(np.float32)
    assert np.array_equal(snap_to_ticks(ROUGH, RADII_PX, noise).angle_deg, ROUGH.angle_deg)
