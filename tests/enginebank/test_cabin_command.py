import re
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

import enginebank
from enginebank.pipeline.acoustics_stage import add_acoustics, estimate_cabin
from enginebank.pipeline.audio_stage import CameraAudio
from samplebank.acoustics.cabin import MAX_CABINS, Cabin
from samplebank.microphones import Microphone
from samplebank.segmentation.channel_selection import find_speech_in_channels
from samplebank.store.writer import save_bank
from samplebank.time_alignment.clock_drift import Sync
from takeio.errors import FileError
from tests.enginebank.command import run_here
from tests.player.banks import with_cabins
from tests.synthetic.intrusions import speech
from tests.synthetic.motor import RATE_HZ, as_sound
from tests.synthetic.seats import (
    likeness,
    on_another_clock,
    through,
    true_cabin,
    with_radio,
    with_road,
    with_talk,
)
from tests.synthetic.stems import with_sound

LEFT, RIGHT, REAR = (true_cabin(seed) for seed in (1, 2, 3))
HISS = np.random.default_rng(123).standard_normal(8 * RATE_HZ) / 10


@pytest.fixture(scope="module")
def small_bank(short):
    """A bank that is quick to load and to save."""
    return short.bank()


@pytest.fixture(scope="module")
def small_bank_file(small_bank, tmp_path_factory):
    save_bank(small_bank, path := tmp_path_factory.mktemp("small") / "car.bank")
    return path


@pytest.fixture(autouse=True)
def car(tmp_path, monkeypatch, small_bank_file):
    monkeypatch.chdir(tmp_path)
    return shutil.copy(small_bank_file, tmp_path / "car.bank")


def saved(name, samples, rate_hz=RATE_HZ):
    soundfile.write(name, samples / max(2 * np.abs(samples).max(), 1e-9), rate_hz, "FLOAT")
    return name


def cabin(*arguments):
    done = run_here("cabin", *arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def cabins(path="car.bank"):
    return {each.name: each.taps for each in enginebank.open_bank(path).cabins}


@pytest.fixture(scope="module")
def sounds_like(simulation):
    """Return a test of whether the engine correlates above 0.99 through one response and another."""
    size = 2**16
    weights = np.sqrt(signal.welch(simulation.engine, nperseg=size)[1])

    def compare(taps, true):
        ours, theirs = (np.fft.rfft(each, size) * weights for each in (taps, true))
        norms = np.linalg.norm(np.fft.irfft([ours, theirs]), axis=1)
        return np.fft.irfft(ours * theirs.conj()).max() / norms.prod() > 0.99

    return compare


@pytest.mark.slow
def test_several_seats_are_measured_at_any_rate_and_on_their_own_clocks(simulation, recording, sounds_like):
    engine = simulation.engine
    driver = np.column_stack([with_road(through(engine, ear), 20) for ear in (LEFT, RIGHT)])
    saved("driver.wav", on_another_clock(driver, -60, 2.1, 44_100), 44_100)
    saved("back seat.wav", on_another_clock(with_road(through(engine, REAR)), 25, 0, 16_000), 16_000)
    said = cabin("add", "car.bank", "driver.wav", "back seat.wav", "--engine", recording)
    assert "driver: stereo" in said
    assert "back seat: mono" in said
    assert all("reach 0.59 in a real car" in text for text in (said, cabin("list", "car.bank")))
    found = [*cabins()["driver"][:, 0], cabins()["back seat"][0, 0]]
    assert all(sounds_like(taps, true) for taps, true in zip(found, (LEFT, RIGHT, REAR), strict=True))


@pytest.mark.slow
def test_a_bank_at_another_rate_gets_its_cabin_at_that_rate(simulation, recording, small_bank, sounds_like):
    save_bank(replace(small_bank, rate_hz=24_000), Path("car.bank"))
    saved("seat.wav", with_road(through(simulation.engine, LEFT)))
    cabin("add", "car.bank", "seat.wav", "--engine", recording)
    assert sounds_like(soxr.resample(cabins()["seat"][0, 0], 24_000, RATE_HZ), LEFT)


@pytest.mark.slow
def test_one_recorders_channels_give_two_sources_and_a_seat(simulation, small_bank, sounds_like):
    save_bank(with_sound(small_bank, samples=np.hstack([small_bank.samples[:]] * 2)), car := Path("two.bank"))
    bay = simulation.engine
    tail = 0.6 * np.roll(bay, 50) + 0.5 * bay[::-1]
    saved("all.wav", np.c_[bay, tail, with_road(through(bay, LEFT) + through(tail, REAR), 25) / 20])
    options = "--engine", "all.wav", "--engine-channels", "1,2", "--seat-channels", "3"
    assert "from two sources" in cabin("add", car, "all.wav", *options)
    front, rear = cabins(car)["all"][0]
    assert sounds_like(front, LEFT)
    assert sounds_like(rear, REAR)


def with_microphones(bank, *names):
    return replace(
        bank, microphones=tuple(Microphone(name, bank.samples, -10, name == "seat") for name in names)
    )


@pytest.mark.slow
def test_a_bank_of_several_microphones_gets_the_cabin_of_their_mix(simulation, small_bank, sounds_like):
    save_bank(with_microphones(small_bank, "intake", "exhaust"), Path("car.bank"))
    intake = simulation.engine[2 * RATE_HZ : 10 * RATE_HZ]
    exhaust = signal.lfilter([0.02], [1, -0.99], intake)
    for name, sound in (("intake.wav", intake), ("exhaust.wav", exhaust)):
        soundfile.write(name, sound / 3, RATE_HZ, "FLOAT")
    saved("seat.wav", with_talk(through(intake + exhaust, LEFT), -6))
    line = "add", "car.bank", "seat.wav", "--engine", "intake.wav"
    assert "a mix of intake, exhaust" in run_here("cabin", *line).stderr
    cabin(*line, "--engine", "exhaust.wav")
    assert sounds_like(cabins()["seat"][0, 0], LEFT)


def test_a_bank_with_a_microphone_in_the_cabin_gets_no_cabin_and_no_warning(small_bank):
    bank = with_microphones(small_bank, "exhaust", "seat")
    for measured in (Cabin("measured", np.ones((1, 1, 1), np.float32), RATE_HZ, 0.9), "it failed."):
        built = add_acoustics(bank, measured)
        assert (built.cabins, built.takes) == ((), bank.takes)


@pytest.mark.slow
def test_a_cabins_ringing_is_not_taken_for_a_vowel_but_a_word_is():
    time_s = np.arange(RATE_HZ // 5) / RATE_HZ
    ringing = np.sin(2 * np.pi * np.outer(time_s, [130, 260, 390, 520, 650])).sum(axis=1) * np.exp(
        -time_s / 0.03
    )
    assert find_speech_in_channels(as_sound(ringing), time_s).any()
    cabin("add", "car.bank", saved("ringing.wav", ringing))
    word = speech()[np.abs(speech()).argmax() - RATE_HZ // 8 :][: RATE_HZ // 4]
    assert "holds speech" in run_here("cabin", "add", "car.bank", saved("word.wav", word)).stderr


@pytest.mark.parametrize("rate_hz", [8000, 44_100, 192_000])
@pytest.mark.slow
def test_a_response_file_at_any_rate_is_added_or_played_directly(sounds_like, rate_hz):
    saved("ir.wav", soxr.resample(np.pad(LEFT, (20_000, 200_000)), RATE_HZ, rate_hz), rate_hz)
    cabin("add", "car.bank", "ir.wav", "--name", "my <car>")
    taps = cabins()["my <car>"][0, 0]
    assert sounds_like(taps, LEFT)
    assert np.abs(taps).argmax() < 0.004 * RATE_HZ
    assert len(taps) < len(LEFT) + 500
    Path("drive.csv").write_text("time_s,rpm,load\n0,1000,1\n0.5,4000,1\n")
    for name, choice in (("a.wav", "my <car>"), ("b.wav", "ir.wav")):
        assert run_here("render", "car.bank", "drive.csv", "-o", name, "--cabin", choice).returncode == 0
    assert Path("a.wav").read_bytes() == Path("b.wav").read_bytes()


@pytest.mark.slow
def test_cabins_travel_between_banks_and_through_wav_files(small_bank):
    save_bank(with_cabins(small_bank), other := Path("other.bank"))
    cabin("add", "car.bank", other)
    assert np.array_equal(cabins()["other"], cabins(other)["measured"])
    for name, channels in (("binaural", 2), ("two to one", 4), ("two to two", 4)):
        cabin("write", other, name, "-o", "out.wav")
        assert soundfile.info("out.wav").channels == channels
        cabin("add", "car.bank", "out.wav", "--force")
        ours, true = cabins()["out"], cabins(other)[name]
        assert ours.shape[:2] == true.shape[:2]
        assert likeness(ours[..., :3000].ravel(), true[..., :3000].ravel()) > 0.9999
    cabin("add", "car.bank", other, "--from", "binaural", "--name", "measured")
    cabin("remove", "car.bank", "other")
    listed = cabin("list", "car.bank").splitlines()
    names = [line.split(":")[0] for line in listed]
    assert names == ["none", "out", "measured", "saloon", "sports-car", "helmet"]
    assert listed[2].endswith("(the default)")
    assert listed[3].endswith("synthetic")
    cabin("write", "car.bank", "saloon", "-o", "out.wav")
    assert np.abs(soundfile.read("out.wav")[0]).max() == pytest.approx(0.9)


def test_a_long_response_is_faded_out_at_the_limit():
    cabin("add", "car.bank", saved("hall.wav", HISS * np.exp(-np.arange(len(HISS)) / RATE_HZ)))
    taps = cabins()["hall"][0, 0]
    assert len(taps) == pytest.approx(2 * RATE_HZ, rel=0.01)
    assert taps[-200:].std() < 0.1 * taps[-6000:-5000].std()


@pytest.mark.parametrize(("kind", "slower"), [("sweep", 4), ("mls", 1)])
@pytest.mark.slow
def test_a_loudspeaker_measures_two_ears(kind, slower):
    """For speed the sweep runs at a quarter of the rate, which makes the same delay four times as long."""
    cabin("signal", kind, "-o", "signal.wav", "--repeats", 1, "--rate", RATE_HZ // slower)
    played = np.pad(soundfile.read("signal.wav")[0], (0, 9000))
    ears = np.column_stack([with_road(through(played, ear), 25) for ear in (LEFT, RIGHT)])
    saved("seat.wav", on_another_clock(ears, 50, 0.25, 44_100), 44_100 // slower)
    said = cabin("response", "signal.wav", "seat.wav", "-o", "ir.wav")
    assert 254.0 <= float(re.search(r"arrived (\S+) ms", said)[1]) / slower < 254.1
    left, right = soundfile.read("ir.wav")[0].T
    assert min(likeness(left, LEFT), likeness(right, RIGHT)) > 0.995


BAD_SOUNDS = {
    "hiss.wav": (HISS, RATE_HZ),
    "blip.wav": (HISS[: 2 * RATE_HZ], RATE_HZ),
    "silent.wav": (0 * HISS, RATE_HZ),
    "long.wav": (np.tile(HISS, 3), 8000),
    "nan.wav": (LEFT * np.nan, RATE_HZ),
    "three.wav": (np.c_[LEFT, RIGHT, REAR], RATE_HZ),
}
MISTAKES = {
    "add car.bank hiss.wav --engine engine.wav": "hiss.wav.*cannot be heard",
    "add car.bank silent.wav --engine engine.wav": "silent.wav.*silent",
    "add car.bank ir.wav --engine engine.wav": "ir.wav.*only 0.1 s",
    "add car.bank engine.wav --engine engine.wav": "engine.wav.*--seat-channels",
    "add car.bank ir.wav --engine engine.wav --engine-channels 3": "engine.wav.*no channel 3",
    "add car.bank ir.wav --engine engine.wav --seat-channels 0": "from 1",
    "add car.bank ir.wav --engine engine.wav --engine ir.wav --engine-channels 1": "Give one --engine",
    "add car.bank ir.wav silent.wav": "silent.wav.*all silence",
    "add car.bank long.wav": "long.wav.*over 30 s",
    "add car.bank engine.wav": "engine.wav.*does not die away.*--engine",
    "add car.bank blip.wav": "blip.wav.*does not die away",
    "add car.bank nan.wav": "nan.wav.*not numbers",
    "add car.bank three.wav": "three.wav.*3 channels",
    "add car.bank car.bank": "car.bank.*no cabin of its own",
    "add car.bank ir.wav --name saloon": "ir.wav.*cannot be called",
    "add car.bank ir.wav --name \x1b[2J": "ir.wav.*cannot be called",
    "add car.bank ir.wav ir.wav": "ir.wav.*another for each file",
    "remove car.bank saloon": "car.bank.*none of its own",
    "write car.bank bus -o out.wav": "car.bank.*none, saloon",
    "write car.bank saloon -o car.bank": "car.bank.*input files",
    "response engine.wav ir.wav -o out.wav": "engine.wav.*not a test signal",
}


@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_is_named_and_the_bank_stays_as_it_was(car, recording, command):
    shutil.copy(recording, "engine.wav")
    saved("ir.wav", LEFT)
    for name in BAD_SOUNDS.keys() & command.split():
        saved(name, *BAD_SOUNDS[name])
    before, done = car.read_bytes(), run_here("cabin", *command.split())
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert re.search(MISTAKES[command], done.stderr)
    assert car.read_bytes() == before


def test_a_cabin_is_not_replaced_unasked_and_a_bank_has_a_limit(small_bank):
    full = tuple(Cabin(str(n), np.ones((1, 1, 1), np.float32), RATE_HZ) for n in range(MAX_CABINS))
    save_bank(replace(small_bank, cabins=full), Path("car.bank"))
    assert "--force" in run_here("cabin", "add", "car.bank", saved("7.wav", LEFT)).stderr
    assert "at most 32" in run_here("cabin", "add", "car.bank", "7.wav", "--name", "more").stderr
    assert {taps.size for taps in cabins().values()} == {1}


@pytest.mark.slow
def test_build_says_why_it_stores_no_cabin_and_keeps_the_better_of_two(simulation, bank):
    @cache
    def estimate(radio_db):
        seat = with_radio(through(simulation.engine, LEFT), radio_db)
        return estimate_cabin(as_sound(simulation.engine), CameraAudio(as_sound(seat), Sync(0)))

    def built(bank, radio_db):
        return add_acoustics(bank, estimate(radio_db))

    poor = built(bank, 14)
    assert not poor.cabins
    assert re.match(r"no cabin was stored: .* correlation of 0\.\d\d", poor.takes[-1].warnings[-1])
    fair = built(bank, -3)
    good = built(fair, -30)
    assert fair.cabins[0].correlation < 0.9 < good.cabins[0].correlation
    assert built(good, -3).cabins == good.cabins
    in_the_cabin = built(
        replace(bank, takes=(replace(bank.takes[0], sound_source="video"), *bank.takes)), -30
    )
    assert not in_the_cabin.cabins
    assert "in the cabin already" in in_the_cabin.takes[-1].warnings[-1]


def test_a_videos_unreadable_sound_costs_only_the_cabin(simulation):
    heard = FileError(Path("private.mp4"), "none of its sound can be decoded.")
    reason = estimate_cabin(as_sound(simulation.engine), heard)
    assert "cannot be read" in reason
    assert "private" not in reason


@pytest.mark.slow
def test_a_videos_own_sound_is_never_played_through_a_cabin_unasked(small_bank, short_video, tmp_path):
    save_bank(with_cabins(small_bank), path := tmp_path / "seated.bank")
    before, done = path.read_bytes(), run_here("build", short_video, "-o", path, "--add", "--force")
    assert (done.returncode, "cabin a second time" in done.stderr, path.read_bytes()) == (2, True, before)
    run_here("cabin", "write", path, "measured", "-o", response := tmp_path / "measured.wav")
    save_bank(replace(small_bank, takes=(replace(small_bank.takes[0], sound_source="video"),)), path)
    assert "in the cabin already" in run_here("cabin", "add", path, response).stderr
    assert run_here("cabin", "add", path, response, "--name", "seat").returncode == 0
