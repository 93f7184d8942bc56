import numpy as np
import pytest

from samplebank.bank import Track, cycle_extent
from samplebank.segmentation.channel_selection import find_speech_in_channels
from samplebank.segmentation.start_stop import find_cranking, find_starts_and_stops
from tests.samplebank.known_track import assemble, label
from tests.synthetic.driving import course
from tests.synthetic.intrusions import INTRUSIONS, door, mixed_in, speech
from tests.synthetic.motor import FOUR, RATE_HZ, as_sound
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


def assert_the_rest_is_kept(simulation, bank, lost_s):
    track = bank.takes[0].track
    assert np.isfinite(track.rpm).sum() * track.step_s > simulation.drive.duration_s - lost_s
    assert np.nanpercentile(simulation.track_error(track.time_s, track.rpm), 99) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "at_s", "level_db"),
    [
        *(("speech", at_s, level_db) for at_s in (1.5, 5.5, 9) for level_db in (-6, 0, 15)),
        ("gust", 5.5, 6),
        ("door", 2, 6),
    ],
)
def test_speech_a_gust_and_a_knock_are_reported_and_not_stored(simulation, kind, at_s, level_db):
    intrusion, reason = INTRUSIONS[kind](), "voice or horn" if kind == "speech" else "gust or knock"
    samples = mixed_in(simulation.recorded(), intrusion, at_s, level_db)
    if level_db > 0:  # so loud a sound also tests that the engine is tracked through it
        bank = simulation.bank(samples)
    else:
        bank = assemble(label(simulation, samples, screen_speech=True))
    length_s = len(intrusion) / RATE_HZ
    assert_left_out(bank, at_s + 0.1 * length_s, at_s + 0.9 * length_s, reason)
    assert_the_rest_is_kept(simulation, bank, length_s + (3.5 if kind == "speech" else 1.8))


def test_a_bang_in_a_cruise_is_kept_with_a_warning():
    take = Simulation(FOUR, course(850, (2, 850), (2, 3000), (5, 3000)), lead_s=0)
    kept = label(take, mixed_in(take.recorded(), door(), 7, 6))[2].take
    assert kept.left_out == ()
    assert ["may not be the engine's was kept, at 6.9" in warning for warning in kept.warnings] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("length_s", [0.08, 1.5])
def test_a_long_dropout_is_reported_and_not_stored(simulation, length_s):
    samples = simulation.recorded()
    samples[6 * RATE_HZ : round((6 + length_s) * RATE_HZ)] = 0
    bank = simulation.bank(samples) if length_s < 1 else assemble(label(simulation, samples))
    assert_left_out(bank, 6, 6 + length_s, "silence")


@pytest.mark.parametrize("end", ["start", "end"])
def test_a_fade_is_not_the_engine(end):
    take = Simulation(FOUR, course(850, (4, 850), (2.5, 4000), (2, 850), (4, 850)), lead_s=0, snr_db=60)
    time_s = np.arange(len(samples := take.recorded())) / RATE_HZ
    fade = np.minimum((time_s if end == "start" else time_s[::-1]) / 2, 1) ** 2
    bank = assemble(label(take, samples * fade))
    assert 0.9 < take.drive.duration_s - np.ptp(stored_s(bank)) < 2
    assert bank.idle_rpm == pytest.approx(850, rel=0.01)


def test_a_take_that_ends_in_a_coast_is_not_taken_for_a_fade():
    take = Simulation(FOUR, course(850, (2, 850), (3, 5000), (3, 1500)), lead_s=0)
    assert label(take)[2].take.left_out == ()


@pytest.mark.slow
def test_talk_before_the_engine_starts_is_not_stored(simulation):
    samples = simulation.recorded()
    samples[: RATE_HZ + 5000] += 0.1 * speech()[: RATE_HZ + 5000]
    assert stored_s(simulation.bank(samples)).min() > 1.2


@pytest.mark.slow
def test_a_hill_at_full_load_is_not_taken_for_another_sound():
    drive = course(850, (2, 850), (3, 3000), (4, 5500), (5, 850), (3, 5500), (3, 3000), (2, 2500), (3, 850))
    drive = drive.with_load(20, 22, 1)
    assert label(Simulation(FOUR, drive, lead_s=0), screen_speech=True)[2].take.left_out == ()


def test_a_pull_is_kept_whatever_load_it_is_said_to_have(simulation):
    assert [each.reason for each in simulation.bank(load=0).takes[0].left_out] == ["silence"]


def test_a_start_and_a_stop_are_found_but_a_stumble_is_not():
    start, idle, stumble, stop = [300, 500, 750], [850] * 5, [700, 600, 700], [700, 600]
    found = find_starts_and_stops(Track(0.02, np.r_[start, idle, stumble, idle, stop].astype(float)), 850)
    assert np.flatnonzero(found).tolist() == [0, 1, 2, 16, 17]


@pytest.mark.parametrize(("starter_db", "steps"), [(-12, range(1, 41)), (-3, [])])
def test_a_starter_that_is_tracked_as_an_idle_is_found_by_its_spectrum(starter_db, steps):
    rpm = np.r_[np.nan, [850] * 40, [1400] * 20, [850] * 200]
    power = np.ones((len(rpm), 4))
    power[1:41] = 10 ** (starter_db / 10)
    assert np.flatnonzero(find_cranking(Track(0.02, rpm), power, 850)).tolist() == list(steps)


def test_an_engine_that_winds_down_is_left_out():
    take = Simulation(FOUR, course(850, (3, 850), (1, 300)), lead_s=0)
    labelled = label(take)[2].take
    assert [each.reason for each in labelled.left_out] == ["no engine"]
    assert np.nanmin(labelled.track.rpm) > 780


def test_speech_is_left_out_with_a_margin_for_words_that_were_missed():
    samples = mixed_in(0.02 * np.random.default_rng(0).normal(size=7 * RATE_HZ), speech(), 2.5, 10)
    time_s, end_s = np.arange(0, 7, 0.02), 2.5 + len(speech()) / RATE_HZ
    found_s = time_s[find_speech_in_channels(as_sound(samples), time_s)]
    assert 0.8 < 2.5 - found_s[0] < 1.5
    assert 0.4 < found_s[-1] - end_s < 1.5
