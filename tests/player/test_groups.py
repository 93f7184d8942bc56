from dataclasses import replace

import numpy as np
import pytest

from player import Player
from tests.player.banks import repeated, with_tone
from tests.synthetic.listening import heard_rpm
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.stems import with_sound

STEP = RATE_HZ // 50


def groups_played(bank, rpm):
    """The group that is heard at each step, from a bank whose sound is its group's number."""
    number = np.interp(np.arange(len(bank.samples)), bank.cycles["start"], bank.cycles["group"]).astype(int)
    player = Player(with_sound(bank, samples=(100 * number).astype(np.int16)[:, None]), voice="groups")
    played = player.render(len(rpm), rpm=rpm)[STEP - 1 :: STEP, 0]
    return [bank.groups[at] for at in np.rint(played * 327.68).astype(int)]


@pytest.mark.parametrize("rate_hz", [48_000, 22_050])
def test_it_seeks_to_the_speed_and_follows_a_sweep(bank, rate_hz):
    rpm = np.linspace(2500, 4500, 2 * rate_hz)  # as fast as the take's own pull
    played = Player(bank, voice="groups", rate_hz=rate_hz).render(len(rpm), rpm=rpm, load=1).reshape(10, -1)
    heard = [heard_rpm(part, rate_hz) for part in played]
    assert heard == pytest.approx(rpm.reshape(10, -1).mean(axis=1), rel=0.04)


def test_the_direction_to_the_target_chooses_the_kind_of_group(bank):
    rpm = np.repeat([850, 5000, 1500], [RATE_HZ, 2 * RATE_HZ, RATE_HZ])
    kinds = [group.kind for group in groups_played(bank, rpm)]
    assert set(kinds[:50]) == {"constant"}
    assert set(kinds[50:150]) == {"accelerate"}
    assert set(kinds[150:]) == {"decelerate"}


def test_it_does_not_stick_at_the_end_of_a_group(bank):
    """Here the pull ends at 3000 rpm, and only the coast has higher speeds."""
    short = replace(bank, cycles=bank.cycles[(bank.cycle_load < 1) | (bank.cycle_rpm < 3000)])
    played = Player(short, voice="groups").render(2 * RATE_HZ, rpm=np.linspace(2500, 4500, 2 * RATE_HZ))
    assert heard_rpm(played[-RATE_HZ // 5 :, 0], RATE_HZ) == pytest.approx(4400, rel=0.05)


def test_the_least_used_of_like_groups_comes_next(bank):
    rpm = np.tile(np.repeat([5000, 2000], 10 * STEP), 12) + np.r_[-2000, np.zeros(240 * STEP - 1)]
    pulls = groups_played(repeated(bank, 3), rpm)[5::20]
    assert {group.kind for group in pulls} == {"accelerate"}
    assert np.ptp(np.bincount([group.take for group in pulls], minlength=3)) <= 1


def test_of_like_groups_the_nearest_in_load_plays(bank):
    twice = repeated(bank, 2)
    groups = tuple(replace(group, load=0.4 if group.take else 1) for group in twice.groups)
    rpm = np.tile(np.repeat([2000, 5000], 5 * STEP), 4)
    assert {group.load for group in groups_played(replace(twice, groups=groups), rpm)} == {0.4}


def test_groups_are_joined_by_a_crossfade(bank):
    played = Player(with_tone(bank, 100), voice="groups").render(2 * RATE_HZ, rpm=3000)[:, 0]
    assert np.abs(played).max() > 0.3
    assert np.abs(np.diff(played, prepend=0)).max() < 0.012
