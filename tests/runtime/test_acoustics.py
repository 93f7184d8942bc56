"""The C player's exhaust, cabin and tilt against Python's, and switching between them."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pytest

from player.pack_file.writer import pack_file
from player.stream import Player
from samplebank.acoustics.cabin import Cabin
from tests.player.banks import with_cabins, with_microphones, with_settings
from tests.runtime.native import CorePack, CorePlayer, core, dirty_memory
from tests.runtime.vectors import BAR_DB, LOSSLESS_BYTES, blocks_of, error_db, play

pytestmark = pytest.mark.slow


def odd_cabins():
    rng = np.random.default_rng(0)
    hall = rng.normal(size=(1, 1, 33_000)) * np.exp(-np.arange(33_000) / 9000)
    paths = {
        "hall": hall,  # so long that its partitions are longer
        "uncrossed": np.eye(2)[..., None] * rng.normal(size=(2, 2, 700)),
        "one ear": np.array([1, 0])[:, None, None] * hall[..., :7000],
        "one tap": np.full((1, 1, 1), 1e-3),
    }
    return tuple(Cabin(name, taps.astype(np.float32), 48_000) for name, taps in paths.items())


@pytest.fixture(scope="module")
def cars(bank):
    """A stereo bank with a tilt and an exhaust of its own, and a mono bank with neither."""
    stereo = with_cabins(with_microphones(bank, 2950, 3150))
    stereo = replace(stereo, cabins=stereo.cabins + odd_cabins())
    mono = replace(stereo, microphones=stereo.microphones[:1], exhaust=None)
    banks = {"stereo": with_settings(stereo, tilt_db=-1.5), "mono": mono}
    return {name: (car, CorePack(pack_file(car, LOSSLESS_BYTES))) for name, car in banks.items()}


def blip(seconds, rate_hz=48_000):
    return blocks_of([(seconds / 2, 3000, 1, 0, 1, 0), (seconds / 2, 3100, 0.2, 0, 1, 0)], rate_hz)


def assert_agrees(car, pack, seconds=0.3, rate_hz=48_000, **setup):
    blocks = blip(seconds, rate_hz)
    ours, theirs = CorePlayer(pack, rate_hz=rate_hz, **setup), Player(car, rate_hz=rate_hz, **setup)
    assert error_db(play(ours, blocks), play(theirs, blocks), rate_hz) < BAR_DB


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("cabin", ["none", "measured", "binaural", "two to one", "two to two", "saloon"])
@pytest.mark.parametrize("name", ["mono", "stereo"])
def test_every_kind_of_cabin_sounds_as_in_python(cars, name, cabin, channels):
    assert_agrees(*cars[name], 0.2, cabin=cabin, channels=channels)


@pytest.mark.parametrize(
    ("cabin", "seconds"), [("hall", 0.8), ("uncrossed", 0.1), ("one ear", 0.2), ("one tap", 0.1)]
)
def test_long_silent_and_short_paths_sound_as_in_python(cars, cabin, seconds):
    assert_agrees(*cars["stereo"], seconds, cabin=cabin, channels=2)


@pytest.mark.parametrize(
    ("name", "cabin", "setup"),
    [
        ("stereo", "sports-car", {"exhaust": "straight-pipe"}),
        ("stereo", "none", {"exhaust": "side-pipes", "pipe_m": 6, "amount": 1}),
        ("stereo", "two to two", {"pipe_m": 0.3}),
        ("stereo", "none", {"amount": 0}),
        ("mono", "none", {"amount": 0.9}),
        ("mono", "helmet", {"exhaust": "sport", "pipe_m": 4.4}),
    ],
)
def test_exhausts_sound_as_in_python(cars, name, cabin, setup):
    assert_agrees(*cars[name], 0.6, cabin=cabin, channels=2, **setup)


@pytest.mark.parametrize("rate_hz", [8000, 44_100, 96_000])
@pytest.mark.parametrize("cabin", ["binaural", "saloon"])
def test_other_sample_rates_sound_as_in_python(cars, cabin, rate_hz):
    assert_agrees(*cars["stereo"], 0.2, rate_hz, cabin=cabin, exhaust="stock", channels=2)


@pytest.mark.parametrize("frames", [1, 3, 128, 255, 256])
def test_the_size_of_the_blocks_changes_nothing(cars, frames):
    cut, whole = (CorePlayer(cars["stereo"][1], cabin="two to two", exhaust="sport") for _ in range(2))
    sound = np.concatenate([cut.render(frames, rpm=3000) for _ in range(6000 // frames)])
    assert error_db(sound, whole.render(len(sound), rpm=3000), 48_000) < -90


@pytest.mark.parametrize(("name", "channels"), [("mono", 2), ("stereo", 1), ("stereo", 2)])
def test_switches_sound_as_in_python(cars, name, channels):
    car, pack = cars[name]
    players = CorePlayer(pack, cabin="none", channels=channels), Player(car, cabin="none", channels=channels)
    turns = [  # some come before the last switch has ended, and one is replaced before it begins
        (777, {"cabin": "binaural"}),
        (100, {"cabin": "helmet"}),
        (9000, {"cabin": "saloon", "exhaust": "sport"}),
        (6001, {"cabin": "none"}),
        (6000, {"cabin": "two to two", "amount": 0.8}),
    ]
    for each in players:
        each.render(1001, rpm=3000)
    for frames, setup in turns:
        for each in players:
            each.tune(**setup)
        assert error_db(*(each.render(frames, rpm=3000) for each in players), 48_000) < BAR_DB


def test_acoustics_are_used_until_they_have_rung_out(cars):
    pack = cars["mono"][1]
    player, tune, uses = CorePlayer(pack), core().eb_player_tune, core().eb_player_uses
    made = [pack.make("acoustics", pack.setup(cabin=name)) for name in ("saloon", "helmet", "measured")]
    first, second, third = (address for address, _ in made)

    def used(given, frames):
        assert all(tune(player.address, each) for each in given)
        player.render(frames, rpm=3000)
        return [bool(uses(player.address, address)) for address, _ in made]

    assert used([third, first], 6000) == [True, False, False]
    assert used([second, first], 1) == [True, False, False]  # those that play take back the request
    assert used([second], 5119) == [True, True, False]
    assert used([], 1) == [False, True, False]
    assert used([third], 10) == [False, True, True]
    assert used([second], 5110 + 5120) == [False, True, False]  # they were still ringing out
    assert not tune(player.address, None)
    assert not uses(player.address, None)


def test_acoustics_can_be_copied_and_used_again(cars):
    pack, sounds = cars["stereo"][1], []
    setups = [pack.setup(cabin=name, exhaust="sport") for name in ("two to two", "saloon")]
    fresh = [pack.make("acoustics", each)[1] for each in setups * 2]
    copies = [np.concatenate([dirty_memory(8), memory])[8:] for memory in fresh[:2]]
    for memories in (fresh, copies * 2):
        player, parts = CorePlayer(pack), []
        for memory in memories:
            assert core().eb_player_tune(player.address, memory.ctypes.data)
            parts.append(player.render(7000, rpm=3000))
        sounds.append(np.concatenate(parts))
        for memory in fresh:
            memory.fill(0xFF)
    assert sounds[0].any()
    assert np.array_equal(*sounds)


def test_acoustics_for_another_output_are_refused(cars):
    (_, stereo), (_, mono) = cars["stereo"], cars["mono"]
    player = CorePlayer(stereo, channels=2)
    for pack, rate_hz, channels in ((stereo, 44_100, 2), (stereo, 48_000, 1), (mono, 48_000, 2)):
        address, _memory = pack.make("acoustics", pack.setup(rate_hz, channels))
        assert not core().eb_player_tune(player.address, address)
        assert not core().eb_player_uses(player.address, address)


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("rate_hz", (2999, 768_001, math.nan, math.inf)),
        ("pipe_m", (0, 0.29, 6.01, math.nan)),
        ("amount", (1.01, math.nan)),
        ("channels", (0, 3)),
        ("cabin", (-1, 12)),
        ("exhaust", (-1, 5)),
    ],
)
def test_a_setup_out_of_range_is_refused(cars, field, values):
    pack, memory = cars["mono"][1], dirty_memory(1_000_000)
    for value in values:
        setattr(setup := pack.setup(), field, value)
        given = pack.address, ctypes.byref(setup)
        assert core().eb_player_bytes(*given) == core().eb_acoustics_bytes(*given) == 0
        assert core().eb_acoustics_init(*given, memory.ctypes.data, len(memory)) is None


@pytest.mark.parametrize("rate_hz", [3000, 12_345.67, 768_000])
def test_any_sample_rate_keeps_the_loudness(cars, rate_hz):
    players = (CorePlayer(cars["mono"][1], rate_hz=each, cabin="saloon") for each in (rate_hz, 48_000))
    odd, usual = (each.render(round(0.3 * each.setup.rate_hz), rpm=3000).std() for each in players)
    assert odd == pytest.approx(usual, rel=0.1)
