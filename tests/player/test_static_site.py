from dataclasses import replace

import cv2
import numpy as np
import pytest

from player import Player
from player.static_site import describe_for_web, site_files, site_of_packs
from samplebank.pack.layers import make_layers
from takeio.reading import DialPicture
from tests.player.banks import repeated
from tests.synthetic.listening import heard_rpm


def jpeg(*shape):
    return cv2.imencode(".jpg", np.zeros(shape, np.uint8))[1].tobytes()


PAGE_BYTES, PACK_BYTES = 1_300_000, 1_000_000
DESCRIPTION_BYTES = 20_000  # of the demo's bank, with the picture of its dial
JPEG, MARKS = jpeg(64, 64), ((0, 150), (8000, 390))


@pytest.mark.slow
def test_a_twenty_minute_bank_is_thinned_to_a_small_download(bank):
    long = repeated(bank, 100)
    assert len(long.samples) > 20 * 60 * bank.rate_hz
    assert sum(map(len, site_files([long]).values())) < PAGE_BYTES
    for kept, whole in zip(make_layers(long), make_layers(bank), strict=True):
        assert np.abs(kept.speed[:, None] - whole.speed).min(axis=0).max() < 0.02  # no speed or load is lost
    played = Player(long).render(bank.rate_hz, rpm=4321, load=1)[:, 0]
    assert heard_rpm(played, bank.rate_hz) == pytest.approx(4321, rel=0.003)


def test_the_apps_own_files_leave_room_for_a_pack_and_a_dial():
    assert sum(map(len, site_of_packs([]).values())) <= PAGE_BYTES - PACK_BYTES - DESCRIPTION_BYTES


@pytest.mark.parametrize(
    ("dial", "shown"),
    [
        (DialPicture(JPEG, MARKS), True),
        (DialPicture(b"<svg onload=alert(1)>", MARKS), False),
        (DialPicture(JPEG + bytes(2_000_000), MARKS), False),
        (DialPicture(jpeg(1, 1), MARKS), True),
        (DialPicture(JPEG[:100], MARKS), False),
        (DialPicture(jpeg(64, 32), MARKS), False),
        (DialPicture(jpeg(4096, 4096), MARKS), False),
        (DialPicture(JPEG, ((0, 0), (8000, 1e11))), False),
        (DialPicture(JPEG, MARKS[:1]), False),
        (DialPicture(JPEG, MARKS[::-1]), False),
        (DialPicture(JPEG, ((0, 150), (np.inf, 390))), False),
    ],
)
def test_a_dial_is_shown_only_if_its_picture_and_marks_are_valid(bank, dial, shown):
    short = replace(bank, cycles=bank.cycles[:3], takes=(replace(bank.takes[0], dial=dial),))
    assert bool(describe_for_web(short)["dial"]) == shown
