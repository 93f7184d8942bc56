"""Synthetic cycles, from a model that is not trained: where they go, and that they can be taken out."""

import json
import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import enginebank
from enginebank.exports.formats import export_files
from enginebank.info.coverage import Hole, describe_shortfalls, estimate_redline, find_holes
from enginebank.listening_test.stimuli import prepare_stimuli
from enginebank.model_fit.synthetic_cycles import _synthesise_hole, fill_holes
from player import Player
from player.loudness import sampled_spectra
from player.static_site import describe_for_web
from samplebank.bank import without_synthetic
from samplebank.pack.pack import SPEED_STEP, pack_bank
from samplebank.store.writer import save_bank
from takeio.errors import EngineBankError
from takeio.extras import install_command
from takeio.progress import no_progress
from takeio.reading import DialPicture
from tests.enginebank.command import run_here
from tests.player.banks import with_microphones, with_model
from tests.synthetic.listening import cents_off, harmonics


@pytest.fixture(scope="module")
def holed(bank):
    """Nothing above 4000 rpm, and no coast from 1500 to 2500."""
    rpm, shut = bank.cycle_rpm, bank.cycle_load == 0
    groups = [replace(group, high_rpm=min(group.high_rpm, 4000)) for group in bank.groups]
    cycles = bank.cycles[(rpm < 4000) & ~(shut & (rpm > 1500) & (rpm < 2500))]
    coast = max((n for n, group in enumerate(groups) if group.load == 0), key=lambda n: groups[n].high_rpm)
    cycles["group"][(cycles["group"] == coast) & (cycles["length"] > 120 * 48_000 / 2000)] = len(groups)
    groups += [replace(groups[coast], high_rpm=1500)]
    groups[coast] = replace(groups[coast], low_rpm=2500)
    return with_model(replace(bank, cycles=cycles, groups=tuple(groups)))


@pytest.fixture(scope="module")
def whole(holed):
    return fill_holes(holed, 5500)


@pytest.fixture
def path(holed, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)  # none of this needs it
    save_bank(holed, tmp_path / "car.bank")
    return tmp_path / "car.bank"


def test_the_holes_are_filled_and_nothing_else(holed, whole):
    made = [(group.load, group.low_rpm, group.high_rpm) for group in whole.groups if group.synthetic]
    assert np.array(made) == pytest.approx(
        np.array([(1, 4000, 5500), (0, 1500, 2500), (0, 4000, 5500)]), rel=0.01
    )
    assert describe_shortfalls(holed)
    assert (describe_shortfalls(whole), find_holes(whole, 5500), whole.idle_rpm) == ([], [], holed.idle_rpm)


@pytest.mark.parametrize(("rpm", "load"), [(4800, 1), (2000, 0)])
def test_in_a_hole_the_cycles_play_what_the_model_would(whole, rpm, load):
    cycles, model = (
        Player(whole, voice=voice).render(96_000, rpm=rpm, load=load)[24_000:, 0]
        for voice in ("cycles", "model")
    )
    assert abs(cents_off(cycles, rpm, 48_000)) < 1
    ours, theirs = (
        np.abs(harmonics(each, np.arange(72_000) * rpm / 120 / 48_000).mean(axis=0))
        for each in (cycles, model)
    )
    assert np.abs(20 * np.log10(ours / theirs))[3:16:4].max() < 1.5


@pytest.mark.parametrize("layer", [0, -1])
def test_synthetic_cycles_are_in_phase_with_the_recorded_ones_beside_them(whole, layer):
    pack = pack_bank(whole)
    rows = np.rint((np.log([3900, 4100]) - pack.first_speed) / SPEED_STEP).astype(int)
    below, above = np.fft.rfft(pack.waves[rows, layer, 0])[:, 4:20:4]
    assert np.abs(np.angle(above / below, deg=True)).max() < 35


def test_the_noise_bursts_line_up_with_the_recording_wherever_the_model_has_its_firings(holed):
    bursts = []
    for shift_deg in (0, 60):
        weights = {**holed.model.weights, "firing_deg": holed.model.weights["firing_deg"] + shift_deg}
        bank = replace(holed, model=replace(holed.model, weights=weights))
        sound, cycles = _synthesise_hole(bank, Hole(1, 4000, 4400), 0)
        treble = np.abs(np.diff(sound[0], 2))
        angle = np.interp(np.arange(len(treble)), cycles["start"], np.arange(len(cycles)))
        bursts.append(harmonics(treble, angle, 4)[:, 3].mean())
    assert abs(np.angle(bursts[1] / bursts[0], deg=True)) / 4 < 5  # in degrees of crank


@pytest.mark.slow
def test_every_microphone_is_filled_in_its_own_colour_and_the_model_plays_only_their_mix(holed):
    car = with_microphones(holed, 3000, 4000)
    filled = fill_holes(replace(car, model=car.model.louder(0.2)), 4600)

    def over_the_mix_db(rpm):
        sounds = (
            Player(filled, mic=mic).render(24_000, rpm=rpm, load=1) for mic in (None, "exhaust", "interior")
        )
        powers = [(np.abs(sampled_spectra(sound)) ** 2).mean(axis=(0, 1)) for sound in sounds]
        mix, *stems = 10 * np.log10(np.add.reduceat(powers, [8, 50, 170, 600], axis=1)[:, :-1])
        return stems - mix

    assert np.ptp(over_the_mix_db(3700)) > 15
    assert np.abs(over_the_mix_db(4400) - over_the_mix_db(3700)).max() < 3
    assert len({len(each.samples) for each in filled.microphones}) == 1
    with pytest.raises(EngineBankError, match="cannot play them apart"):
        Player(filled, voice="model", mic="intake")


@pytest.mark.slow
def test_the_app_and_the_exports_reach_the_new_top(holed, whole):
    for bank, top_rpm in ((holed, 4000), (whole, 5500)):
        assert describe_for_web(bank)["limit_rpm"] == pytest.approx(top_rpm, rel=0.01)
    names = " ".join(files := export_files(whole, "wav", None, no_progress))
    assert b"synthetic cycles at full load" in files["car_loops.txt"]
    assert max(map(int, re.findall(r"\d{4,}", names))) == pytest.approx(5500, rel=0.01)


@pytest.mark.slow
def test_a_model_that_is_too_loud_is_turned_down_and_the_recordings_are_not(holed):
    loud = fill_holes(replace(holed, model=holed.model.louder(20)), 4600)
    assert np.array_equal(loud.samples[: len(holed.samples)], holed.samples[:])
    made = loud.samples[len(holed.samples) :][:, 0].astype(float)
    assert 0.9 < np.abs(made).max() / 32768 < 0.991


@pytest.mark.parametrize(("dial_rpm", "redline"), [(7000, 5600), (12_000, 6000), (5000, 4000), (0, 6000)])
def test_the_redline_is_guessed_with_care(holed, dial_rpm, redline):
    take = replace(holed.takes[0], dial=DialPicture(b"", ((0, 0), (dial_rpm, 270))) if dial_rpm else None)
    assert estimate_redline(replace(holed, takes=(take,))) == pytest.approx(redline, rel=0.01)


@pytest.mark.slow
def test_filling_twice_is_filling_once_and_can_be_undone(path):
    before = enginebank.open_bank(path)
    assert "no synthetic cycles" in run_here("fit", path, "--unfill").stdout
    run_here("fit", path, "--fill", "--up-to", 5200)
    assert "at full load, from 40" in run_here("fit", path, "--fill", "--up-to", 4700).stdout
    facts = json.loads(run_here("info", path, "--json").stdout)
    assert [round(each["high_rpm"], -2) for each in facts["synthetic"]] == [4700, 2500, 4700]
    assert (facts["cycles"], len(facts["groups"])) == (len(before.cycles), len(before.groups))
    assert "synthetic cycles with the throttle shut" in run_here("info", path).stdout
    assert (
        f"{sum(each['cycles'] for each in facts['synthetic'])} synthetic"
        in run_here("fit", path, "--unfill").stdout
    )
    after = enginebank.open_bank(path)
    assert (after.groups, after.cycles.tobytes()) == (before.groups, before.cycles.tobytes())
    assert np.array_equal(after.samples[:], before.samples[: len(after.samples)])


@pytest.mark.slow
def test_after_a_new_take_the_holes_are_filled_again_and_the_model_keeps_its_level(whole, path, logged_takes):
    save_bank(whole, path)
    done = run_here("build", *logged_takes[1], "-o", path, "--add")
    assert "has not heard the latest take" in done.stdout
    bank = enginebank.open_bank(path)
    assert bank.rpm_range[1] == pytest.approx(whole.rpm_range[1], rel=0.002)
    assert bank.rpm_range[1] > 1.05 * without_synthetic(bank).rpm_range[1]
    assert len(bank.cycles) - len(without_synthetic(bank).cycles) < len(whole.cycles) - len(
        without_synthetic(whole).cycles
    )
    louder_db = 8.686 * (bank.model.weights["body"] - whole.model.weights["body"])
    assert louder_db == pytest.approx(bank.takes[0].gain_db - whole.takes[0].gain_db, abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--force"], install_command("torch")),
        (["--steps", 0], "from 1 to"),
        (["--up-to", 5000], "Give both"),
        (["--fill", "--up-to", 9000], "to 79"),
        (["--fill", "--up-to", "nan"], "to 79"),
        (["--fill", "--up-to", 3000], "from 359"),
        (["--fill", "--unfill"], "no other option"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(path, options, words):
    copy, done = shutil.copy(path, path.with_suffix(".before")), run_here("fit", path, *options)
    assert (done.returncode, words in done.stderr) == (2, True)
    assert path.read_bytes() == copy.read_bytes()


def test_the_voice_names_a_bank_that_has_no_model(bank_file, tmp_path):
    (drive := tmp_path / "drive.csv").write_text("time_s,rpm,load\n0,900,1\n1,900,1\n")
    done = run_here("render", bank_file, drive, "-o", tmp_path / "out.wav", "--voice", "model")
    assert "car.bank: the bank has no model" in done.stderr


@pytest.mark.slow
def test_a_listening_test_has_no_synthetic_cycles(whole, tmp_path):
    pairs = []
    for each in (without_synthetic(whole), whole):
        save_bank(each, path := tmp_path / "car.bank")
        pairs.append(prepare_stimuli([path]).pairs)
    np.testing.assert_equal(*pairs)
