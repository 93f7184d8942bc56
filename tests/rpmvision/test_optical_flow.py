import cv2
import numpy as np
import pytest

from rpmvision.detection.face import dial_template
from rpmvision.geometry import CENTRE, project, translation
from rpmvision.stabilisation.optical_flow import align
from tests.rpmvision.drawing import as_picture, draw_face, draw_stroke


def film(luma, noise, rng):
    noisy = cv2.GaussianBlur(luma, (0, 0), 0.7) + rng.normal(0, noise, luma.shape)
    return noisy.clip(0, 255).astype(np.uint8)


def assert_aligned(template, luma):
    alignment = align(template, as_picture(luma), translation(np.array([2, -1])))
    assert alignment.inliers > 0.6 * len(template.points)
    assert project(alignment.to_frame, CENTRE) == pytest.approx(CENTRE, abs=0.7)


@pytest.mark.parametrize("needle_deg", range(160, 360, 20))
def test_fine_print_is_tracked_although_the_needle_and_the_noise_are_stronger(needle_deg):
    rng = np.random.default_rng(needle_deg)
    template = dial_template(film(draw_face(), 1.5, rng))
    assert_aligned(template, film(draw_stroke(draw_face(), needle_deg, 10, 125, 9), 10, rng))


def test_a_dial_is_tracked_when_glare_washes_it_out():
    rng = np.random.default_rng(0)
    assert_aligned(dial_template(film(draw_face(), 1, rng)), film(draw_face() // 4 + 180, 1, rng))
