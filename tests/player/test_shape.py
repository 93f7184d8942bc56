"""What the shape's settings ask for is measured in the player's output, and in the app's under Node."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import freqz

from player import Player
from player.effects.limiter import KNEE
from player.effects.shape import APP_RANGE_DB, app_range_db, gain_table, recorded_dynamics, target_levels
from player.effects.tilt import tilt_taps
from player.loudness import k_weighting
from player.pack_file.writer import pack_file
from player.static_site import describe_for_web
from samplebank.events import Event
from samplebank.settings import Settings
from tests.player.banks import with_microphones, with_settings, with_wide_range
from tests.player.node import play_in_node
from tests.runtime.vectors import LOSSLESS_BYTES
from tests.synthetic.stems import with_sound
from tests.synthetic.tones import stored_tone

RATE_HZ, SPEEDS = 48_000, (2620, 2900, 3200, 3570)
SWEEP = [(1024, 3100 - 480 * np.cos(n / 16), 0.5 + 0.6 * np.sin(n / 5)) for n in range(48)]


@pytest.fixture(scope="module")
def wide(bank):
    return with_wide_range(bank)


def level_db(sound):
    power = np.abs(np.fft.rfft(sound[:, 0])) ** 2 / len(sound) ** 2
    return 10 * np.log10(power @ k_weighting(np.fft.rfftfreq(len(sound), 1 / RATE_HZ)))


def holds(bank, speeds=SPEEDS):
    """Return [speed, off or on load, frame, channel]."""
    player = Player(bank, cabin="none")
    return np.array([[player.render(24_000, rpm=x, load=load)[6000:] for load in (0, 1)] for x in speeds])


def levels_db(sounds):
    return np.array([[level_db(each) for each in pair] for pair in sounds])


def test_the_recorded_range_and_load_difference_are_those_that_play(wide):
    heard, dynamics = levels_db(holds(wide)), recorded_dynamics(wide)
    assert dynamics.range_db == pytest.approx(np.ptp(heard), abs=2)
    assert dynamics.load_db == pytest.approx(np.diff(heard).mean(), abs=1)
    assert dynamics.range_db > 24


def test_the_level_and_the_load_difference_hold_with_a_tone_and_a_tilt_and_beyond_the_range(wide):
    whining = replace(wide, tones=(stored_tone(levels_db=(-30,)),))  # louder than the quietest cycles
    heard = levels_db(holds(with_settings(whining, even_level=1, load_db=6, tilt_db=-1), (*SPEEDS, 4500)))
    np.testing.assert_allclose(np.diff(heard), 6, atol=1)
    assert np.ptp(heard, axis=0).max() < 1.5


def test_a_narrow_range_raises_the_quiet_states_and_rests_the_limiter(wide):
    sounds = holds(with_settings(wide, range_db=8))
    heard = levels_db(sounds)
    assert np.ptp(heard) == pytest.approx(8, abs=1)
    assert (np.diff(heard) > 0).all()
    assert 0.4 < np.abs(sounds).max() < KNEE


def test_a_loud_pop_in_a_raised_state_rests_the_limiter(wide):
    burst = np.rint(20_000 * np.sin(np.arange(2000) / 5))[:, None].astype(np.int16)
    pops = tuple(Event("pop", 0, 5 + at / 20, 5.04 + at / 20, 2800, 0, at / 20, burst) for at in range(1, 9))
    player = Player(replace(wide, events=pops, settings=Settings(range_db=0, pop=4)), cabin="none")
    steady = player.render(24_000, rpm=2800, load=1)
    peak = np.abs(player.render(24_000, rpm=2800, load=0)).max()
    assert 2 * np.abs(steady).max() < peak < KNEE


def test_a_tilt_keeps_the_loudness(wide):
    plain, tilted = (holds(each, SPEEDS[::3]) for each in (wide, with_settings(wide, tilt_db=3)))
    np.testing.assert_allclose(levels_db(tilted), levels_db(plain), atol=0.7)
    assert np.diff(tilted, axis=2).std() > 1.5 * np.diff(plain, axis=2).std()


@pytest.mark.parametrize(("tilt_db", "rate_hz"), [(-6, 48_000), (1.5, 44_100), (6, 192_000), (-3, 8000)])
def test_the_tilt_filter_has_its_slope_and_no_delay(tilt_db, rate_hz):
    taps = tilt_taps(tilt_db, rate_hz)
    gains = freqz(taps, worN=200 * 2.0 ** np.arange(5), fs=rate_hz)[1]
    np.testing.assert_allclose(np.diff(20 * np.log10(np.abs(gains))), tilt_db, rtol=0.06)
    assert np.abs(taps).argmax() < 0.0005 * rate_hz


def in_python(bank, blocks, **options):
    player = Player(bank, **options)
    return np.concatenate([player.render(frames, rpm=rpm, load=load) for frames, rpm, load in blocks])


def test_settings_that_ask_for_nothing_change_no_sample(wide):
    idle = with_settings(wide, even_level=0, tilt_db=0, range_db=60, exhaust="from-a-later-release")
    np.testing.assert_array_equal(in_python(idle, SWEEP[::4]), in_python(wide, SWEEP[::4]))


@pytest.mark.slow
def test_shaped_stems_add_up_whatever_the_size_of_the_blocks(wide):
    car = with_settings(with_microphones(wide), even_level=1, load_db=3, tilt_db=2)
    rpm, load = np.linspace(2700, 3500, 12_000), np.abs(np.linspace(-1, 1, 12_000))
    stems = [Player(car, mic=each.name).render(len(rpm), rpm=rpm, load=load) for each in car.microphones]
    player, blocks = Player(car), np.split(np.arange(len(rpm)), [1, 130, 2100, 2101, 7000])
    mix = np.concatenate([player.render(len(at), rpm=rpm[at], load=load[at]) for at in blocks])
    assert mix.std() > 0.003
    np.testing.assert_allclose(sum(stems), mix, atol=1e-6)


def test_a_silent_bank_of_three_cycles_plays_with_extreme_settings(wide):
    silent = with_sound(wide, np.zeros_like(wide.samples), cycles=wide.cycles[:3])
    car = with_settings(silent, even_level=1, load_db=24, tilt_db=-6, range_db=0)
    assert not Player(car).render(4800, rpm=np.linspace(0, 30_000, 4800), load=1).any()
    json.dumps(describe_for_web(car), allow_nan=False)


@settings(max_examples=20)
@given(st.floats(0, 1), st.none() | st.floats(0, 24), st.none() | st.floats(0, 60), st.integers(0, 99))
def test_the_controls_combine_as_documented(even_level, load_db, range_db, seed):
    recorded, loads = np.random.default_rng(seed).uniform(-50, -10, (9, 3)), np.array([0, 0.3, 1])
    wanted = target_levels(recorded, loads, Settings(even_level=even_level, load_db=load_db), range_db)
    assert wanted.max() == pytest.approx(recorded.max())
    if range_db is None:
        assert np.ptp(wanted[:, -1]) == pytest.approx((1 - even_level) * np.ptp(recorded[:, -1]), abs=1e-9)
    else:
        assert np.ptp(wanted) <= range_db + 1e-9
    if load_db is not None:
        difference_db = min(load_db, 99 if range_db is None else range_db)
        np.testing.assert_allclose(wanted - wanted[:, :1], np.tile(difference_db * loads, (9, 1)), atol=1e-9)


def test_the_banks_exhaust_is_the_default_and_a_choice_overrides_it(wide):
    def play(bank, **options):
        return in_python(bank, SWEEP[:4], **options)

    car = with_settings(wide, exhaust="sport", pipe_m=1.5)
    np.testing.assert_array_equal(play(car), play(wide, exhaust="sport", pipe_m=1.5))
    np.testing.assert_array_equal(play(car, amount=0.2), play(wide, exhaust="sport", pipe_m=1.5, amount=0.2))
    np.testing.assert_array_equal(play(car, exhaust="own"), play(wide))
    assert not np.allclose(play(car), play(wide), atol=1e-3)
    assert describe_for_web(car)["exhaust"] == {"exhaust": "sport", "pipeM": 1.5}


def test_the_apps_range_turns_nothing_down_for_the_peaks_of_a_quiet_state(wide):
    samples = wide.samples[:].copy()
    for start in wide.cycles["start"][wide.cycle_rpm < 2800].astype(int)[::2]:
        samples[start + 100 : start + 104] = 30_000
    peaky = with_sound(wide, samples=samples)
    banks = peaky, with_settings(peaky, range_db=APP_RANGE_DB)
    tables = (gain_table(each, APP_RANGE_DB) for each in banks)
    own, asked = (table.losses[table.rows(np.log(SPEEDS))] for table in tables)
    assert own.min() < 0.9
    assert own.max() < 1.01 < asked.max()


@pytest.mark.slow
def test_only_the_app_has_its_own_range(tmp_path, wide):
    pack, blocks = pack_file(wide, LOSSLESS_BYTES), [(12_000, SPEEDS[0], 0), (12_000, SPEEDS[-1], 1)]
    sounds = [play_in_node(tmp_path, pack, blocks, narrowRange=each) for each in (False, True)]
    (quiet, loud), (raised, kept) = levels_db(np.reshape(sounds, (2, 2, -1, 1))[:, :, 4000:])
    assert kept == pytest.approx(loud, abs=0.7)
    assert kept - raised < APP_RANGE_DB + 1 < loud - quiet
    asked = Settings(range_db=40), Settings(range_db=0), Settings(load_db=20)
    assert list(map(app_range_db, asked)) == [40, 0, 20]


@pytest.mark.slow
def test_the_app_has_the_load_difference_of_a_bank_that_holds_one_load(tmp_path, wide):
    groups = tuple(replace(group, load=0.3) for group in wide.groups)
    car = replace(wide, cycles=wide.cycles[wide.cycle_load == 1], groups=groups, settings=Settings(load_db=9))
    blocks = [(12_000, 3300, load) for load in (0, 0.3, 1)]
    sounds = np.reshape(
        [in_python(car, blocks), play_in_node(tmp_path, pack_file(car), blocks)], (2, 3, -1, 1)
    )
    heard = levels_db(sounds[:, :, 4000:])
    np.testing.assert_allclose(heard - heard[0, 0], [[0, 2.7, 9]] * 2, atol=0.7)
