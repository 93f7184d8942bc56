import numpy as np
import pytest

from tests.samplebank.known_track import label
from tests.synthetic.driving import course
from tests.synthetic.take import Simulation


@pytest.fixture(scope="module")
def take():
    """One pull, of which the first half is at half load, and a slowing that is under load: a hill."""
    drive = course(850, (2, 850), (6, 5000), (2, 4000), (3, 850))
    drive = drive.with_load(2, 5, 0.5).with_load(8, 10, 0.8)
    return Simulation(drive=drive, lead_s=0, drift_ppm=0)


def loads(bank, times_s):
    return [next(group.load for group in bank.groups if group.end_s > at_s) for at_s in times_s]


@pytest.mark.slow
def test_load_is_the_logs_throttle_between_its_own_ends(take):
    bank = take.bank(reading=take.log(0.1, lead_s=0), load=0.4)
    assert loads(bank, [1, 3, 4.7, 5.4, 7, 9, 11.5]) == pytest.approx([0.3, 0.5, 0.5, 1, 1, 0.8, 0], abs=0.03)
    assert (bank.takes[0].load_source, bank.takes[0].warnings) == ("throttle", ())


def test_load_comes_from_the_sound_where_the_throttle_is_not_logged(take):
    def throttle(time_s):
        return np.where(time_s < 5, np.nan, 0.12 + 0.76 * take.drive.load_at(time_s))

    labelled = label(take, throttle=throttle, load=0.7)[2]
    assert loads(labelled, [3, 7, 9]) == pytest.approx([0.7, 1, 0.8], abs=0.03)


@pytest.mark.parametrize("fault", [lambda t: 0 * t + 0.15, lambda t: 1 - t], ids=["stuck", "reversed"])
def test_a_throttle_that_cannot_be_right_is_ignored_with_a_warning(take, fault):
    labelled = label(take, throttle=lambda time_s: fault(0.12 + 0.76 * take.drive.load_at(time_s)))[2]
    assert loads(labelled, [1, 7, 11.5]) == pytest.approx([0.3, 1, 0], abs=0.01)
    assert labelled.take.load_source == "sound"
    assert "throttle does not go with" in labelled.take.warnings[0]
