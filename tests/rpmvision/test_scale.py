import numpy as np
import pytest

from rpmvision.lettering import Lettering, Numeral
from rpmvision.scale import Scale, guess_scale


def printed(values, legend="", angles_deg=None):
    angles_deg = angles_deg or [150 + 28 * place for place in range(len(values))]
    return Lettering(
        [Numeral(v, a % 360, 100, 0.95) for v, a in zip(values, angles_deg, strict=True)], legend
    )


@pytest.mark.parametrize("step", [1, 10, 100, 1000])
def test_the_unit_follows_from_a_plausible_top_speed(step):
    assert guess_scale(printed(range(0, 8 * step, step))).scale.rpm.tolist() == list(range(0, 8000, 1000))


def test_misread_numerals_are_outvoted():
    scale = guess_scale(printed([0, 1, 2, 3, 7, 5, 9, 7, 8])).scale
    assert scale.rpm.tolist() == [0, 1000, 2000, 3000, 5000, 7000, 8000]
    assert scale.rpm_at(np.array([150 + 4 * 28])) == pytest.approx(4000)


def test_a_squeezed_scale_keeps_its_bend():
    scale = guess_scale(printed(range(7), angles_deg=[100, 115, 130, 145, 175, 205, 235])).scale
    assert scale.rpm_at(np.array([122.5, 190])) == pytest.approx([1500, 4500])


@pytest.mark.parametrize(
    "lettering",
    [printed(range(0, 180, 20)), printed(range(0, 110, 10), "mph|"), printed([3, 4])],
    ids=["speedometer", "speedometer by its legend", "too few"],
)
def test_what_is_no_tachometer_gives_no_scale(lettering):
    assert guess_scale(lettering) is None


def test_a_motorcycles_dial_is_told_from_a_speedometer_by_its_legend():
    assert guess_scale(printed(range(0, 160, 20), "x100r/min|")).scale.rpm[-1] == 14_000


@pytest.mark.parametrize("way", [1, -1])
def test_a_scale_goes_on_past_its_marks_and_through_three_oclock(way):
    scale = Scale(np.array([4000.0, 5000, 6000]), 350 + way * np.array([0.0, 40, 80]))
    assert scale.rpm_at((350 + way * np.array([-150, 20, 100])) % 360) == pytest.approx([250, 4500, 6500])
