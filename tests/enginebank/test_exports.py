"""Each export is read back by independent code: libsndfile, json, csv, and a small SFZ reader here."""

import csv
import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import enginebank
from enginebank.credits import slugify
from enginebank.exports.loop_sets import loop_speeds, render_loops
from enginebank.exports.sfz import _controller_grid
from player.seamless_loops import mix_loops
from samplebank.store.writer import save_bank
from tests.enginebank.command import run_here
from tests.player.banks import with_cabins
from tests.synthetic.driving import course
from tests.synthetic.listening import cents_off, harmonics, heard_rpm, level_error_db, ripple_db
from tests.synthetic.motor import RATE_HZ, engine_sound
from tests.synthetic.stems import with_sound
from tests.synthetic.take import narrowed

NAME, AUTHOR, LICENCE = '=Škoda "130"\n<region> ../x', "Garage & Co", "CC-BY-4.0"
NAME_AS_A_LINE = NAME.replace("\n", " ")


@pytest.fixture(scope="module")
def car(bank):
    return replace(with_cabins(bank, bank.exhaust), name=NAME, author=AUTHOR, licence=LICENCE)


def phase_correlation(*orders):
    return np.vdot(*orders).real / np.prod(np.linalg.norm(orders, axis=1))


def read_loop(path, rpm):
    """Check that the file is a seamless loop at that speed, and return its samples."""
    with soundfile.SoundFile(path) as file:
        sound, chunks = file.read(always_2d=True), file.extra_info
        assert (file.format, file.subtype, file.samplerate) == ("WAV", "PCM_16", RATE_HZ)
        assert (file.title, file.artist, file.copyright) == (NAME_AS_A_LINE, AUTHOR, LICENCE)
    assert re.search(
        rf"smpl : 60.*Loop Count +: 1\s.*Type : +0 +Start : +0 +End : +{len(sound) - 1} ", chunks, re.S
    )
    assert "should" not in chunks  # as libsndfile says of a wrong size
    assert len(sound) >= 2 * RATE_HZ
    cycle_frames = 120 * RATE_HZ / rpm
    assert abs(len(sound) - round(len(sound) / cycle_frames) * cycle_frames) <= 0.5
    assert abs(cents_off(sound[:, 0], rpm, RATE_HZ)) < 3
    usual = np.percentile(np.abs(np.diff(sound, axis=0)), 99)
    assert np.abs(sound[:2] - sound[-1]).max() <= usual  # Godot skips the first frame
    return sound


def assert_covers(speeds, bank):
    assert speeds[0] <= bank.rpm_range[0] + 1
    assert speeds[-1] >= bank.rpm_range[1] / 1.07
    assert all(1.02 < faster / slower <= 1.07 for slower, faster in pairwise(speeds))


@pytest.mark.slow
def test_wav_loops_are_in_tune_seamless_and_like_the_engine(tmp_path, car, simulation):
    save_bank(car, path := tmp_path / "car.bank")
    folder = tmp_path / "a" / "b"
    assert "with --cabin measured" in run_here("export", path, "--format", "wav", "-o", folder).stdout
    rows = list(csv.DictReader((folder / "loops.csv").read_text().splitlines()))
    assert list(rows[0]) == ["file", "rpm", "load"]
    assert {row["file"] for row in rows} == {each.name for each in folder.glob("*.wav")}
    loops = {
        (int(row["load"]), int(row["rpm"])): read_loop(folder / row["file"], int(row["rpm"])) for row in rows
    }
    speeds = [rpm for load, rpm in loops if load]
    assert speeds == [rpm for load, rpm in loops if not load]
    assert_covers(speeds, car)
    # The measure detects an error of 0.3%.
    assert abs(cents_off(loops[1, speeds[9]][:, 0], speeds[9] * 1.003, RATE_HZ) + 5.2) < 1
    for rpm in speeds[12:-2:6]:
        on, hold = loops[1, rpm][:, 0], course(rpm, (2.5, rpm))
        assert heard_rpm(on, RATE_HZ) == pytest.approx(rpm, rel=0.002)
        assert on.std() > 1.5 * loops[0, rpm].std()
        real = engine_sound(simulation.motor, replace(hold, load=np.ones_like(hold.load)))[: len(on)]
        assert level_error_db(on, real, np.arange(len(on)) * rpm / 120 / RATE_HZ) < 2
    assert all(text in next(folder.glob("*.txt")).read_text("utf-8") for text in (AUTHOR, LICENCE))


@pytest.mark.slow
@pytest.mark.parametrize("cabin", ["none", "binaural"])
def test_a_loop_has_no_click_or_dip_anywhere_and_is_in_phase_with_the_next(car, cabin):
    loops = mix_loops([[list(render_loops(car, [2913, 3077], 1, cabin, None))]], (1,))[0]
    player, phasors = enginebank.Player(car, cabin=cabin), []
    for loop in loops:
        twice = np.tile(loop.samples[:, -1], 2)
        played = player.render(4 * len(twice), rpm=loop.rpm, load=1)[RATE_HZ:, -1]
        cycles = np.arange(len(twice)) * loop.rpm / 120 / RATE_HZ
        assert loop.samples.shape[1] == player.channels
        assert np.abs(np.diff(twice, 2)).max() < 1.2 * np.abs(np.diff(played, 2)).max()
        assert ripple_db(twice, cycles) < 1.5
        phasors.append(harmonics(twice, cycles).mean(axis=0))
    assert phase_correlation(*phasors) > 0.85


@pytest.mark.slow
def test_no_order_dips_in_a_fade_between_exported_loops(tmp_path, car):
    enginebank.export(narrowed(car, 2400, 3600), tmp_path, format="wav", cabin="measured")
    orders = {}
    for path in tmp_path.glob("*.wav"):
        state, rpm = path.stem.split("_")[-2:]
        sound = soundfile.read(path)[0]
        orders[state, int(rpm)] = harmonics(sound, np.arange(len(sound)) * int(rpm) / 120 / RATE_HZ).mean(
            axis=0
        )[3::4]
    speeds = sorted({rpm for _, rpm in orders})
    fades = [((state, a), (state, b)) for a, b in pairwise(speeds) for state in ("off", "on")]
    for a, b in (
        map(orders.get, fade) for fade in [*fades, *((("off", rpm), ("on", rpm)) for rpm in speeds)]
    ):
        assert (np.abs(a + b) > 0.94 * (np.abs(a) + np.abs(b))).all()  # half a decibel


@pytest.mark.slow
def test_a_cabin_is_used_only_if_asked_for(tmp_path, car):
    def first_loop(bank, folder, **options):
        return enginebank.export(narrowed(bank, 3000, 3100), tmp_path / folder, format="wav", **options)[0]

    assert soundfile.info(first_loop(car, "a")).channels == 1
    assert soundfile.info(first_loop(car, "b", cabin="binaural")).channels == 2
    bare = first_loop(replace(car, cabins=()), "c")
    assert bare.read_bytes() == (tmp_path / "a" / bare.name).read_bytes()


@given(st.floats(200, 29_000), st.floats(1, 150))
def test_any_range_is_covered_in_steps_of_seven_per_cent(bank, low_rpm, ratio):
    cycles = bank.cycles[:2].copy()
    cycles["length"] = 120 * RATE_HZ / np.array([low_rpm, min(low_rpm * ratio, 30_000)])
    speeds = loop_speeds(ranged := replace(bank, cycles=cycles))
    assert speeds[0] <= ranged.rpm_range[0] <= ranged.rpm_range[1] <= speeds[-1]
    assert all(1 < faster / slower <= 1.07 for slower, faster in pairwise(speeds))


@pytest.mark.parametrize(("strokes", "firings"), [(4, 4), (2, 8)])
def test_beamng_gets_a_blend_of_mono_loops_and_the_lines_that_point_to_it(tmp_path, car, strokes, firings):
    engine = replace(car.engine, cylinders=4, strokes=strokes, firing_deg=(0.0,) * firings)
    stereo = with_sound(narrowed(car, 3000, 3300), engine=engine, samples=car.samples[:].repeat(2, axis=1))
    enginebank.export(stereo, tmp_path, format="beamng")
    lines = next(tmp_path.glob("*.jbeam.txt")).read_text()
    section = json.loads(f"{{{lines.strip().removesuffix(',')}}}")["soundConfig"]
    assert section["fundamentalFrequencyCylinderCount"] == firings
    blend = json.loads((tmp_path / f"art/sound/blends/{section['sampleName']}.sfxBlend2D.json").read_text())
    assert (blend["header"], blend["eventName"]) == ({"version": 1}, "event:>Engine>default")
    off, on = ([read_loop(tmp_path / place, rpm) for place, rpm in rows] for rows in blend["samples"])
    assert all(place.startswith("art/sound/engine/") for rows in blend["samples"] for place, _ in rows)
    for rows in blend["samples"]:
        assert_covers([rpm for _, rpm in rows], stereo)
    assert all(shut.shape[1] == 1 and shut.std() < full.std() for shut, full in zip(off, on, strict=True))


def sfz_regions(text):
    levels, regions = {}, []
    for header, body in re.findall(r"<(\w+)>([^<]*)", re.sub(r"//.*", "", text)):
        levels[header] = dict(each.split("=") for each in body.split())
        if header == "region":
            regions.append(levels["global"] | levels["group"] | levels["region"])
    return regions


def sfz_gain(region, controls):
    gain = 1
    for number, value in controls.items():
        for fade, ends in (("xfin", (0, 1)), ("xfout", (1, 0))):
            if f"{fade}_locc{number}" in region:
                gain *= np.interp(
                    value, [int(region[f"{fade}_{end}cc{number}"]) for end in ("lo", "hi")], ends
                )
    return gain


@given(st.floats(200, 29_000), st.floats(1, 150))
def test_sfz_reaches_the_top_of_any_range_with_64_voices(low_rpm, ratio):
    cents, steps = _controller_grid(low_rpm, low_rpm * ratio)
    assert 2 ** (127 * cents / 1200) >= ratio * (1 - 1e-9)
    assert 2 * len(steps) <= 64
    assert ratio > 8.4 or 2 ** (steps.step * cents / 1200) <= 1.07


@pytest.mark.slow
def test_in_sfz_one_controller_sets_the_rpm_and_another_the_load(tmp_path, car):
    car = narrowed(car, 2400, 3600)
    text = enginebank.export(car, tmp_path, format="sfz")[-1].read_text("utf-8")
    low_rpm, cents = map(int, re.search(r"RPM = (\d+) \* 2 \^ \((\d+) \* CC1 / 1200\)", text).groups())
    regions, speeds, levels, phasors = sfz_regions(text), [], [], []
    assert f"// Licence: {LICENCE}" in text
    for region in regions:
        assert (region["loop_mode"], region["pitch_keytrack"]) == ("loop_continuous", "0")
        assert (int(region["pitch_oncc1"]), abs(int(region["tune"])) <= 100) == (127 * cents, True)
        # The speed that it must have, to sound at the lowest speed with the controller at 0.
        speeds.append(low_rpm / 2 ** ((100 * int(region["transpose"]) + int(region["tune"])) / 1200))
        sound = read_loop(tmp_path / region["sample"], speeds[-1])
        assert int(region["loop_end"]) == len(sound) - 1
        # Zeros beyond cannot click.
        assert np.abs(sound[[0, -1]]).max() < np.abs(np.diff(sound, axis=0)).mean()
        played = np.roll(sound[:, 0], -int(region["offset"]))
        phasors.append(harmonics(played, np.arange(len(played)) * speeds[-1] / 120 / RATE_HZ).mean(axis=0))
        levels.append(sound.std())
    assert np.median([phase_correlation(*pair) for pair in pairwise(phasors)]) > 0.8
    assert_covers(sorted(set(speeds)), car)
    for value in range(128):
        off, half, on = (
            np.array([sfz_gain(each, {1: value, 2: load}) for each in regions]) for load in (0, 64, 127)
        )
        assert [off.sum(), half.sum(), on.sum()] == pytest.approx([1, 1, 1])
        assert (
            np.abs(np.log(np.array(speeds)[half > 0] / low_rpm) - np.log(2) * cents * value / 1200).max()
            < 0.07
        )
        assert on @ levels > off @ levels


def test_a_web_export_has_the_app_the_bank_an_example_and_the_credits(tmp_path, car):
    files = enginebank.export(narrowed(car), tmp_path, format="web")
    assert {"index.html", "banks.json", "game.js", "example.html", "example.js"} <= {
        each.name for each in files
    }
    assert f"Licence: {LICENCE}" in files[-1].read_text("utf-8")


@given(st.text(st.characters()) | st.sampled_from(["CON", "-rf", "..", "ﬁ" * 99]))
def test_any_name_makes_a_harmless_file_name(name):
    assert re.fullmatch(r"(?!con$)[a-z0-9][a-z0-9_]{0,39}", slugify(name))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("export --format fmod -o out", "wav, beamng, sfz, web"),
        ("export --format wav -o out --cabin bus", "no cabin 'bus'"),
        ("export --format web -o out --cabin van", "has no cabin 'van'"),
        ("export --format web -o out --exhaust loud", "no exhaust named"),
        ("export --format wav -o out --pipe 9", "Give 0.3 to 6 metres"),
        ("export --format web -o car.bank", "car.bank: this is a file"),
        ("edit --name=", "name is empty"),
        (f"edit --author {201 * 'a'}", "200 at most"),
        ("info --report car.bank", "one of the input files"),
        ("info --report x --track x", "Give the report another"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(tmp_path, monkeypatch, bank_file, arguments, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "car.bank").write_bytes(bank_file.read_bytes())
    done = run_here(*arguments.split(), "car.bank")
    assert (done.returncode, said in done.stderr) == (2, True)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [
        ("car.bank", bank_file.read_bytes())
    ]


@pytest.mark.slow
def test_credits_are_given_to_build_kept_by_add_and_changed_by_edit(tmp_path, brief_takes):
    path, takes = tmp_path / "car.bank", brief_takes
    run_here("build", *takes[0], "-o", path, "--name", "My\tcar", "--author", AUTHOR)
    run_here("build", *takes[1], "-o", path, "--add")
    assert f"Licence: {LICENCE}" in run_here("edit", path, "--license", LICENCE).stdout
    facts = json.loads(run_here("info", path, "--json").stdout)
    assert [facts[key] for key in ("name", "author", "licence")] == ["My car", AUTHOR, LICENCE]
    assert len(facts["takes"]) == 2
