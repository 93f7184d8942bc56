"""Choosing microphones: in the commands, in the exports, and with the app's faders."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import enginebank
from enginebank.exports.formats import export_files
from enginebank.server import make_app
from samplebank.settings import Settings
from samplebank.store.writer import save_bank
from takeio.progress import no_progress
from tests.enginebank.browsing import hold, listen, opened, start
from tests.enginebank.command import eventually, run_here
from tests.enginebank.local_servers import serving_here
from tests.player.banks import with_microphones, with_tone
from tests.runtime.native import MICROPHONE, CorePack

ODD_NAME = "<img src=x>"
TONES_HZ = (500, 1500, 4500)  # of the intake, the exhaust and the interior
GAME = """async () => {
  const [{ loadEngine }, context] = [await import("./game.js"), new AudioContext()];
  const engine = await loadEngine(context, { mic: { exhaust: -6 } });
  engine.output.connect(context.destination);
  engine.drive(3050, 1);
}"""


@pytest.fixture(scope="module")
def car(bank):
    return with_microphones(bank, 3000, 3100)


@pytest.fixture
def render(car, tmp_path):
    """Return a function that runs `render` with these values of --mic."""
    save_bank(car, tmp_path / "car.bank")
    (tmp_path / "drive.csv").write_text("time_s,rpm,load\n0,3000,1\n0.3,3100,0\n")
    files = tmp_path / "car.bank", tmp_path / "drive.csv", "-o", tmp_path / "out.wav"
    return lambda *mix: run_here("render", *files, *(f"--mic={each}" for each in mix))


def test_render_mixes_the_named_microphones_and_refuses_a_wrong_mix(render, tmp_path):
    def sound(*mix):
        assert render(*mix).returncode == 0
        return soundfile.read(tmp_path / "out.wav")[0]

    mix = sound("intake", "exhaust=\N{MINUS SIGN}6,0 dB")
    np.testing.assert_allclose(mix, sound("intake") + 10 ** (-6 / 20) * sound("exhaust"), atol=1e-6)
    refusals = {
        ("seat",): "Use one of: intake, exhaust, interior",
        ("intake", "intake=-3"): "given twice",
        ("intake=",): "no number",
        ("intake=nan",): "from -100 to 40",
    }
    for mix, message in refusals.items():
        assert message in render(*mix).stderr


@pytest.mark.slow
def test_exported_loops_add_up_and_their_names_tell_the_microphones_apart(car):
    pair = replace(car, microphones=car.microphones[:2])

    def loops(mic):
        files = export_files(pair, "sfz", "saloon", no_progress, mic)
        wavs = {name: content for name, content in files.items() if name.endswith(".wav")}
        return list(wavs), np.concatenate([soundfile.read(io.BytesIO(each))[0] for each in wavs.values()])

    (names, intake), (_, others), (usual, mix) = map(loops, ("intake", "exhaust", None))
    assert mix.std() > 0.002
    assert np.abs(intake + others - mix).max() <= 1 / 32767
    assert names == [name.replace("car", "car_intake") for name in usual]


@pytest.mark.slow
def test_an_export_keeps_to_the_redline_and_neither_clips_nor_replaces_another_mix(car, tmp_path):
    limited = replace(car, microphones=car.microphones[::2], settings=Settings(2950, 3020))
    *_, table, notes = enginebank.export(limited, tmp_path, format="wav", mic={"intake": -3})
    assert [row.split(",")[1] for row in table.read_text().split()[1:]] == ["2950", "3020"] * 2
    assert "intake at -3 dB.\nThe idle is at 2950 rpm, and the redline at 3020" in notes.read_text()
    for mic, message in (("interior", "another folder"), ({"intake": 40}, "would clip")):
        with pytest.raises(enginebank.EngineBankError, match=message):
            enginebank.export(limited, tmp_path, format="wav", mic=mic)


@pytest.mark.slow
def test_a_web_export_holds_only_the_named_microphones(car):
    files = export_files(car, "web", None, no_progress, {"exhaust": -8})
    (listed,) = json.loads(files["banks.json"])
    assert json.loads(files[listed["data"]])["microphones"] == [{"name": "exhaust", "inside": False}]
    pack = CorePack(files[listed["sound"]])
    assert [pack.text(MICROPHONE, number) for number in (0, 1)] == ["exhaust", None]


def tone_levels_db(page):
    samples, rate_hz = listen(page, 0.25)
    power, hz = (
        np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2,
        np.fft.rfftfreq(len(samples), 1 / rate_hz),
    )
    return 10 * np.log10(
        [power[np.abs(hz / each - 1) < 0.3].sum() / len(samples) ** 2 + 1e-20 for each in TONES_HZ]
    )


@pytest.mark.slow
def test_the_faders_and_the_presets_of_the_app_change_the_sound(browser, car):
    intake, exhaust, interior = (
        replace(each, samples=with_tone(car, hz).samples, gain_db=-12)
        for each, hz in zip(car.microphones, TONES_HZ, strict=True)
    )
    three = replace(car, microphones=(replace(intake, name=ODD_NAME), exhaust, interior))
    outside = replace(car, name="outside", microphones=(intake, exhaust))
    lone = replace(car, name="lone", microphones=(intake,))
    with (
        serving_here(make_app([three, outside, lone], None)) as address,
        opened(browser, address, reduced_motion="reduce") as page,
    ):

        def expect_change_db(*wanted_db):
            """A change of -30 dB stands for that much or more."""
            eventually(
                lambda: np.abs(np.maximum(tone_levels_db(page) - usual_db, -30) - wanted_db).max() < 2, 20
            )

        def press(name):
            page.get_by_role("button", name=name, exact=True).tap()

        start(page)
        hold(page, 3050)
        eventually(lambda: abs(int(page.locator("#rpm").inner_text()) - 3050) < 20, 20)
        listen(page, 0.3)
        usual_db = tone_levels_db(page)
        press("Mics")
        press("Outside")
        expect_change_db(0, 0, -30)
        page.get_by_role("slider", name=ODD_NAME).fill("-12")
        expect_change_db(-12, 0, -30)
        expect(page.get_by_role("button", name="Outside")).to_have_attribute("aria-pressed", "false")
        press("Inside")
        expect_change_db(-30, -30, 0)
        press("All")
        expect_change_db(0, 0, 0)

        page.get_by_label("Bank").select_option(label="outside")
        press("Mics")
        press("Inside")  # through the saloon, which lets less of the exhaust's higher tone through
        eventually(lambda: 5 < np.subtract(*(tone_levels_db(page) - usual_db)[:2]) < 25, 20)
        page.get_by_label("Bank").select_option(label="lone")
        expect(page).to_have_title("lone · enginebank")
        expect(page.get_by_role("button", name="Mics")).to_be_hidden()

        page.evaluate("tap.context.suspend()")  # unlike Stop, this ends the sound at once
        expect(page.locator("body")).to_have_attribute("data-state", "ready")
        page.evaluate(GAME)
        expect_change_db(-30, -6, -30)
