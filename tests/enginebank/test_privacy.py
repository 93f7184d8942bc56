"""Banks, reports and exports get shared, so they must hold no voice and no odometer."""

import base64
import re
from dataclasses import replace

import cv2
import numpy as np
import pytest

import enginebank
from enginebank.exports.formats import FORMATS, export_files
from enginebank.report.page import report_html
from takeio.progress import quiet
from tests.enginebank.test_exports import narrowed
from tests.synthetic.camera import Phone
from tests.synthetic.dashboard import TACHOMETER, WHITE_X100
from tests.synthetic.kinds import SHORT

TEXTS = (0, 0.62, "084252 km"), (0, -0.33, "12:47"), (0.95, -0.95, "MILL LANE"), (-0.95, -0.95, "A41")
DASHBOARDS = {
    "dark": replace(SHORT, gauge=replace(TACHOMETER, texts=TEXTS)),
    "white, at a slant": replace(
        SHORT,
        gauge=replace(WHITE_X100, zero_deg=150, texts=TEXTS),
        phone=Phone(slant_deg=35, size=(854, 480)),
    ),
}


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR).astype(int)


def green_pixels(picture):
    return np.count_nonzero(picture[..., 1] - picture[..., ::2].max(axis=2) > 25)


def dials_in(content):
    pictures = (decoded(base64.b64decode(found)) for found in re.findall(rb'[",](/9j/[\w+/=]+)"', content))
    return [each for each in pictures if each.shape == (384, 384, 3)]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_only_the_scale_of_a_dial_is_stored_shown_or_exported(tmp_path, name):
    video = DASHBOARDS[name].write_video(tmp_path / "dash.mp4")
    filmed = enginebank.read(video).dial
    assert green_pixels(whole := decoded(filmed.jpeg)) > 800
    enginebank.build(video, tmp_path / "car.bank")
    bank = narrowed(enginebank.open_bank(tmp_path / "car.bank"), 3000, 3200)
    assert green_pixels(stored := decoded(bank.takes[0].dial.jpeg)) == 0
    for _, degrees in filmed.marks:  # each numeral and its tick are still there
        x, y = (
            191.5 + np.outer([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], range(70, 150))
        ).astype(int)
        assert np.ptp(stored[y, x, 1]) > 0.8 * min(np.ptp(whole[y, x, 1]), 120)

    older = replace(bank, takes=(replace(bank.takes[0], dial=filmed),))  # as format 1 stored it
    for each in (bank, older):
        shared = [report_html(each)]
        shared += [file for format in FORMATS for file in export_files(each, format, None, quiet).values()]
        assert [green_pixels(dial) for file in shared for dial in dials_in(file)] == [0, 0]
        assert not any(filmed.jpeg[-500:] in file for file in shared)
