import cv2
import numpy as np
import pytest

from rpmvision.detection.face import dial_template
from rpmvision.geometry import CENTRE, VIEW_SIDE, project, scaling, unit_vector
from rpmvision.stabilisation.optical_flow import align
from takeio.video import Picture


def stroke(luma, angle_deg, inner_px, outer_px, width):
    ends = np.rint(CENTRE + np.outer((inner_px, outer_px), unit_vector(angle_deg))).astype(int).tolist()
    cv2.line(luma, *ends, (170,), width, cv2.LINE_AA)


def film(luma, grain, rng):
    return (
        (cv2.GaussianBlur(luma, (0, 0), 0.7) + rng.normal(0, grain, luma.shape)).clip(0, 255).astype(np.uint8)
    )


@pytest.mark.parametrize("needle_deg", range(160, 360, 20))
def test_fine_print_is_tracked_although_the_needle_and_the_noise_are_stronger(needle_deg):
    luma = np.full((VIEW_SIDE, VIEW_SIDE), 20, np.uint8)
    for tick in range(57):
        stroke(luma, 150 + 3.8 * tick, 126 if tick % 4 else 118, 132, 1 if tick % 4 else 2)
    for value in range(15):
        corner = CENTRE + 98 * unit_vector(150 + 15.2 * value) + (-8, 5)
        cv2.putText(luma, str(value), corner.astype(int).tolist(), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (170,))
    rng = np.random.default_rng(needle_deg)
    template = dial_template(film(luma, 1.5, rng))
    stroke(luma, needle_deg, 10, 125, 9)
    seen = film(luma, 10, rng)
    grey = np.full((VIEW_SIDE // 2,) * 2, 128, np.uint8)
    alignment = align(
        template,
        Picture(seen, grey, grey, (VIEW_SIDE, VIEW_SIDE), np.eye(3)),
        scaling(1, 0, np.array([2, -1])),
    )
    assert alignment.inliers > 0.6 * len(template.points)
    assert project(alignment.to_frame, CENTRE) == pytest.approx(CENTRE, abs=0.7)
