"""The C player's road and wind noise against Python's, and the user's clip of the starter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from player.pack_file.writer import pack_file
from player.scene.road import make_road_noise
from samplebank.clips import STARTER, quantise_clip
from tests.player.banks import with_microphones
from tests.runtime.native import CorePack, CorePlayer, core
from tests.runtime.vectors import LOSSLESS_BYTES

pytestmark = pytest.mark.slow
_OCTAVE_EDGES_HZ = 1000 * 2.0 ** np.arange(-4.5, 4)  # 44 Hz to 11 kHz


def sine(hz, frames=24_000):
    return 0.2 * np.sin(2 * np.pi * hz * np.arange(frames) / 48_000)


@pytest.fixture(scope="module")
def cars(bank):
    plain, rng = with_microphones(bank, 2950, 3150), np.random.default_rng(0)
    plain = replace(plain, microphones=plain.microphones[:1])
    clips = (
        quantise_clip(rng.normal(0, 0.02, (48_001, 1)), speed_kmh=50),
        quantise_clip(rng.normal(0, 0.05, (40_000, 2)), speed_kmh=120),
        quantise_clip(np.c_[sine(440, 9000), sine(700, 9000)], event=STARTER),
    )
    banks = {
        "synthesised": plain,
        "recorded": replace(plain, clips=clips),
        "tone": replace(plain, clips=(quantise_clip(sine(1002)[:, None], speed_kmh=100),)),
    }
    return {name: (car, CorePack(pack_file(car, LOSSLESS_BYTES))) for name, car in banks.items()}


def road(player, seconds, speed_kmh):
    return player.render(round(seconds * player.setup.rate_hz), rpm=0, speed_kmh=speed_kmh)


def octaves_db(sound, rate_hz):
    hz, density = welch(sound, rate_hz, nperseg=rate_hz // 4, axis=0)
    return 10 * np.log10(np.add.reduceat(density, hz.searchsorted(_OCTAVE_EDGES_HZ))[:-1])


@pytest.mark.parametrize(
    ("name", "speed_kmh", "rate_hz", "channels"),
    [
        ("synthesised", 60, 48_000, 2),
        ("synthesised", 141, 44_100, 1),
        ("synthesised", 100, 96_000, 2),
        ("recorded", 31, 48_000, 1),
        ("recorded", 85, 44_100, 2),
    ],
)
def test_the_level_and_the_spectrum_are_pythons(cars, name, speed_kmh, rate_hz, channels):
    car, pack = cars[name]
    player = CorePlayer(pack, rate_hz=rate_hz, channels=channels, road=1)
    ours = road(player, 6, speed_kmh)[rate_hz // 2 :]
    theirs = make_road_noise(car, channels, 0, 0).render(np.full(5 * 48_000, float(speed_kmh))).T
    assert octaves_db(ours, rate_hz) == pytest.approx(octaves_db(theirs, 48_000), abs=0.8)
    assert channels == 1 or abs(np.corrcoef(ours.T)[0, 1]) < 0.1


def test_the_seed_chooses_the_noise(cars):
    first, same, other = (
        road(CorePlayer(cars["synthesised"][1], road=1, seed=x), 0.1, 90) for x in (1, 1, 2)
    )
    assert np.array_equal(first, same)
    assert (first - other).std() > first.std() > 0


@pytest.mark.parametrize("rate_hz", [44_100, 48_000])
def test_a_loop_has_no_seam_and_its_gain_glides(cars, rate_hz):
    player = CorePlayer(cars["tone"][1], rate_hz=rate_hz, channels=2, road=1)
    parts = [road(player, 1.2, 100), road(player, 0.6, 40)]
    core().eb_player_road(player.address, 0)
    sound = np.concatenate([*parts, road(player, 0.7, 40)])
    # A sine's neighbours predict each of its samples.
    clicks = sound[2:] + sound[:-2] - 2 * math.cos(2 * math.pi * 1002 / rate_hz) * sound[1:-1]
    assert np.abs(clicks).max() < 1e-3 * np.abs(sound).max()
    assert not sound[-1000:].any()
    core().eb_player_road(player.address, 2)
    assert np.abs(road(player, 0.6, 100)).max() == pytest.approx(2 * np.abs(sound).max(), rel=0.01)


def test_there_is_no_noise_at_rest_or_unless_it_is_asked_for(cars):
    pack = cars["recorded"][1]
    assert not road(CorePlayer(pack), 0.05, 100).any()
    player = CorePlayer(pack, road=1)
    assert not any(road(player, 0.05, speed_kmh).any() for speed_kmh in (0, -5, math.nan))
    assert 0 < np.abs(road(player, 0.05, math.inf)).max() <= 1


@pytest.mark.parametrize(("rate_hz", "channels"), [(48_000, 2), (48_000, 1), (32_000, 2)])
def test_the_starter_plays_once_when_the_key_is_turned(cars, rate_hz, channels):
    player = CorePlayer(cars["recorded"][1], rate_hz=rate_hz, channels=channels)
    core().eb_player_mix(player.address, 0, 0)
    assert not player.render(rate_hz // 100, rpm=0, ignition=False).any()
    sound, frames = player.render(rate_hz // 2, rpm=900), 9000 * rate_hz // 48_000
    wanted = 0.2 * np.sin(2 * np.pi * np.outer(np.arange(frames) / rate_hz, [440, 700]))
    wanted = wanted.reshape(frames, channels, -1).mean(axis=2)
    assert sound[20 : frames - 20] == pytest.approx(wanted[20:-20], abs=1e-3)
    assert not sound[frames:].any()
