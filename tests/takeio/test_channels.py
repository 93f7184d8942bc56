"""Channels that are not a microphone of their own: timecode, a safety track, and dual mono."""

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from takeio.sound import OnlyTimecodeError, read_sound
from takeio.sound.timecode import cancel_crosstalk, find_timecode
from tests.synthetic.motor import RATE_HZ, at_the_seat
from tests.synthetic.recorders import limited, timecode, write_tracks

FRAMES = 3 * RATE_HZ // 2


@pytest.fixture(scope="module")
def engine(simulation):
    """Part of a pull, which swells by 20 dB to a peak of 1."""
    samples = simulation.engine[4 * RATE_HZ :][:FRAMES] * np.geomspace(0.1, 1, FRAMES)
    return (samples - samples.mean()) / np.abs(samples).max()


@pytest.fixture
def read(tmp_path):
    def save_and_read(*channels):
        samples = np.column_stack(channels)
        samples += 3e-5 * np.random.default_rng(0).standard_normal(samples.shape)
        soundfile.write(tmp_path / "a.wav", samples.clip(-1, 1), RATE_HZ, "PCM_24")
        return read_sound(tmp_path / "a.wav", RATE_HZ)

    return save_and_read


def error_db(recording, *channels):
    found, wanted = recording.sound.samples[:][:FRAMES], np.column_stack(channels)
    assert found.shape == wanted.shape
    return 10 * np.log10((found - wanted).var(axis=0).sum() / wanted.var())


def high_passed(samples, hertz):
    return signal.lfilter(*signal.butter(1, hertz, "high", fs=RATE_HZ), samples)


@settings(max_examples=18)
@given(
    fps=st.sampled_from([24_000 / 1001, 24, 25, 30_000 / 1001, 30, 48, 50, 60_000 / 1001, 60]),
    rate_hz=st.sampled_from([16_000, 44_100, 48_000, 96_000]),
    gain=st.sampled_from([-0.9, -0.01, 0.003, 0.5]),
    seed=st.integers(0, 99),
)
def test_timecode_is_found_at_any_rate_level_and_polarity(fps, rate_hz, gain, seed):
    code = soxr.resample(high_passed(timecode(RATE_HZ // 4, fps, seed=seed), 100), RATE_HZ, rate_hz)
    noise = 0.05 * np.random.default_rng(seed).standard_normal(len(code))
    assert find_timecode([gain * np.column_stack([noise, code + noise])], rate_hz).tolist() == [False, True]


def test_square_waves_and_random_bits_are_not_timecode(engine):
    random_bits = np.repeat(np.random.default_rng(0).choice([-1, 1], FRAMES // 12), 12)
    tone = signal.square(2 * np.pi * 1000 * np.arange(FRAMES) / RATE_HZ)
    sounds = np.column_stack([engine, np.sign(engine), random_bits, tone])
    assert not find_timecode(np.split(sounds, 6), RATE_HZ).any()


def test_a_burst_of_timecode_does_not_cost_an_engine_its_channel(engine):
    stamped = np.r_[timecode(FRAMES // 3), 0.05 * engine[FRAMES // 3 :]]
    unplugged = np.r_[timecode(FRAMES // 3), np.zeros(2 * FRAMES // 3)]
    assert find_timecode(np.split(np.column_stack([stamped, unplugged]), 6), RATE_HZ).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_timecode_and_its_crosstalk_are_left_out_of_a_stereo_pair(read, engine, place):
    code, pair = 0.7 * timecode(FRAMES), [0.2 * engine, 0.5 * at_the_seat(engine)]
    channels = [pair[0] + 0.02 * code, pair[1] + 0.05 * high_passed(code, 3000)]
    channels.insert(place, code)
    assert error_db(read(*channels), *pair) < -25


def test_an_engine_that_leaks_into_faint_timecode_is_not_cancelled(read, engine):
    code = 0.05 * signal.lfilter(*signal.butter(6, 4000, fs=RATE_HZ), timecode(FRAMES))
    hissing = 0.5 * engine + 0.03 * np.random.default_rng(1).standard_normal(FRAMES)
    assert error_db(read(hissing, code + 0.003 * hissing), hissing) < -25


def test_timecode_is_found_through_a_lossy_codec(tmp_path, engine):
    pair = np.column_stack([0.5 * timecode(FRAMES, 30_000 / 1001), 0.3 * engine])
    routing = read_sound(write_tracks(tmp_path / "a.ogg", pair, codec="libopus"), RATE_HZ).routing
    assert (routing.timecode, [each.main for each in routing.microphones]) == (0, [1])


@pytest.mark.parametrize("gains", [(1,), (1, 1), (0, 1), (1, 0.03)])
def test_a_sound_of_nothing_but_timecode_is_named(read, gains):
    with pytest.raises(OnlyTimecodeError, match=r"a\.wav: its sound is timecode"):
        read(*(0.5 * gain * timecode(FRAMES) for gain in gains))


@given(st.lists(st.integers(0, 60), max_size=5))
def test_crosstalk_is_cancelled_alike_in_any_blocks(cuts):
    rng = np.random.default_rng(0)
    samples, filters = rng.standard_normal((60, 2)), rng.standard_normal((7, 1))
    found = np.concatenate(list(cancel_crosstalk(np.split(samples, sorted(cuts)), filters)))
    wanted = samples[:, 0] - np.correlate(samples[:, 1], filters[:, 0], "same")
    np.testing.assert_allclose(found[:, 0], wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("peak", "safety_gain", "is_limited", "order"),
    [(0.5, 0.25, False, 1), (1.8, 0.5, False, -1), (8, -0.1, False, 1), (3, 0.25, True, -1)],
    ids=["not needed", "6 dB, on the left", "20 dB, inverted", "a limiter"],
)
def test_a_safety_track_mends_the_main_one(read, engine, peak, safety_gain, is_limited, order):
    true = peak * engine
    recording = read(*[limited(true, 0.9) if is_limited else true, safety_gain * true][::order])
    assert error_db(recording, true) < -40
    assert not recording.clipped_share


def test_the_safety_tracks_hiss_stays_out_of_the_quiet_parts(read, engine):
    hiss, quiet = 1e-3 * np.random.default_rng(1).standard_normal(FRAMES), slice(FRAMES // 3)
    found = read(2 * engine, 0.2 * engine + hiss).sound.samples[:][:, 0]
    assert (found - 2 * engine)[quiet].std() < 2e-4


def test_clipping_is_reported_if_the_safety_track_clips_too(read, engine):
    recording = read(8 * engine, 4 * engine)
    assert (recording.sound.samples.shape[1], recording.clipped_share > 0) == (1, True)


def test_a_stereo_pair_keeps_its_sides_when_each_has_a_safety_track(read, engine):
    left, right = 3 * engine, 6 * at_the_seat(engine)
    assert error_db(read(left, right, left / 4, right / 4), left, right) < -40


@pytest.mark.parametrize("other", ["farther away", "duller", "at the seat"])
def test_a_second_microphone_is_not_a_safety_track_however_quiet(read, engine, other):
    right = {
        "farther away": np.roll(engine, 10) / 4,
        "duller": signal.lfilter(*signal.butter(1, 2000, fs=RATE_HZ), engine) / 4,
        "at the seat": at_the_seat(engine) / 2,
    }[other]
    found = read(0.9 * engine, 0.9 * right).sound.samples[:]
    np.testing.assert_allclose(np.abs(found), 0.9 * np.abs(np.column_stack([engine, right])), atol=2e-3)


@pytest.mark.parametrize("gain", [1, -1, 0.7, 1.2, 0.015])
def test_equal_channels_are_read_as_one_despite_dither_and_a_gain(read, engine, gain):
    loud = engine.clip(-0.3, 0.3) * 2.5
    recording = read(loud - loud.mean(), gain * (loud - loud.mean()))
    assert error_db(recording, loud - loud.mean()) < -60
    assert (recording.routing.microphones[0].safety, recording.routing.unused) == (None, ())


@pytest.mark.parametrize(
    ("name", "codec", "gain"), [("a.mp4", "aac", 1), ("a.mp3", "libmp3lame", 0.8), ("a.ogg", "libopus", -1)]
)
def test_a_lossy_codec_leaves_equal_channels_one_and_stereo_two(tmp_path, engine, name, codec, gain):
    def channels(right):
        pair = 0.5 * np.column_stack([engine, gain * right])[-RATE_HZ // 2 :]
        return read_sound(write_tracks(tmp_path / name, pair, codec=codec), RATE_HZ).sound.samples.shape[1]

    assert (channels(engine), channels(np.roll(engine, 5))) == (1, 2)


def test_stereo_whose_loud_bass_is_equal_stays_stereo(read, engine):
    bass = 0.8 * np.sin(2 * np.pi * 60 * np.arange(FRAMES) / RATE_HZ)
    left, right = bass + 0.1 * engine, bass + 0.1 * np.roll(engine, 30)
    assert np.corrcoef(left, right)[0, 1] > 0.999
    assert error_db(read(left, right), left, right) < -60


def test_a_stereo_pair_that_is_recorded_twice_keeps_both_sides(read, engine):
    left, right = 0.9 * engine, 0.3 * at_the_seat(engine)
    assert error_db(read(left, left, right, right), left, right) < -40
