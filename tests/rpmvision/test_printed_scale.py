from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpmvision.geometry import CENTRE, NEEDLE_LENGTH, VIEW_SIZE, scaling
from rpmvision.scale import printed_scale
from rpmvision.scale.text_recognition import DialText, Numeral
from tests.synthetic.dashboard import TACHOMETER, draw_panel


@pytest.mark.slow
def test_upright_numerals_are_read_although_the_first_pass_favoured_a_quarter_turn(monkeypatch):
    # The recogniser copes with one clean digit on its side, but not with four.
    gauge = replace(TACHOMETER, unit=1, legend="", squeezed=(0, 2000))
    to_view = scaling(NEEDLE_LENGTH / gauge.radius, np.array(gauge.centre, float), CENTRE)
    face = cv2.cvtColor(cv2.warpAffine(draw_panel([gauge]), to_view[:2], VIEW_SIZE), cv2.COLOR_RGB2YCrCb)
    chance = [
        Numeral(value, gauge.angle_deg(value), 0.72 * NEEDLE_LENGTH, 25, 0.7) for value in (0, 3000, 4000)
    ]
    monkeypatch.setattr(
        printed_scale, "_try_tilts", lambda *_: {0: DialText([], ""), 90: DialText(chance, "")}
    )
    rpm = np.arange(0, gauge.top + 1, 250)
    assert printed_scale.read_scale(face).scale.rpm_at(gauge.angle_deg(rpm) % 360) == pytest.approx(
        rpm, abs=20
    )
