"""Which file is which microphone, and how the microphones are put on one clock."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import enginebank
from enginebank.batch.takes import find_takes
from enginebank.pipeline.audio_stage import load_audio
from enginebank.pipeline.microphone_files import named_microphones, parse_microphones
from enginebank.pipeline.microphone_names import name_after_files
from enginebank.pipeline.take_files import sort_files
from samplebank.microphones import is_microphone_name
from samplebank.stems import is_inside
from takeio.errors import EngineBankError
from takeio.progress import no_progress
from takeio.sound import channel_statistics
from tests.synthetic.microphones import at_a_microphone, on_another_recorder
from tests.synthetic.motor import RATE_HZ


def source(seed, length_s=3.0):
    return np.random.default_rng(seed).normal(size=round(length_s * RATE_HZ))


def write(path, samples, rate_hz=RATE_HZ):
    soundfile.write(path, samples, rate_hz, "FLOAT")
    return path


def loaded(*paths, **named):
    return load_audio(sort_files(list(paths), no_progress, named_microphones(named)), no_progress)


def samples_of(stem):
    return stem.sound.samples[:][:, 0]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("seat=poly.wav:3", ("poly.wav", 3)),
        ("seat=poly.wav:3-4", ("poly.wav", 3, 4)),
        ("seat=poly.wav:1,5", ("poly.wav", 1, 5)),
        (r"seat=C:\takes\a.wav", r"C:\takes\a.wav"),
        (r"seat=C:\takes\a.wav:2", (r"C:\takes\a.wav", 2)),
        ("seat=gain=6 at 12:30.wav", "gain=6 at 12:30.wav"),
        ("seat=~/a.wav", str(Path.home() / "a.wav")),
    ],
)
def test_an_option_gives_a_name_a_file_and_channels(text, wanted):
    assert parse_microphones([text]) == {"seat": wanted}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("a.wav", "Give a name and a file"),
        ("=a.wav", "cannot be a microphone's name"),
        ("../x=a.wav", "cannot be a microphone's name"),
        ("seat=a.wav Seat=b.wav", "Two microphones are named Seat"),
        (" ".join(f"m{n}=a.wav:{n}" for n in range(1, 10)), "9 microphones, and the limit is 8"),
        ("seat=a.wav:1-3", "has one or two"),
        ("seat=a.wav:3", "no channel 3. Choose from 1 to 2"),
        ("seat=a.wav:0", "no channel 0"),
        ("seat=a.wav:2 intake=./a.wav:2", "seat and intake both have the same sound"),
        ("seat=missing.wav:2", "missing.wav: "),
        ("seat=a.wav:1 intake=a.wav:2", "channel 2 is silent"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    write("a.wav", np.outer(source(0, 2.1), (0.1, 0)))
    with pytest.raises(EngineBankError, match=cause):
        enginebank.build([], "car.bank", microphones=parse_microphones(options.split()), cylinders=4)


def test_the_bank_never_replaces_a_microphones_file(tmp_path):
    before = (path := write(tmp_path / "a.wav", source(0, 0.1))).read_bytes()
    with pytest.raises(EngineBankError, match=r"a\.wav: "):
        enginebank.build([], path, microphones={"seat": path}, cylinders=4, force=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("files", "wanted"),
    [
        ("rev_long_intake.ogg|rev_long_exhaust.ogg", "intake exhaust"),
        ("Intake take 2.wav|Exhaust take 2.flac", "Intake Exhaust"),
        ("RevIntake.wav|RevInterior.wav", "Intake Interior"),
        ("ZOOM0001_Tr1.WAV|ZOOM0001_Tr2.WAV", "Tr1 Tr2"),
        ("hill mic 1.wav|hill mic 2.wav", "mic_1 mic_2"),
        ("hill.wav|hill-seat.wav", "hill seat"),
        ("front/take.wav|rear/take.wav", "front rear"),
        ("take.wav|take.flac", "mic mic_2"),
        ("a_seat.wav|a_e\u0301chappement.wav", "seat \u00e9chappement"),
    ],
)
def test_microphones_are_named_by_what_differs_between_their_files(files, wanted):
    assert name_after_files([[Path(file)] for file in files.split("|")]) == wanted.split()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.text("aAß1 _-=:.é\u0301车", max_size=50), min_size=2, max_size=8))
def test_any_files_give_valid_and_distinct_names(stems):
    names = name_after_files([[Path(f"{stem}.wav")] for stem in stems])
    assert all(map(is_microphone_name, names))
    assert len({name.casefold() for name in names}) == len(stems)


def test_a_word_of_the_name_says_that_a_microphone_is_inside():
    assert all(map(is_inside, ["interior", "Cabin L", "DriverSeat", "seat2", "in-car", "engine_INTERIOR"]))
    assert not any(map(is_inside, ["intake", "engine", "cable", "exhaust driver side", "seattle"]))


@pytest.mark.slow
def test_channels_of_a_polyphonic_file_are_decoded_together_and_not_shifted(tmp_path, monkeypatch):
    channels = np.column_stack([at_a_microphone(source(0, 2.1), place) for place in range(4)])
    path, passes, decode = write(tmp_path / "poly.wav", channels), [], channel_statistics.sound_blocks
    monkeypatch.setattr(channel_statistics, "sound_blocks", lambda *given: passes.append(1) or decode(*given))
    audio = loaded(seat=(path, 3, 4), intake=(path, 1), exhaust=(path, 2))
    assert len(passes) == 2  # one to measure the channels, and one to read them
    together = np.hstack([stem.sound.samples[:] for stem in audio.stems])
    assert np.abs(np.abs(together) - np.abs(channels[:, [2, 3, 0, 1]])).max() < 0.005
    assert not audio.warnings
    assert "--mic" in loaded(path).warnings[0]


@pytest.mark.slow
def test_split_tracks_of_one_recorder_are_joined_and_keep_their_acoustic_delay(tmp_path):
    tone = np.sin(2 * np.pi * 110 * np.arange(3 * RATE_HZ) / RATE_HZ)
    heard = {"seat": np.roll(source(0), 900), "tailpipe": source(0)}
    heard = {name: 0.3 * tone + 0.001 * at_a_microphone(each, len(name)) for name, each in heard.items()}
    paths = [
        write(tmp_path / f"hill_{name}_{number}.wav", part)
        for name, samples in heard.items()
        for number, part in enumerate(np.split(samples, [100_000]), 1)
    ]
    for given_paths in (paths, paths[::-1]):
        assert [each.name for each in sort_files(given_paths, no_progress).microphones] == [
            "tailpipe",
            "seat",
        ]
    for stem in loaded(*paths).stems:
        assert np.abs(samples_of(stem) - heard[stem.name]).max() < 1e-5


@pytest.mark.slow
def test_a_second_recorder_is_moved_as_one_and_is_found_through_another_microphone(tmp_path):
    """The seat shares nothing with the intake, and the exhaust hears both."""
    front, rear = source(1, 5), source(2, 5)
    heard = {"intake": 0.1 * front, "seat": np.roll(0.1 * rear, 480), "exhaust": 0.1 * (front + rear)}
    paths = {"intake": write(tmp_path / "a.wav", heard["intake"])}
    for name in ("seat", "exhaust"):
        recorded = on_another_recorder(heard[name][: -RATE_HZ // 2], 0.7, 150, 44_100)
        paths[name] = write(tmp_path / f"{name}.wav", recorded, 44_100)
    audio = loaded(**paths)
    for stem in audio.stems:
        assert len(stem.sound.samples) == len(front)
        for at in (RATE_HZ, 4 * RATE_HZ):
            match = signal.correlate(
                heard[stem.name][at - 999 : at + 5000], samples_of(stem)[at : at + 4000], "valid"
            )
            assert abs(match.argmax() - 999) <= 1
    assert not samples_of(audio.stems[1])[: round(0.69 * RATE_HZ)].any()
    assert "microphone seat runs only from 0.7 to 4.5 s" in audio.warnings[1]


@pytest.mark.slow
def test_a_recorder_that_lost_a_second_is_lined_up_piece_by_piece(tmp_path):
    whole = 0.1 * source(1, 12)
    cut = np.delete(whole + 0.1 * source(2, 12), slice(6 * RATE_HZ, 7 * RATE_HZ))
    moved = samples_of(loaded(a=write(tmp_path / "a.wav", whole), b=write(tmp_path / "b.wav", cut)).stems[1])
    fits = (moved * whole).reshape(12, -1).mean(axis=1) / whole.var()
    assert np.delete(fits, [5, 6, 7]) == pytest.approx(1, abs=0.1)
    assert fits[6] == 0


@pytest.mark.slow
def test_files_of_other_moments_and_cuts_of_one_recording_are_refused(tmp_path):
    intake = write(tmp_path / "intake.wav", samples := 0.1 * source(1, 6))
    others = {
        "later": 0.1 * source(2, 5),
        "cut": samples[-3 * RATE_HZ :],
        "pasted": np.r_[0.1 * source(3), at_a_microphone(samples[-3 * RATE_HZ :], 1)],
        "twin": 0.5 * samples,
    }
    for name, other in others.items():
        with pytest.raises(EngineBankError, match="this is a second sound file"):
            loaded(intake, write(tmp_path / f"{name}.wav", other))
    with pytest.raises(EngineBankError, match=r"later\.wav: the sound of microphone seat cannot be found"):
        loaded(intake=intake, seat=tmp_path / "later.wav")


@pytest.mark.slow
def test_batch_takes_the_microphones_of_one_moment_together_with_their_log(tmp_path):
    for seed, take in enumerate(("hill", "revs")):
        (tmp_path / f"{take}.csv").write_text("Time (s),RPM\n0,900\n1,1000\n2,1100\n")
        write(tmp_path / f"{take}_intake.wav", at_a_microphone(source(seed), 0, seed=seed))
        seat = at_a_microphone(source(seed), 1, seed=seed)
        write(tmp_path / f"{take}_seat.wav", on_another_recorder(seat, 0.3 * seed, 0))
    write(tmp_path / "spare.wav", 0.5 * soundfile.read(tmp_path / "hill_seat.wav")[0][::-1])
    assert [[path.name for path in take.files] for take in find_takes(tmp_path)] == [
        ["hill.csv", "hill_intake.wav", "hill_seat.wav"],
        ["revs.csv", "revs_intake.wav", "revs_seat.wav"],
        ["spare.wav"],
    ]
