"""The C player against Python's, which is the reference."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pytest

from player.effects.shape import app_range_db
from player.pack_file.writer import pack_file
from player.stream import Player
from player.vehicle import Vehicle
from tests.player import event_banks
from tests.player.banks import with_microphones, with_settings
from tests.runtime import native
from tests.runtime.native import CorePack, CorePlayer, core
from tests.runtime.vectors import (
    BAR_DB,
    LOSSLESS_BYTES,
    blocks_of,
    error_db,
    load_vector,
    play,
    with_every_event,
)
from tests.synthetic.tones import stored_tone

pytestmark = pytest.mark.slow


def lossless(bank):
    return CorePack(pack_file(bank, LOSSLESS_BYTES))


@pytest.fixture(scope="module")
def eventful(bank):
    car = with_every_event(bank)
    return car, lossless(car)


def test_the_vectors_are_played(vector):
    sound = play(CorePlayer(CorePack(vector.pack), **vector.setup), vector.blocks)
    assert vector.error_db(sound) < BAR_DB


def test_a_vector_tells_another_seed(request):
    vector = load_vector("voice", request)
    assert vector.error_db(play(CorePlayer(CorePack(vector.pack), seed=1), vector.blocks)) > -40


def wild_rows(seed, count):
    rng = np.random.default_rng(seed)
    return [
        (
            rng.choice([0.01, 0.05, 0.2, 0.7]),
            rng.choice([0, 150, 850, 2000, 5000, 5900, 6100, 9000]),
            rng.choice([0, 0.3, 0.45, 1, 1]),
            int(rng.integers(3)),
            int(rng.random() < 0.8),
            int(rng.random() < 0.3),
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize(("seed", "rate_hz"), [(0, 48_000), (1, 22_050), (2, 96_000), (3, 16_000)])
def test_switches_that_interrupt_each_other_sound_as_in_python(eventful, seed, rate_hz):
    (car, pack), blocks = eventful, blocks_of(wild_rows(seed, 16), rate_hz)
    ours, theirs = CorePlayer(pack, rate_hz=rate_hz, seed=seed), Player(car, rate_hz=rate_hz, seed=seed)
    assert error_db(play(ours, blocks), play(theirs, blocks), rate_hz) < BAR_DB


@pytest.mark.parametrize("rpm", [1500, 3000, 4500, 6000])
def test_loads_that_change_just_as_cycles_end_sound_as_in_python(eventful, rpm):
    blocks = [(3 * 120 * 48_000 // rpm, rpm, load, 0, 1, 0) for load in (1, 0.2, 1, 0.3, 0, 1)]
    assert error_db(play(CorePlayer(eventful[1]), blocks), play(Player(eventful[0]), blocks), 48_000) < BAR_DB


def test_a_bank_without_clips_runs_down_and_up_as_in_python(bank, request):
    rows = [(0.2, 3000, 1, 0, 1, 0), (0.3, 0, 0, 0, 0, 0), (0.4, 900, 0.3, 0, 1, 0), (1.2, 0, 0, 0, 0, 0)]
    blocks, pack = blocks_of([*rows, rows[2]], 48_000), CorePack(load_vector("voice", request).pack)
    ours, theirs = play(CorePlayer(pack), blocks), play(Player(event_banks.thinned(bank)), blocks)
    assert error_db(ours, theirs, 48_000) < BAR_DB


def test_several_starts_and_stops_take_turns_in_the_narrow_range_as_in_python(bank):
    start, stop = event_banks.start(), event_banks.stop()
    clips = start, replace(start, pcm=start.pcm // 2), stop, replace(stop, pcm=stop.pcm // 2)
    car = event_banks.with_events(event_banks.thinned(bank), *clips, start=0.5, stop=2, load_db=9)
    narrow = replace(car, settings=replace(car.settings, range_db=app_range_db(car.settings)))
    blocks = [(12_000, 900, 0.3, 0, turn % 2, 0) for turn in range(7)]
    pack, theirs = lossless(car), play(Player(narrow, rate_hz=8000), blocks)
    wide, ours = (play(CorePlayer(pack, rate_hz=8000, narrow_range=each), blocks) for each in (0, 1))
    assert error_db(ours, theirs, 8000) < BAR_DB < error_db(wide, theirs, 8000)


def test_a_mix_that_changes_and_is_limited_sounds_as_in_python(bank):
    tones = (stored_tone(levels_db=(-26, -32, -29)),)
    car = replace(with_settings(with_microphones(bank), pop=4, blow_off=3), tones=tones)
    ours, theirs, sounds = CorePlayer(lossless(car)), Player(car), []
    for load, gains in [(1, (1, 1, 1)), (1, (10, 30, 0)), (0, (1, 1, 1)), (0, (0, 2, 1)), (0, (1, 0, 0))]:
        ours.mix(*gains)
        pairs = zip(car.microphones, gains, strict=True)
        theirs.tune(mic={each.name: 20 * math.log10(gain) for each, gain in pairs if gain})
        sounds.append([each.render(11_000, rpm=3300, load=load) for each in (ours, theirs)])
    assert 0.95 < np.abs(sounds[1][0]).max() < 1
    assert max(error_db(*pair, 48_000) for pair in sounds) < BAR_DB


def test_a_mix_that_is_set_before_the_first_block_does_not_fade(bank):
    car = with_microphones(bank)
    (ours := CorePlayer(lossless(car))).mix(0, 1, 0)
    theirs = Player(car, mic="exhaust")
    assert error_db(ours.render(4000, rpm=3000), theirs.render(4000, rpm=3000), 48_000) < BAR_DB


@pytest.mark.parametrize("frames", [1, 7, 256, 1000])
def test_the_size_of_the_blocks_changes_nothing(eventful, frames):
    rows = [(7000, 5900, 1, 1, 1, 0), (7000, 4000, 1, 2, 1, 0), (14_000, 5000, 0, 2, 1, 0)]
    cut = [(frames, *row[1:]) for row in rows for _ in range(row[0] // frames)]
    whole = [(row[0] // frames * frames, *row[1:]) for row in rows]
    assert error_db(*(play(CorePlayer(eventful[1]), each) for each in (cut, whole)), 48_000) < BAR_DB


def test_players_share_a_pack_and_never_write_to_it(eventful):
    pack, blocks = eventful[1], blocks_of(wild_rows(5, 6), 48_000)
    before, alone = pack.memory.copy(), play(CorePlayer(pack), blocks)
    first, second = CorePlayer(pack), CorePlayer(pack, seed=1)
    by_turns = [(play(first, [block]), play(second, [block])) for block in blocks]
    assert np.array_equal(np.concatenate([each for each, _ in by_turns]), alone)
    assert np.array_equal(pack.memory, before)


@pytest.mark.parametrize("rpm", [0, 1e-30, -5, math.nan, -math.inf])
def test_no_speed_is_silence(eventful, rpm):
    assert not CorePlayer(eventful[1]).render(2000, rpm=rpm, load=math.nan).any()


def test_a_load_or_a_gain_that_has_decayed_to_almost_nothing_is_nothing(eventful):
    """Subnormal sound would be slow."""
    players = [CorePlayer(eventful[1]) for _ in range(3)]
    assert np.array_equal(
        players[0].render(9000, rpm=3000, load=1e-40), players[1].render(9000, rpm=3000, load=0)
    )
    players[2].mix(1e-30)
    assert not players[2].render(2000, rpm=3000).any()


def test_the_heard_speed_follows_a_start_the_caller_and_a_stop(eventful):
    player, speeds = CorePlayer(eventful[1]), []
    for frames, ignition in ((480, False), (6000, True), (24_000, True), (200_000, True), (96_000, False)):
        player.render(frames, rpm=850, ignition=ignition)
        speeds.append(core().eb_player_rpm(player.address))
    assert speeds == [0, pytest.approx(250, abs=20), pytest.approx(1200, abs=100), 850, 0]


def test_memory_that_is_missing_small_or_misaligned_is_refused(eventful):
    pack = eventful[1]
    setup = ctypes.byref(pack.setup())
    size = core().eb_player_bytes(pack.address, setup)
    address = (memory := native.dirty_memory(size + 8)).ctypes.data
    for given in ((None, size), (address, size - 1), (address + 4, size)):
        assert core().eb_player_init(pack.address, setup, *given) is None
    assert (memory == 0xFF).all()


@pytest.mark.parametrize("automatic", [False, True])
def test_the_vehicle_drives_as_pythons_does(eventful, automatic):
    (car, pack), rng = eventful, np.random.default_rng(int(automatic))
    theirs, ours = Vehicle(car, inertia=0.5, automatic=automatic, ignition=False), native.Vehicle()
    core().eb_vehicle_init(ctypes.byref(ours), pack.address, 1)
    ours.inertia, ours.automatic, controls, seen = 0.5, automatic, ours.controls, set()
    for step in range(3000):
        if step % 50 == 0:
            pedal, by = float(rng.choice([0, 0.4, 1, 1])), int(rng.choice([-1, 0, 0, 1, 1]))
            theirs.ignition = bool(rng.random() < 0.95)
            controls.ignition_off = not theirs.ignition
            assert core().eb_vehicle_shift(ctypes.byref(ours), pack.address, by) == theirs.shift(by)
        theirs.step(seconds := float(rng.uniform(0, 0.05)), pedal)
        core().eb_vehicle_step(ctypes.byref(ours), pack.address, seconds, pedal)
        state = controls.rpm, controls.load, controls.gear, controls.limiter
        assert state == pytest.approx((theirs.rpm, theirs.load, theirs.gear, int(theirs.limiter)), abs=1e-6)
        seen.add((theirs.gear, theirs.limiter))
    assert len(seen) > 3
    assert controls.speed_kmh > 0
