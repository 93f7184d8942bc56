import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpmvision.scale.numeral_sequence import best_sequence
from rpmvision.scale.scale import Scale
from rpmvision.scale.text_recognition import Numeral
from rpmvision.scale.units import classify_scale


def sequence(values, angles_deg=None):
    angles_deg = angles_deg or [150 + 25 * place for place in range(len(values))]
    return best_sequence(
        [Numeral(v, a % 360, 100, 25, 0.95) for v, a in zip(values, angles_deg, strict=True)]
    )


@pytest.mark.parametrize(
    ("values", "legend", "unit"),
    [
        *((range(0, 8 * step, step), "", 1000 // step) for step in (1, 10, 100, 1000)),
        (range(0, 25, 5), "", 100),  # a lorry's
        (range(0, 22, 2), "x1000rpm|", 1000),  # a racing motorcycle's
        (range(0, 22, 2), "rpmx100|", 100),  # a tractor's
        (range(0, 160, 20), "x100r/min|", 100),
        (range(9), "km/h|", 1000),  # with the road speed in digits on its face
    ],
)
def test_the_unit_follows_from_the_numerals_and_the_legend(values, legend, unit):
    assert classify_scale(sequence(values), legend).unit == unit


@pytest.mark.parametrize(
    ("read", "kept"),
    [
        ([0, 1, 2, 3, 7, 5, 9, 7, 8], [0, 1, 2, 3, 5, 7, 8]),
        ([5, 20, 30, 40, 50], [20, 30, 40, 50]),
        ([1, 2, 3, 4, 5, 6, 7, 9], [1, 2, 3, 4, 5, 6, 7]),
    ],
)
def test_misread_numerals_are_outvoted(read, kept):
    assert sequence(read).values.tolist() == kept


def test_a_tick_that_reads_as_a_one_does_not_straighten_a_squeezed_start():
    printed = [Numeral(value, 105 + 30 * max(value - 1.5, 0), 100, 25, 0.95) for value in range(1, 9)]
    assert best_sequence([Numeral(1, 90, 122, 25, 0.98), *printed]).angles_deg[0] == 105


def test_faint_guesses_that_happen_to_rise_are_no_scale():
    guesses = [Numeral(value, 150 + 25 * value, 100, 25, 0.25) for value in range(5)]
    assert classify_scale(best_sequence(guesses), "x1000rpm|") is None


def test_a_squeezed_start_is_kept():
    assert sequence(range(5), [100, 115, 145, 175, 205]).values.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("values", "legend"),
    [
        *((range(0, top + 1, step), "") for top, step in ((160, 20), (260, 20), (330, 30), (300, 50))),
        (range(0, 110, 10), "mph|"),
        (range(0, 100, 20), "oilpsi|"),
        ([3, 4], "rpm|"),
    ],
)
def test_what_is_no_tachometer_gives_no_scale(values, legend):
    assert classify_scale(sequence(values), legend) is None


def test_an_odometer_casts_doubt_on_a_dial_that_counts_in_tens():
    legends = ("232517|", "232517|rpm|", "203040|")
    assert [classify_scale(sequence(range(0, 110, 10)), each).may_be_speedometer for each in legends] == [
        True,
        False,
        False,
    ]


def test_a_tachometer_outranks_an_oil_gauge_that_counts_alike():
    assert (
        classify_scale(sequence(range(9)), "").tachometer_score
        > classify_scale(sequence(range(9)), "bar|").tachometer_score
    )


def test_a_squeezed_scale_stays_straight_beside_its_bend():
    scale = Scale(1000.0 * np.arange(7), np.array([100.0, 115, 130, 145, 175, 205, 235]))
    assert scale.rpm_at(np.array([107.5, 137.5, 160, 190])) == pytest.approx([500, 2500, 3500, 4500])


def test_a_scale_at_a_slant_is_followed_between_its_marks():
    def seen_deg(rpm):
        true = np.radians(150 + rpm * 0.03)
        return np.degrees(np.unwrap(np.arctan2(np.sin(true), 0.7 * np.cos(true))))

    fine = np.arange(0, 8001, 50.0)
    scale = Scale(fine[40::20], seen_deg(fine)[40::20])  # and beyond them, as 0 and 1 went unread
    assert scale.rpm_at(seen_deg(fine)) == pytest.approx(fine, abs=5)


@pytest.mark.parametrize("way", [1, -1])
def test_a_scale_goes_on_past_its_marks_and_through_three_oclock(way):
    scale = Scale(np.array([4000.0, 5000, 6000]), 350 + way * np.array([0.0, 40, 80]))
    assert scale.rpm_at((350 + way * np.array([-150, 20, 100])) % 360) == pytest.approx([250, 4500, 6500])
    assert scale.confidence_at(np.array([250, 3000, 4500])) == pytest.approx([0, 0.71, 1], abs=0.01)


@given(st.lists(st.floats(9, 40), min_size=2, max_size=8), st.floats(0, 360), st.sampled_from([1, -1]))
def test_any_scale_passes_through_its_marks_and_never_turns_back(steps_deg, zero_deg, way):
    scale = Scale(1000.0 * np.arange(len(steps_deg) + 1), zero_deg + way * np.cumsum([0, *steps_deg]))
    rpm = np.linspace(0, scale.rpm[-1], 200)
    assert scale.rpm_at(scale.angle_deg % 360) == pytest.approx(scale.rpm, abs=1e-6)
    assert scale.rpm_at(scale.angle_at(rpm) % 360) == pytest.approx(rpm, abs=1e-6)
