"""Whole builds from several microphones."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import enginebank
from samplebank.bank import FULL_SCALE
from samplebank.events import Event
from samplebank.store.writer import save_bank
from takeio.errors import EngineBankError
from tests.enginebank.command import run_here
from tests.synthetic.driving import course
from tests.synthetic.intrusions import speech
from tests.synthetic.microphones import at_a_microphone
from tests.synthetic.motor import FOUR, RATE_HZ, engine_sound

pytestmark = pytest.mark.slow


def write_poly(path, *channels):
    soundfile.write(path, np.column_stack(channels), RATE_HZ, "FLOAT")
    return path


def heard(take, seed=0):
    """The exhaust, and a seat that is 20 dB quieter."""
    engine = soundfile.read(take[0])[0]
    return at_a_microphone(engine, 1, 50, seed), 0.1 * at_a_microphone(engine, 2, 50, seed)


def fitted_gain(bank, number, cycle, samples):
    """Return the factor from a file to its share of the mix, and check that both are one sound."""
    microphone, start, at = bank.microphones[number], cycle["start"], cycle["time_s"] * RATE_HZ
    first = int(start)
    stored = microphone.samples[first : first + 1000][:, 0] * microphone.gain / FULL_SCALE
    own = samples[first + round(at - start) :][:1000]
    assert abs(np.corrcoef(stored, own)[0, 1]) > 0.999
    return stored @ own / (own @ own)


@pytest.fixture(scope="module")
def built(brief_takes, tmp_path_factory):
    path = write_poly(tmp_path_factory.mktemp("poly") / "poly.wav", *heard(brief_takes[0]))
    options = "--mic", f"exhaust={path}:1", "--mic", f"seat={path}:2"
    assert run_here("build", brief_takes[0][1], *options, "-o", path.with_name("car.bank")).returncode == 0
    return path.with_name("car.bank")


def test_all_microphones_are_cut_alike_and_keep_their_balance(built, brief_takes):
    bank = enginebank.open_bank(built)
    assert [(each.name, each.inside) for each in bank.microphones] == [("exhaust", False), ("seat", True)]
    for number, samples in enumerate(heard(brief_takes[0])):
        assert np.abs(bank.microphones[number].samples[:]).max() == pytest.approx(0.8 * FULL_SCALE, abs=1)
        for cycle in bank.cycles[[0, -1]]:
            gain = fitted_gain(bank, number, cycle, samples)
            assert gain == pytest.approx(10 ** (bank.takes[0].gain_db / 20), rel=0.01)
    assert 0.7 * FULL_SCALE < np.abs(bank.samples[:]).max() <= 0.8 * FULL_SCALE + 2


def test_an_added_take_is_matched_by_name_in_level_and_polarity(built, brief_takes, tmp_path):
    before = enginebank.open_bank(built)
    pop = Event("pop", 0, 2.0, 2.1, 3000, 0, None, np.ones((100, 2), np.int16))
    save_bank(replace(before, events=(pop,)), output := tmp_path / "car.bank")
    exhaust, seat = heard(brief_takes[1], 1)
    exhaust[round(2.5 * RATE_HZ)] = 1  # a peak that makes the bank turn itself down
    path = write_poly(tmp_path / "b.wav", -4 * seat, exhaust)
    named = {"Seat": (path, 1), "exhaust": (path, 2)}
    bank = enginebank.build(brief_takes[1][1], output, microphones=named, add=True)
    for number, samples in enumerate((exhaust, seat)):
        gain = fitted_gain(bank, number, bank.cycles[-1], samples)
        assert 20 * np.log10(gain) == pytest.approx(bank.takes[0].gain_db, abs=2)
    assert bank.events[0].gain_db == pytest.approx(bank.takes[0].gain_db - before.takes[0].gain_db)
    assert bank.events[0].gain_db < -1


def test_a_take_with_other_microphones_is_refused_with_both_lists(built, brief_takes, tmp_path):
    output = shutil.copy(built, tmp_path)
    with pytest.raises(EngineBankError, match="are exhaust, seat, but this take has only one"):
        enginebank.build(brief_takes[1], output, add=True)


def test_a_microphone_without_the_engine_is_named(brief_takes, tmp_path):
    exhaust = heard(brief_takes[0])[0]
    path = write_poly(tmp_path / "a.wav", np.random.default_rng(0).normal(0, 3, len(exhaust)), exhaust)
    named = {"roof": (path, 1), "exhaust": (path, 2)}
    with pytest.raises(EngineBankError, match=r"a\.wav: microphone roof does not hear the engine"):
        enginebank.build(brief_takes[0][1], tmp_path / "car.bank", microphones=named)


def test_speech_on_one_microphone_and_silence_on_another_are_left_out_of_all(tmp_path):
    engine = engine_sound(FOUR, course(2000, (3, 2600), (3.5, 2200)), 0)
    exhaust, seat = (at_a_microphone(engine, place, 50) for place in (1, 2))
    seat[:RATE_HZ] += 2 * seat.std() * speech()[:RATE_HZ] / speech().std()
    exhaust[-RATE_HZ // 2 :] = 0
    path = write_poly(tmp_path / "a.wav", exhaust, 0.01 * seat)
    named = {"exhaust": (path, 1), "seat": (path, 2)}
    bank = enginebank.build([], tmp_path / "car.bank", microphones=named, cylinders=4)
    assert [each.reason for each in bank.takes[0].left_out] == ["voice or horn", "silence"]
    assert 1 < bank.cycles["time_s"].min() < bank.cycles["time_s"].max() < 6
    assert len(bank.samples) < 5 * RATE_HZ
    assert any(text.startswith("microphone seat: it holds") for text in bank.takes[0].warnings)
