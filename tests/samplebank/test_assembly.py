from dataclasses import replace

import numpy as np
import pytest

from samplebank.cycles.duplicate_takes import find_duplicate
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from takeio.errors import EngineBankError
from takeio.sound import Sound
from tests.samplebank.known_track import assemble, label
from tests.synthetic import traits
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR, RATE_HZ, V8, as_sound, at_the_seat
from tests.synthetic.take import Simulation

FASTER = Simulation(FOUR, course(2500, (2, 2500), (4, 7200), (3.5, 3000)), lead_s=0.5, luck=1)


def takes_of(bank):
    return np.array([group.take for group in bank.groups])[bank.cycles["group"]]


def cycle_at(bank, take, rpm):
    """Return the take's mean cycle under full load, at 200 even angles."""
    own = np.flatnonzero((takes_of(bank) == take) & (bank.cycle_load == 1))
    near = bank.cycles[own[np.argsort(np.abs(bank.cycle_rpm[own] - rpm))[:5]]]
    return bank.samples[:][
        (near["start"] + np.arange(200)[:, None] / 200 * near["length"]).astype(int), 0
    ].mean(axis=1)


@pytest.mark.parametrize(("gain", "tracked"), [pytest.param(0.05, True, marks=pytest.mark.slow), (-3, False)])
def test_a_take_joins_at_the_banks_level_polarity_and_crank_angle(simulation, bank, gain, tracked):
    samples = gain * FASTER.recorded()
    both = FASTER.bank(samples, joining=bank) if tracked else assemble(label(FASTER, samples), bank)
    assert both.takes[1].warnings == ()
    assert both.rpm_range[1] > 7100
    assert both.takes[1].gain_db - both.takes[0].gain_db == pytest.approx(-20 * np.log10(abs(gain)), abs=1.5)
    assert np.abs(both.samples[:]).max() <= 0.8 * 32768 + 1
    for rpm in (3200, 4400, 5600):
        old, new = (cycle_at(both, take, rpm) for take in (0, 1))
        assert np.corrcoef(old, new)[0, 1] > 0.95
        assert 20 * np.log10(new.std() / old.std()) == pytest.approx(0, abs=0.7)
    takes, order = takes_of(both), np.argsort(both.cycles["length"])
    angles = [each.drive.cycles_at(each.video_time(both.cycles["time_s"])) for each in (simulation, FASTER)]
    apart_deg = 720 * np.abs((np.diff(np.choose(takes, angles)[order]) + 0.5) % 1 - 0.5)
    assert np.percentile(apart_deg[np.diff(takes[order]) != 0], 95) < 10


@pytest.mark.slow
def test_the_old_take_is_kept_whole_and_a_stereo_take_makes_the_bank_stereo(bank):
    both = assemble(label(FASTER, np.outer(FASTER.recorded(), [1, 0.5])), bank)
    count, gain = len(bank.cycles), 10 ** ((both.takes[0].gain_db - bank.takes[0].gain_db) / 20)
    assert np.array_equal(both.cycles[:count], bank.cycles)
    assert both.groups[: len(bank.groups)] == bank.groups
    assert np.abs(both.samples[: len(bank.samples)] - gain * bank.samples[:]).max() <= 0.51
    left, right = both.samples[len(bank.samples) :].std(axis=0)
    assert right / left == pytest.approx(0.5, abs=0.01)


@pytest.fixture(scope="module")
def second(simulation):
    return simulation.bank(joining=assemble(label(FASTER)))


@pytest.mark.slow
@pytest.mark.parametrize("copy", ["the same", "trimmed and quieter", "from the seat"])
def test_a_take_is_not_added_twice(simulation, second, copy):
    take, samples = simulation, simulation.recorded()
    if copy == "trimmed and quieter":
        take = replace(simulation, lead_s=-3.21)
        samples = 0.3 * take.recorded()[: 7 * RATE_HZ]
    with pytest.raises(EngineBankError, match="holds this recording already, as take 2"):
        assemble(label(take, at_the_seat(samples) if copy == "from the seat" else samples), second)


@pytest.mark.slow
def test_the_same_drive_done_again_is_a_new_take(simulation, bank):
    both = assemble(label(replace(simulation, luck=2)), bank)
    assert [take.warnings for take in both.takes] == [(), ()]


@pytest.fixture(scope="module")
def v8_bank():
    return assemble(label(Simulation(V8)))


@pytest.mark.slow
@pytest.mark.parametrize("motor", [FOUR, replace(V8, pipes_m=(2.1, 1.8), bark_hz=950)], ids=["four", "V8"])
def test_another_engine_is_refused_unless_forced_and_never_changes_the_banks_layout(v8_bank, motor):
    take = label(replace(FASTER, motor=motor))
    with pytest.raises(EngineBankError, match=r"another engine.*--add --force"):
        assemble(take, v8_bank)
    both = assemble(take, v8_bank, force=True, cylinders=4)
    assert "another engine" in both.takes[1].warnings[0]
    assert both.engine == v8_bank.engine


@pytest.mark.slow
def test_a_noisier_take_from_another_recorder_is_still_the_same_car(bank):
    take = replace(FASTER, snr_db=10, traits=(traits.automatic_gain, traits.mp3))
    assert len(assemble(label(take), bank).takes) == 2


@pytest.mark.slow
def test_takes_with_no_speed_in_common_are_told_apart_by_their_firings():
    low, high = course(850, (2, 850), (4, 2000), (3, 850)), course(4000, (4, 6500), (3, 4000))
    bank = assemble(label(Simulation(FOUR, low)), cylinders=4)
    both = assemble(label(Simulation(FOUR, high)), bank)
    assert not both.engine.cylinders_guessed
    assert both.takes[1].gain_db == pytest.approx(both.takes[0].gain_db)  # there is nothing to match it by
    with pytest.raises(EngineBankError, match="another engine"):
        assemble(label(Simulation(V8, high)), bank)


def test_the_same_file_is_known_though_part_of_it_was_tracked_an_octave_low(simulation, bank):
    track = bank.takes[0].track
    low = replace(track, rpm=np.where(track.time_s > 7, track.rpm / 2, track.rpm))
    sound, stored = as_sound(simulation.recorded()), Sound(bank.samples, bank.rate_hz)
    assert find_duplicate(sound.mono(ANALYSIS_RATE_HZ), low, bank, stored.mono(ANALYSIS_RATE_HZ)) == 0
