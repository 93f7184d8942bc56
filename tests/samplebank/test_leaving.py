import numpy as np
import pytest

from samplebank.bank import cycle_extent
from tests.synthetic.driving import course
from tests.synthetic.intrusions import INTRUSIONS, mixed_in, speech
from tests.synthetic.motor import FOUR, RATE_HZ
from tests.synthetic.take import Simulation


def stored_s(bank):
    """Rows of start and end, on the take's clock, of all the sound that the bank holds."""
    first, stop = cycle_extent(bank.cycles)
    assert np.count_nonzero(np.bincount(np.concatenate(list(map(np.arange, first, stop))))) == len(
        bank.samples
    )
    return (np.array([first, stop]) - bank.cycles["start"]).T / RATE_HZ + bank.cycles["time_s"][:, None]


def assert_left_out(bank, start_s, end_s, reason):
    stored = stored_s(bank)
    assert ((stored[:, 1] < start_s) | (stored[:, 0] > end_s)).all()
    assert any(
        each.start_s < (start_s + end_s) / 2 < each.end_s and each.reason == reason
        for each in bank.takes[0].left_out
    )


@pytest.mark.parametrize("level_db", [-3, 15])
@pytest.mark.parametrize(
    ("kind", "at_s", "reason"),
    [
        ("speech", 1.5, "voice or horn"),
        ("speech", 5.5, "voice or horn"),
        ("horn", 9.5, "voice or horn"),
        ("gust", 4.5, "gust or knock"),
        ("door", 13.3, "gust or knock"),
    ],
)
def test_another_sound_is_reported_and_not_stored(simulation, kind, at_s, reason, level_db):
    intrusion = INTRUSIONS[kind]()
    bank, length_s = (
        simulation.bank(mixed_in(simulation.recorded(), intrusion, at_s, level_db)),
        len(intrusion) / RATE_HZ,
    )
    assert_left_out(bank, at_s, at_s + length_s, reason)
    track = bank.takes[0].track
    assert np.isfinite(track.rpm).sum() * track.step_s > simulation.drive.duration_s - length_s - 1.6
    assert np.nanpercentile(simulation.track_error(track.time_s, track.rpm), 99) < 0.01


@pytest.mark.parametrize("length_s", [0.06, 1.5])
def test_a_dropout_is_reported_and_not_stored(simulation, length_s):
    samples = simulation.recorded()
    samples[6 * RATE_HZ : round((6 + length_s) * RATE_HZ)] = 0
    assert_left_out(simulation.bank(samples), 6, 6 + length_s, "silence")


def test_talk_before_the_engine_starts_is_not_stored(simulation):
    samples = simulation.recorded()
    samples[: RATE_HZ + 5000] += 0.1 * speech()[: RATE_HZ + 5000]
    assert stored_s(simulation.bank(samples)).min() > 1.2


def test_a_hill_at_full_load_is_not_taken_for_another_sound():
    drive = course(850, (2, 850), (3, 3000), (4, 5500), (5, 850), (3, 5500), (3, 3000), (2, 2500), (3, 850))
    drive.load[(drive.time_s > 20) & (drive.time_s < 22)] = 1
    assert Simulation(FOUR, drive, lead_s=0).bank().takes[0].left_out == ()


def test_a_pull_is_kept_whatever_load_it_is_said_to_have(simulation):
    assert [each.reason for each in simulation.bank(load=0).takes[0].left_out] == ["silence"]
