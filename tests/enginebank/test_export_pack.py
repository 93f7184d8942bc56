"""`export --format pack`, `--budget`, and the options that suit only some formats."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import httpx
import numpy as np
import pytest

import enginebank
from enginebank.exports.sizes import describe_size, parse_size
from enginebank.studio.bank_folder import bank_key
from samplebank.store.writer import save_bank
from tests.enginebank.command import run_here
from tests.enginebank.local_servers import studio_here
from tests.player.banks import with_microphones
from tests.runtime.native import CABIN, EXHAUST, MICROPHONE, CorePack, CorePlayer
from tests.runtime.vectors import error_db
from tests.synthetic.tones import stored_tone

SIZES = {
    1_000_000: ("1MB", "1 mb", " 1\xa0M ", "1000k", "1,000 kB", "1.000.000", "1 000 000 bytes", "1e6", 10**6),
    1_500_000: ("1.5M", "1,5MB", "1,500 MB", "1500kB", "1.5 megabytes", "１．５ＭＢ"),  # noqa: RUF001
    500_000: ("500k", "500KB", ".5MB", "500,000", "500000B"),
    2_097_152: ("2MiB", "2048 KiB", "2Mi"),
}


def test_a_size_is_read_as_people_type_it():
    for count, texts in SIZES.items():
        assert [parse_size(text) for text in texts] == [count] * len(texts)
    for text in ("", "MB", "-1MB", "1..5M", "1,2,3k", "nan", "inf", "1MB2", "1 TB", "9" * 5000, "1e999"):
        with pytest.raises(enginebank.EngineBankError, match="is not a size"):
            parse_size(text)
    for text, example in ((2, "2MB"), ("1.5", "1.5MB"), ("500", "500kB"), ("0", "1MB")):
        with pytest.raises(enginebank.EngineBankError, match=f"no unit.* {example}"):
            parse_size(text)


def test_a_size_that_is_shown_is_just_under_the_real_one():
    for count in np.rint(10 ** np.random.default_rng(0).uniform(5, 9, 200)).astype(int).tolist():
        assert 0.99 * count < parse_size(describe_size(count)) <= count


@pytest.fixture(scope="module")
def car(bank):
    return replace(with_microphones(bank, 3000, 3300), tones=(stored_tone(21.3, (-30, -30, -30)),))


@pytest.fixture
def export(car, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_bank(car, Path("car.bank"))
    return lambda line: run_here("export", "car.bank", *line.split())


@pytest.mark.slow
def test_a_pack_is_the_named_file_or_goes_into_a_folder(export, car):
    said = export("--format pack -o car.bin --budget 0,1MB --mic intake").stdout
    assert f"takes {Path('car.bin').stat().st_size // 1000} kB. It holds all" in said
    assert 80_000 < Path("car.bin").stat().st_size <= 100_000
    assert "without loss" in export("--format pack -o new/ --cabin saloon --exhaust sport").stdout
    pack = CorePack(Path("new/car.ebpack").read_bytes())
    assert (pack.text(CABIN, pack.setup().cabin), pack.text(EXHAUST, pack.setup().exhaust)) == (
        "saloon",
        "sport",
    )
    assert enginebank.export(car, "new", format="pack", budget=9e6) == [Path("new/car.ebpack")]
    with pytest.raises(enginebank.EngineBankError, match="not an earlier pack of this bank"):
        enginebank.export(replace(car, name="van"), "car.bin", format="pack")


@pytest.mark.slow
def test_a_pack_plays_the_chosen_microphones_at_their_gains(car, tmp_path):
    mix = {"intake": 4, "exhaust": -6}
    pack = CorePack(enginebank.export(car, tmp_path, format="pack", mic=mix)[0].read_bytes())
    assert [pack.text(MICROPHONE, at) for at in range(3)] == ["intake", "exhaust", None]
    ours, wanted = (
        x.render(9600, rpm=3100, load=1) for x in (CorePlayer(pack), enginebank.Player(car, mic=mix))
    )
    assert error_db(ours, wanted, car.rate_hz) < -80


@pytest.mark.slow
def test_an_option_that_does_not_apply_is_refused_and_nothing_is_written(export):
    for options, cause in {
        "wav --budget 1MB": "no budget",
        "pack --speeds 8": "holds no loops",
        "c --mono": "holds no loops",
        "sfz --each-mic": "for the format wav",
        "pack --budget 2": "no unit",
        "c --budget 11kB": "kB or more",
    }.items():
        done = export(f"-o out --format {options}")
        assert (done.returncode, cause in done.stderr, Path("out").exists()) == (2, True, False), options


@pytest.mark.slow
def test_the_studio_gives_a_pack_and_says_how_to_get_the_compiler(car, tmp_path, monkeypatch):
    save_bank(car, tmp_path / "car.bank")
    monkeypatch.setattr("enginebank.exports.compiler.find_spec", lambda _: None)
    monkeypatch.setattr("enginebank.exports.shared_libraries._cache_folder", lambda: tmp_path)
    with studio_here(tmp_path) as address:
        route = f"{address}api/banks/{bank_key(tmp_path / 'car.bank')}/export"
        pack, unity = (
            httpx.get(f"{route}/{x}?budget=100k&mic=intake", trust_env=False) for x in ("pack", "unity")
        )
    assert "car_intake.ebpack" in pack.headers["Content-Disposition"]
    assert f"takes {len(pack.content) // 1000} kB" in unquote(pack.headers["Pack-Notes"])
    assert len(pack.content) <= 100_000
    assert (unity.status_code, "pip install" in unity.text, "ziglang==" in unity.text) == (400, True, True)
