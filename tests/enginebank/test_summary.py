from dataclasses import replace

import pytest

from enginebank.coverage import missing
from enginebank.summary import facts, summary
from takeio.reading import DialPicture
from tests.synthetic.driving import course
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
