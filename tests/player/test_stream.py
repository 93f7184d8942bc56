"""What holds for every voice, and the stages after it."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from player import Player, Vehicle
from player.effects.limiter import Limiter
from player.stream import VOICES, SmoothedControl
from takeio.errors import EngineBankError
from tests.player.banks import with_model
from tests.synthetic.listening import cents_off
from tests.synthetic.stems import with_sound

every_voice = pytest.mark.parametrize("voice", VOICES)


@pytest.fixture(scope="module")
def bank(bank):
    return with_model(bank)


@cache
def play_in_blocks(bank, voice, cabin, cuts):
    """A sweep with controls for each frame, and then a glide to a target."""
    parts = np.split(np.c_[np.linspace(900, 6000, 9000), np.abs(np.linspace(-1, 1, 9000))], cuts)
    player = Player(bank, seed=4, voice=voice, cabin=cabin)
    blocks = [player.render(len(part), rpm=part[:, 0], load=part[:, 1]) for part in parts]
    return np.concatenate(blocks + [player.render(len(part), rpm=1200, load=0) for part in parts])


@pytest.mark.parametrize(
    "voice", [pytest.param(name, marks=[pytest.mark.slow] * (name in ("loops", "model"))) for name in VOICES]
)
@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 9000), max_size=6))
def test_the_block_size_changes_nothing(bank, voice, cuts):
    def error(cabin):
        whole = play_in_blocks(bank, voice, cabin, ())
        return np.abs(play_in_blocks(bank, voice, cabin, tuple(sorted(cuts))) - whole).max()

    rounding = 1e-6 if voice == "model" else 0  # its pipes are a convolution, as a cabin is
    assert error(None) <= rounding
    assert error("saloon") < 1e-6


def test_between_two_loops_the_pitch_is_true_and_the_level_does_not_swell(bank):
    below, between, above = (
        Player(bank, voice="loops").render(24_000, rpm=rpm, load=1)[4000:, 0] for rpm in (4000, 4250, 4500)
    )
    assert abs(cents_off(between, 4250, bank.rate_hz)) < 1
    assert between.var() == pytest.approx((below.var() + above.var()) / 2, rel=0.15)


def test_a_new_target_is_reached_with_a_time_constant_of_15_ms():
    control = SmoothedControl("rpm", 9000, 1000)
    assert control.values(1000, 5).tolist() == [1000] * 5
    assert control.values(2000, 400)[[14, -1]] == pytest.approx([2000 - 1000 / np.e, 2000])


@pytest.mark.parametrize("voice", ["cycles", "model"])
def test_the_seed_decides_the_samples(bank, voice):
    first, again, other = (
        Player(bank, seed=seed, voice=voice).render(20_000, rpm=3000) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@every_voice
@pytest.mark.parametrize("rpm", [np.nan, -3000, 0, -np.inf])
def test_a_speed_of_zero_or_less_is_silent(bank, voice, rpm):
    assert not Player(bank, voice=voice).render(5000, rpm=rpm).any()


@every_voice
def test_wild_controls_do_not_make_it_loud(bank, voice):
    sane = Player(bank, voice=voice).render(20_000, rpm=5900, load=1)
    wild = np.random.default_rng(0).choice([np.nan, np.inf, -np.inf, 1e300, -1, 0.5, 3000], (2, 20_000))
    for rpm, load in ((np.inf, 50), wild):
        assert 0 < Player(bank, voice=voice).render(20_000, rpm=rpm, load=load).std() < 1.3 * sane.std()


@pytest.fixture(scope="module")
def loud(bank):
    return with_sound(bank, samples=32767 * np.sign(bank.samples[:]), model=bank.model.louder(30))


@every_voice
@pytest.mark.parametrize("cabin", [None, "saloon"])
@pytest.mark.slow
def test_a_bank_at_full_scale_never_clips(loud, voice, cabin):
    played = Player(loud, voice=voice, cabin=cabin).render(48_000, rpm=np.linspace(900, 7000, 48_000))
    assert 0.9 < np.abs(played).max() < 0.991


def test_the_limiter_leaves_quiet_sound_alone_and_turns_loud_sound_down_cleanly():
    tone = np.sin(np.arange(48_000) * 2 * np.pi * 200 / 48_000)[None].astype(np.float32)
    limiter = Limiter(48_000)
    loud = limiter.process(3 * tone)[0, 24_000:]
    assert np.corrcoef(loud, tone[0, 24_000:])[0, 1] > 0.9995  # clipping would give 0.95
    after = limiter.process(0.8 * tone)[0]
    assert np.abs(after[:480]).max() < 0.4  # the release carries over from the last block
    assert np.array_equal(after[9600:], 0.8 * tone[0, 9600:])


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"voice": "choir"}, "cycles, loops, groups, model"),
        ({"cabin": "bus"}, "none, saloon"),
        ({"exhaust": "tuba"}, "own, stock"),
        ({"pipe_m": 240}, "0.3 to 6 metres"),
        ({"amount": np.nan}, "from 0"),
        ({"channels": 6}, "1 or 2"),
        ({"rate_hz": 48}, "from 8000"),
    ],
)
def test_a_setting_that_does_not_exist_is_refused(bank, options, remedy):
    with pytest.raises(EngineBankError, match=remedy):
        Player(bank, **options)


def test_controls_of_the_wrong_length_are_refused(bank):
    with pytest.raises(EngineBankError, match="one number, or 100"):
        Player(bank).render(100, rpm=np.ones(7))


@pytest.mark.parametrize("make", [Player, Vehicle])
def test_a_path_in_place_of_a_bank_is_sent_to_open_bank(make):
    with pytest.raises(EngineBankError, match=r"'car\.bank'.*open_bank"):
        make("car.bank")


def test_a_count_of_frames_must_be_whole_and_not_negative(bank):
    player = Player(bank)
    for frames in (-1, 480.0, None):
        with pytest.raises(EngineBankError, match=f"frames is {frames}"):
            player.render(frames, rpm=3000)
    assert len(player.render(np.int32(5), rpm=3000)) == 5
