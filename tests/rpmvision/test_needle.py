import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpmvision.detection.face import temporal_median
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, VIEW_SIDE, unit_vector, wrap_deg
from rpmvision.needle.hough import detect_needle, iterative_threshold
from rpmvision.needle.outliers import find_inliers
from rpmvision.needle.polar_unwrap import model_background, subtract_background, unwrap_view
from tests.rpmvision.drawing import draw_face

FACE = np.full((VIEW_SIDE, VIEW_SIDE, 3), (40, 128, 128), np.uint8)
cv2.circle(FACE, (VIEW_SIDE // 2, VIEW_SIDE // 2), NEEDLE_LENGTH - 8, (200, 128, 128), 4)
BACKGROUND = model_background(FACE)


def draw_needles(*angles_deg, width=5, aside_px=0):
    view = FACE.copy()
    for angle_deg in angles_deg:
        ends = (
            CENTRE
            + np.outer((-0.4, 1), NEEDLE_LENGTH * unit_vector(angle_deg))
            + aside_px * unit_vector(angle_deg + 90)
        )
        cv2.line(view, *np.rint(16 * ends).astype(int).tolist(), (150, 200, 90), width, cv2.LINE_AA, 4)
    return view


def detect(view):
    return detect_needle(unwrap_view(view), BACKGROUND)


@given(st.floats(0, 360), st.floats(0.7, 1.2))
def test_the_tip_and_not_the_tail_is_read_at_any_angle_and_exposure(angle_deg, exposure):
    line = detect((draw_needles(angle_deg) * (exposure, 1, 1)).astype(np.uint8))
    assert abs(wrap_deg(line.angle_deg - angle_deg)) < 0.3
    assert line.confidence(1) > 0.9


@given(st.floats(0, 360))
def test_a_shadows_edge_through_the_pivot_does_not_matter(edge_deg):
    view = draw_needles(200)
    view[(np.dstack(np.indices((VIEW_SIDE, VIEW_SIDE))) - CENTRE) @ unit_vector(edge_deg) > 0] += np.uint8(
        [50, 0, 0]
    )
    assert detect(view).angle_deg == pytest.approx(200, abs=0.7)


@pytest.mark.parametrize(
    "view",
    [draw_needles(), draw_needles(30, 140), draw_needles(30, width=60), draw_needles(30, aside_px=16)],
    ids=["none", "two", "an arm", "a line that misses the pivot"],
)
def test_anything_but_one_needle_has_no_confidence(view):
    assert detect(view).confidence(1) < 0.1


@pytest.mark.parametrize("exposure", [0.5, 1.4])
def test_the_ticks_and_numerals_cancel_at_another_exposure(exposure):
    face = np.dstack([draw_face(), FACE[..., 1:]])
    polar = unwrap_view((face * (exposure, 1, 1)).astype(np.uint8))
    foreground, gain = subtract_background(polar, model_background(face))
    assert gain == pytest.approx(exposure, abs=0.01)
    assert foreground.max() < 3


def test_the_threshold_settles_midway_between_the_two_means():
    rng = np.random.default_rng(0)
    levels = np.r_[rng.normal(20, 5, 9700), rng.normal(180, 20, 300)].clip(0, 255).astype(np.uint8)
    assert iterative_threshold(levels) == pytest.approx(100, abs=3)


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 9, 31]))
def test_the_face_is_each_pixels_median_of_the_views_that_show_it(seed, count):
    views = np.random.default_rng(seed).integers(0, 256, (count + 2, 8, 8, 3), np.uint8)
    views[..., 0] = 100  # one exposure, so that nothing is evened out
    assert np.array_equal(temporal_median(list(views)), np.median(views, axis=0))
    shown = np.ones(views.shape[:3], bool)
    shown[:2] = False
    assert np.array_equal(temporal_median(list(views), shown), np.median(views[2:], axis=0))


TIME_S = np.arange(60) / 30


def test_a_clear_frame_that_jumps_is_dropped():
    share = 0.2 + 0.1 * TIME_S
    share[[20, 40, 41]] = 0.8
    assert np.flatnonzero(~find_inliers(TIME_S, share, np.ones(60))).tolist() == [20, 40, 41]


def test_a_red_zone_that_passes_for_the_hidden_needle_is_dropped():
    share, confidence = np.full(60, 0.3), np.ones(60)
    share[20:26], confidence[20:26], confidence[26:31] = 0.95, 0.45, 0
    assert np.flatnonzero(~find_inliers(TIME_S, share, confidence)).tolist() == list(range(20, 31))


def test_a_faint_needle_is_kept_only_where_it_continues_a_clear_one():
    share, confidence = 0.2 + 0.1 * TIME_S, np.where(np.arange(60) < 20, 1, 0.2)
    share[40:] = 0.7
    assert np.array_equal(find_inliers(TIME_S, share, confidence), np.arange(60) < 40)


@pytest.mark.parametrize("position", [-0.2, 1.8])
def test_a_steady_line_that_is_off_the_scale_is_dropped(position):
    assert not find_inliers(TIME_S, np.full(60, position), np.ones(60)).any()


def test_a_faint_needle_does_not_continue_a_clear_one_across_a_long_gap():
    confidence = np.repeat([1, 0, 0.2], 20)
    assert np.array_equal(find_inliers(TIME_S, np.full(60, 0.3), confidence), np.arange(60) < 20)
