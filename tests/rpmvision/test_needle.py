import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpmvision.difference import median_background
from rpmvision.geometry import CENTRE, REACH, SIDE, ray, turn
from rpmvision.needle import confidence, iterative_threshold, sight

FACE = np.full((SIDE, SIDE, 3), (40, 128, 128), np.uint8)
cv2.circle(FACE, (SIDE // 2, SIDE // 2), REACH + 8, (200, 128, 128), 4)
BACKGROUND = median_background([FACE])


def showing(*angles_deg):
    view = FACE.copy()
    for angle_deg in angles_deg:
        ends = [
            np.rint(16 * (CENTRE + share * REACH * ray(angle_deg))).astype(int).tolist()
            for share in (-0.4, 1)
        ]
        cv2.line(view, *ends, (150, 200, 90), 5, cv2.LINE_AA, 4)
    return view


@given(st.floats(0, 360), st.floats(0.7, 1.2))
def test_the_tip_and_not_the_tail_is_read_at_any_angle_and_exposure(angle_deg, exposure):
    sighting = sight((showing(angle_deg) * (exposure, 1, 1)).astype(np.uint8), BACKGROUND)
    assert abs(turn(sighting.angle_deg - angle_deg)) < 0.3
    assert confidence(sighting, 1) > 0.9


@pytest.mark.parametrize("angles_deg", [(), (30, 140)], ids=["none", "two"])
def test_anything_but_one_needle_has_no_confidence(angles_deg):
    assert confidence(sight(showing(*angles_deg), BACKGROUND), 1) < 0.1


def test_the_threshold_settles_midway_between_the_two_means():
    rng = np.random.default_rng(0)
    levels = np.r_[rng.normal(20, 5, 9700), rng.normal(180, 20, 300)].clip(0, 255).astype(np.uint8)
    assert iterative_threshold(levels) == pytest.approx(100, abs=3)


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 9, 41]))
def test_the_background_is_each_pixels_median(seed, count):
    views = np.random.default_rng(seed).integers(0, 256, (count, 8, 8, 3), np.uint8)
    views[..., 0] = 100  # one exposure, so that nothing is evened out
    assert np.array_equal(median_background(list(views)).image, np.median(views, axis=0))
