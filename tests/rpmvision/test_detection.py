"""The steps of dial detection, each on drawn input."""

import cv2
import numpy as np
import pytest

from rpmvision.detection import keyframes
from rpmvision.detection.face import make_face
from rpmvision.detection.keyframes import Keyframe
from rpmvision.detection.moving_edges import find_moving_lines
from rpmvision.detection.pivots import Sweep, find_sweeps, needle_sectors
from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, VIEW_SIZE, polar_angle, project, unit_vector
from tests.rpmvision.drawing import as_picture, draw_face, draw_stroke


def radial_lines(pivot, angles_deg):
    return np.add(pivot, unit_vector(np.array(angles_deg))[:, None] * np.array([[20], [80]]))


def with_needle(angle_deg):
    return draw_stroke(draw_face(), angle_deg, 10, 125, 5)


def test_only_the_needle_gives_moving_edges_when_the_exposure_changes_too():
    grey = np.full(VIEW_SIZE, 128, np.uint8)
    earlier, view = (cv2.merge([luma, grey, grey]) for luma in (with_needle(200), with_needle(300) // 2))
    lines = find_moving_lines(view, earlier, np.full(VIEW_SIZE, 255, np.uint8))
    assert set(np.round(polar_angle(lines.mean(axis=1) - CENTRE), -1)) == {200, 300}


def test_a_needle_outranks_more_lines_that_meet_among_clutter():
    rng = np.random.default_rng(0)
    middles = rng.uniform(-50, 50, (40, 1, 2)) + np.array([500, 100])
    clutter = middles + unit_vector(rng.uniform(0, 360, (40, 1))) * np.array([[-6], [6]])
    needle, by_chance = (
        radial_lines((100, 100), range(4, 160, 16)),
        radial_lines((500, 100), range(4, 210, 16)),
    )
    first = find_sweeps(np.vstack([by_chance, clutter, needle]))[0]
    assert [*first.pivot, first.radius, first.sectors] == pytest.approx([100, 100, 80, 10])


def test_pruning_a_long_idle_keeps_each_position_of_the_needle():
    sweep, angles_deg = Sweep(CENTRE, 80, 7), [4] * 10 + [20, 36, 52, 68, 84, 100] + [4] * 14
    every = [Keyframe(0, None, np.eye(3), radial_lines(CENTRE, [angle])) for angle in angles_deg]
    kept = keyframes._prune(every, [sweep])
    assert len(kept) < len(every) / 2
    assert needle_sectors(np.vstack([each.lines for each in kept]), sweep) == {0, 2, 4, 6, 8, 10, 12}


def test_the_face_is_centred_on_the_true_pivot_and_has_no_needle():
    frames = [Keyframe(0, as_picture(with_needle(angle)), np.eye(3)) for angle in range(160, 340, 40)]
    face = make_face(frames, Sweep(CENTRE + np.array([4, -3]), NEEDLE_LENGTH, 5))
    assert project(face.to_window, CENTRE) == pytest.approx(CENTRE, abs=1)
    assert face.image[130:254, 130:254, 0].max() < 40
