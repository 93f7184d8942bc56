"""The idle and the one-shots of a wav export, against the player."""

from dataclasses import replace
from fnmatch import filter as glob

import numpy as np
import pytest
import soxr
from scipy.signal import correlate

from enginebank import Player
from samplebank.clips import quantise_clip
from tests.enginebank.test_exports import phase_correlation
from tests.enginebank.test_loop_options import export
from tests.player import event_banks as clips
from tests.player.banks import with_microphones
from tests.player.event_banks import BOUNCE_S, CRANKING_S, STARTER_HZ, with_events
from tests.synthetic.listening import harmonics
from tests.synthetic.loop_player import read_table
from tests.synthetic.motor import RATE_HZ

pytestmark = pytest.mark.slow
RATE, TABLE = 24_000, "car_events/events.csv"
SMALL = {"speeds": 2, "length_s": 0.3, "rate_hz": RATE}
OWN = tuple(quantise_clip(clips.tone(700, 0.1)[:, None], event=name) for name in ("a-b", "a_b", "гудок"))


@pytest.fixture(scope="module")
def car(bank):
    events = clips.start(), clips.stop(), clips.limiter(), *clips.overlays()
    shaped = with_events(clips.thinned(bank), *events, load_db=6, tilt_db=-1, exhaust="sport", blow_off=0.5)
    return replace(shaped, name="car", clips=OWN)


@pytest.fixture(scope="module")
def files(car):
    return export(car, **SMALL)


@pytest.fixture(scope="module")
def sounds(files):
    by_kind = {}
    for row in read_table(files, TABLE):
        by_kind.setdefault(row["kind"], []).append(row | {"samples": row["samples"][:, 0]})
    return by_kind


def played(bank, seconds, **controls):
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    values = {name: each(time_s) if callable(each) else each for name, each in controls.items()}
    return soxr.resample(Player(bank, cabin="none").render(len(time_s), **values)[:, 0], RATE_HZ, RATE)


def orders(sound, rpm):
    return harmonics(sound, np.arange(len(sound)) * float(rpm) / 120 / RATE).mean(axis=0)


def test_a_reader_of_the_loops_finds_nothing_else(files, sounds):
    loops = {row["file"] for row in read_table(files, "loops.csv")}
    assert {name for name in files if "/" not in name} == {*loops, "loops.csv", "car_loops.txt"}
    assert {*glob(files, "*on_*"), *glob(files, "*off_*")} == loops
    counts = {"idle": 1, "start": 1, "stop": 1, "pop": 6, "shift": 1, "blow-off": 1, "limiter": 1, "clip": 3}
    assert {kind: len(rows) for kind, rows in sounds.items()} == counts
    assert len(files) == len(loops) + sum(counts.values()) + 3


def test_only_the_loops_have_loop_points_and_the_others_have_clean_edges(files, sounds):
    for row in (row for rows in sounds.values() for row in rows):
        sound, is_loop = row["samples"], row["kind"] in ("idle", "limiter")
        assert (b"smpl" in files[f"car_events/{row['file']}"], row["loop"]) == (is_loop, str(int(is_loop)))
        if is_loop:
            assert np.abs(sound[:2] - sound[-1]).max() < np.percentile(np.abs(np.diff(sound)), 99)
        else:
            assert sound[0] == sound[-1] == 0 < np.abs(sound).max()


def test_the_idle_is_the_players_and_is_in_phase_with_the_slowest_loop(car, files, sounds):
    idle, slowest = sounds["idle"][0], read_table(files, "loops.csv")[0]
    assert len(idle["samples"]) >= 8 * RATE
    assert float(idle["rpm"]) == pytest.approx(car.idle_rpm, abs=0.6)
    assert idle["samples"].std() == pytest.approx(played(car, 2, rpm=car.idle_rpm)[RATE:].std(), rel=0.05)
    pair = orders(idle["samples"], idle["rpm"]), orders(slowest["samples"][:, 0], slowest["rpm"])
    assert phase_correlation(*pair) > 0.85


def test_a_start_is_the_players_and_hands_over_to_the_idle_in_phase(car, sounds):
    start, idle = sounds["start"][0], sounds["idle"][0]["samples"]
    sound, cranking = start["samples"], slice(RATE // 10, round(CRANKING_S * RATE))
    real = played(car, 0.6, rpm=car.idle_rpm, ignition=lambda time_s: time_s >= 0.2)[RATE // 5 :]
    np.testing.assert_allclose(sound[cranking], real[cranking], atol=0.02 * real.std())
    assert np.abs(np.fft.rfft(sound[cranking], RATE)).argmax() == STARTER_HZ
    at, fade = (round(float(start[key]) * RATE) for key in ("handover_s", "fade_s"))
    np.testing.assert_allclose(sound[at:] + idle[:fade] * np.linspace(0, 1, fade), idle[:fade], atol=1e-4)
    joining = slice(-round(0.32 * RATE), -round(0.25 * RATE))  # still the player's own sound
    assert np.corrcoef(sound[:at][joining], idle[joining])[0, 1] > 0.8


def test_a_stop_begins_at_the_idles_level_and_runs_down(sounds):
    stop, idle = sounds["stop"][0]["samples"], sounds["idle"][0]["samples"]
    assert stop[RATE // 5 : RATE // 2].std() == pytest.approx(idle.std(), rel=0.25)
    assert clips.STOP_S < len(stop) / RATE < clips.STOP_S + 1.5


def test_an_overlay_has_the_level_that_the_player_gives_it(car, sounds):
    lift = {"rpm": 5000, "load": lambda time_s: time_s < 0.6}
    with_valve, without = (
        played(replace(car, settings=replace(car.settings, pop=0, blow_off=each)), 1.5, **lift)
        for each in (0.5, 0)
    )
    heard, exported = with_valve - without, sounds["blow-off"][0]["samples"]
    assert abs(10 * np.log10((heard @ heard) / (exported @ exported))) < 3  # the player varies it by 2 dB
    assert [(row["rpm"], row["since_lift_s"]) for row in sounds["pop"]] == [
        (str(rpm), str(since_s)) for since_s, rpm in clips.POPS[::-1]
    ]


def test_the_limiter_is_a_loop_of_the_players_bounces(car, sounds):
    loop, real = sounds["limiter"][0]["samples"], played(car, 2.5, rpm=6000, load=1, limiter=True)[RATE:]
    assert (len(loop) / RATE / BOUNCE_S + 0.5) % 1 == pytest.approx(0.5, abs=0.05)
    twice = np.tile(loop, 2)
    assert correlate(real, twice, "valid").max() / (twice @ twice) == pytest.approx(1, abs=0.03)


def test_events_that_are_turned_off_are_left_out_and_added_ones_are_written(car):
    settings = replace(car.settings, start=0, stop=0, limiter=0, pop=0, shift=2, blow_off=1)
    bare = replace(car, events=car.events[:4], clips=(), settings=settings)
    assert {row["kind"] for row in read_table(export(bare, **SMALL), TABLE)} == {"idle", "shift"}


def test_the_microphones_sets_add_up_to_the_mix(bank):
    pop = clips.event("pop", clips.tone(900, 0.05)[:, None] * [1, 0.5, -0.5], 3000, 0.3)
    three = with_microphones(bank, 3000, 3100)
    names = "Mic 1", "mic-1"  # which make the same file name
    microphones = tuple(replace(x, name=name) for x, name in zip(three.microphones, names, strict=False))
    pair = with_events(replace(three, microphones=microphones, name="car", clips=OWN[:1]), pop, load_db=3)
    mix, each = (export(pair, mono=True, each_mic=each_mic, **SMALL) for each_mic in (False, True))
    for table, own in (("loops.csv", "loops.csv"), (TABLE, "car_mic_1_events/events.csv")):
        stems = [read_table(each, f"mic_1-0{number}/{own}") for number in (1, 2)]
        whole = [row for row in read_table(mix, table) if row.get("kind") != "clip"]
        for row, first, second in zip(whole, *stems, strict=True):
            assert min(first["samples"].std(), second["samples"].std()) > 1e-3
            np.testing.assert_allclose(first["samples"] + second["samples"], row["samples"], atol=1e-4)
    assert [row["file"] for row in read_table(each, TABLE)] == ["car_clip-a_b.wav"]


def test_a_bank_of_another_rate_keeps_the_pitch_and_the_length_of_its_clips(bank):
    bang = clips.event("shift", clips.tone(2500, 0.04), 4000)
    car = replace(with_events(clips.thinned(bank), bang, clips.limiter()), name="car", clips=OWN[:1])
    rows = read_table(export(replace(car, rate_hz=32_000), **SMALL), TABLE)
    sounds = {row["kind"]: row["samples"][:, 0] for row in rows}
    for kind, hz in (("shift", 2500), ("clip", 700)):
        assert np.abs(np.fft.rfft(sounds[kind], RATE)).argmax() == pytest.approx(hz * 2 / 3, rel=0.02)
    bounces = len(sounds["limiter"]) / RATE / (1.5 * BOUNCE_S)
    assert bounces == pytest.approx(round(bounces), abs=0.05)
