from dataclasses import replace

import pytest

from enginebank.describing.coverage import missing
from enginebank.describing.facts import facts
from enginebank.describing.summary import summary, take_lines
from takeio.reading import DialPicture
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation


def test_a_whole_take_lacks_nothing(bank):
    known = facts(bank)
    assert known["missing"] == []
    assert [known[key] for key in ("low_rpm", "idle_rpm", "high_rpm")] == pytest.approx(
        [850, 850, 6000], rel=0.02
    )
    assert known["seconds"] == pytest.approx({"constant": 3.5, "accelerate": 5, "decelerate": 4.5}, abs=0.5)


def test_what_a_take_lacks_is_named():
    bank = Simulation(drive=course(1500, (4, 4000), (2, 3000))).bank()
    dial = DialPicture(b"", ((0, 140), (8000, 400)))
    idle, overrun, top = missing(replace(bank, takes=(replace(bank.takes[0], dial=dial),)))
    assert idle.startswith("no steady idle")
    assert overrun.startswith("nothing with the throttle shut below 30")
    assert top.startswith(("nothing above 3950", "nothing above 4000"))


def test_a_name_cannot_steer_the_terminal(bank):
    assert summary(replace(bank, name="a\x1b[2J\nb")).startswith("a?[2J?b: ")


def test_coverage_gives_the_seconds_at_each_speed_and_load():
    bank = Simulation(drive=course(900, (2, 900), (6, 6900), (3, 900))).bank()
    bands = {band["low_rpm"]: band for band in facts(bank)["coverage"]}
    assert list(bands) == list(range(0, 7000, 1000))
    assert [bands[3000][key] for key in ("shut_s", "part_s", "full_s")] == pytest.approx([0.5, 0, 1], abs=0.1)
    assert bands[0]["part_s"] == pytest.approx(1.8, abs=0.3)


def test_the_next_take_is_asked_for_and_then_no_longer(bank):
    higher = Simulation(FOUR, course(3000, (2, 3000), (5, 7500))).bank(joining=bank)
    assert [note.split(":")[0] for note in missing(higher)] == [
        "nothing with the throttle shut above 5950 rpm"
    ]
    assert missing(Simulation(FOUR, course(7500, (5, 3000))).bank(joining=higher)) == []


def test_a_bank_of_idle_alone_asks_for_a_drive():
    notes = missing(Simulation(FOUR, course(850, (6, 850))).bank())
    assert [note.split(":")[0] for note in notes] == [
        "nothing at full load at any rpm",
        "nothing with the throttle shut at any rpm",
        "nothing above 850 rpm",
    ]


@pytest.mark.parametrize(("gain", "words"), [(0.9996, "true"), (0.999, "0.1% low"), (1.1, "10.0% high")])
def test_a_needle_that_is_right_is_not_called_low(bank, gain, words):
    assert f"the needle reads {words} and" in take_lines(replace(bank.takes[0], needle_gain=gain))[1]
