"""An export has the bank's shape, and the exhaust and the cabin that were asked for."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import enginebank
from enginebank.exports.formats import export_files
from enginebank.exports.loop_sets import cut_sets
from enginebank.exports.request import ExportRequest
from player.seamless_loops import Loop
from samplebank.store.writer import save_bank
from takeio.errors import FileError
from takeio.progress import no_progress
from tests.enginebank.command import run_here
from tests.player.banks import with_settings
from tests.player.test_shape import level_db
from tests.synthetic.take import narrowed


@pytest.fixture(scope="module")
def car(bank):
    return replace(narrowed(bank, 3000, 3100), name="car")


@pytest.fixture
def seat(tmp_path):
    soundfile.write(path := tmp_path / "seat.wav", 0.9 ** np.arange(200), 48_000)
    return path


def site_data(folder):
    return json.loads((folder / json.loads((folder / "banks.json").read_text())[0]["data"]).read_text())


@pytest.mark.slow
@pytest.mark.parametrize("format", ["beamng", "sfz"])
def test_loops_keep_the_shape_and_the_text_says_so(car, tmp_path, format):
    shaped = with_settings(car, load_db=14, tilt_db=-1, exhaust="stock")
    *files, notes = enginebank.export(shaped, tmp_path, format=format)
    on, off = (
        [level_db(soundfile.read(each, always_2d=True)[0]) for each in files if state in each.name]
        for state in ("on_0", "off_0")
    )
    np.testing.assert_allclose(np.subtract(on, off), 14, atol=1)
    assert len(on) >= 2
    for words in ("14 dB louder on load", "tilted by -1 dB", "Exhaust: stock."):
        assert words in notes.read_text()


def test_aligning_the_phases_of_several_microphones_changes_no_loops_level(car, monkeypatch):
    def sine(phase):
        return Loop(3000, 0, 0.4 * np.sin(np.arange(1920) * np.pi / 240 + phase)[:, None], 48_000, 1)

    def export(gains):
        (loops,) = cut_sets(ExportRequest(pair, None, no_progress, gains), [3000, 3050], [gains])
        return np.array([loop.samples for loop in loops["on"]])

    stems = [[[sine(0), sine(phase)]] * 2 for phase in (0, 2)]  # at the second speed they partly cancel
    monkeypatch.setattr("enginebank.exports.loop_sets._cut_stems", lambda *_: iter(stems))
    pair = with_settings(replace(car, microphones=car.microphones * 2), load_db=3)
    mix = export((1.0, 1.0))
    np.testing.assert_allclose(np.abs(mix).max(axis=(1, 2)), [0.8, 0.8 * np.cos(1)], rtol=0.01)
    np.testing.assert_allclose(export((1.0, 0.0)) + export((0.0, 1.0)), mix, atol=1e-6)


@pytest.mark.slow
def test_loops_get_the_shape_the_exhaust_and_the_cabins_file_as_render_does(car, seat, tmp_path):
    save_bank(with_settings(car, load_db=20, tilt_db=2), tmp_path / "car.bank")
    options = "--exhaust", "straight-pipe", "--pipe", 2, "--amount", 0.8, "--cabin", seat
    done = run_here("export", tmp_path / "car.bank", "--format", "wav", "-o", tmp_path / "out", *options)
    assert done.returncode == 0
    loop = min((tmp_path / "out").glob("*off_0*.wav"))
    (tmp_path / "hold.csv").write_text("time_s,rpm,load\n0,{0},0\n2,{0},0\n".format(int(loop.stem[-5:])))
    run_here("render", tmp_path / "car.bank", tmp_path / "hold.csv", "-o", tmp_path / "hold.wav", *options)
    powers = [np.abs(np.fft.rfft(soundfile.read(x)[0][-72_000:])) ** 2 for x in (loop, tmp_path / "hold.wav")]
    octaves = np.add.reduceat(powers, 100 * 2 ** np.arange(8), axis=1)
    np.testing.assert_allclose(*10 * np.log10(octaves), atol=1.5)
    applied = "Exhaust: straight-pipe, with a pipe of 2 m and an amount of 0.8.\nCabin: from seat.wav."
    assert applied in (tmp_path / "out" / "car_loops.txt").read_text()


@pytest.mark.slow
def test_a_site_starts_with_the_choices_and_no_other_choice_replaces_it(car, seat, tmp_path):
    def export(bank=car, **choices):
        return enginebank.export(bank, tmp_path / "site", format="web", **choices)

    export(cabin=seat, exhaust="sport", amount=0.5)
    data = site_data(tmp_path / "site")
    assert (data["cabin"], data["exhaust"]) == ("from seat.wav", {"exhaust": "sport", "amount": 0.5})
    assert {"from seat.wav", "saloon"} < {cabin["name"] for cabin in data["cabins"]}
    soundfile.write(other := tmp_path / "other.wav", 0.5 ** np.arange(200), 48_000)
    for cabin, amount in ((seat, 0.6), (other, 0.5)):
        with pytest.raises(FileError, match="cabin, exhaust and mix"):
            export(cabin=cabin, exhaust="sport", amount=amount)
    notes = export(with_settings(car, range_db=3), cabin=seat, exhaust="sport", amount=0.5)[-1].read_text()
    assert "at most 3 dB" in notes
    assert str(tmp_path) not in notes


def test_a_cabins_file_is_not_replaced_even_by_force_and_the_studio_cannot_name_one(car, seat, tmp_path):
    content = (path := seat.rename(tmp_path / "README.txt")).read_bytes()
    with pytest.raises(FileError, match="one of the input files"):
        enginebank.export(car, tmp_path, format="web", cabin=path, force=True)
    assert path.read_bytes() == content
    with pytest.raises(enginebank.EngineBankError, match="has no cabin"):
        export_files(car, "web", str(path), no_progress)
