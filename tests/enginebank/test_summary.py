from dataclasses import replace

import numpy as np
import pytest

from enginebank.info.coverage import missing
from enginebank.info.facts import facts
from enginebank.info.summary import summary, take_lines
from enginebank.info.verdict import verdict
from player.replay import latest_drive
from takeio.reading import DialPicture
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR, RATE_HZ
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
        "nothing with the throttle shut above 5900 rpm"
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


def test_the_verdict_of_a_whole_take(bank):
    assert verdict(bank) == [
        "car: {:.0f} to {:.0f} rpm, with 13 s kept of the 14 s that were recorded.".format(*bank.rpm_range),
        f"It has an idle at {bank.idle_rpm:.0f} rpm, a pull and a coast.",
        "There is nothing more to record within this range.",
    ]


def test_a_band_that_was_only_blipped_is_missing_and_is_the_next_thing_to_record():
    bank = Simulation(FOUR, course(850, (2, 850), (0.8, 5900), (4, 850))).bank()
    assert [note.split(":")[0] for note in missing(bank)] == ["only a moment at full load above 1000 rpm"]
    assert verdict(bank)[2].startswith("To record next: pull in gear from 1000 to 5")


def test_the_verdict_asks_first_for_what_is_lacking_most():
    bank = Simulation(FOUR, course(2000, (2, 2000), (4, 6000))).bank()
    assert verdict(bank)[1] == "It has a pull, but no idle and no coast."
    assert verdict(bank)[2].startswith("To record next: lift off and coast in gear from 5")


def test_a_takes_drive_bridges_a_gap_with_a_straight_line(simulation):
    samples = simulation.recorded()
    samples[7 * RATE_HZ : 10 * RATE_HZ] = 0
    drive = latest_drive(simulation.bank(samples))
    gap = (drive.time_s > 7.1) & (drive.time_s < 9.9)
    assert np.abs(np.diff([drive.rpm[gap], drive.load[gap]], 2)).max() < 1e-6
    assert drive.load[gap][[0, -1]] == pytest.approx([1, 0], abs=0.15)
