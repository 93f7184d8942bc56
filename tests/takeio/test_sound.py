import errno
import io
import struct

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from dsp.blocks import padded
from takeio import media
from takeio.errors import FileError
from takeio.media import probe_media
from takeio.sound import read_sound, sound_blocks
from takeio.sound.samples import BLOCK_FRAMES
from takeio.spool import Spool
from takeio.unfinished_wav import is_unfinished_wav

RATE_HZ = 48_000


def tone(rate_hz=RATE_HZ):
    return 0.25 * np.sin(2 * np.pi * 440 * np.arange(rate_hz) / rate_hz)


def samples_of(path):
    return read_sound(path, RATE_HZ).sound.samples[:]


def assert_tone(path):
    assert np.abs(samples_of(path)[4000:40_000, 0] - tone()[4000:40_000]).max() <= 0.02


@pytest.mark.parametrize(
    ("kind", "subtype", "rate_hz"),
    [
        ("WAV", "PCM_U8", 11_025),
        ("WAV", "PCM_16", 8000),
        ("WAV", "PCM_32", 192_000),
        ("WAV", "FLOAT", 44_100),
        ("WAVEX", "DOUBLE", 22_050),
        ("RF64", "PCM_24", 48_000),
        ("AIFF", None, 88_200),
        ("FLAC", None, 96_000),
        ("MP3", None, 44_100),
        ("OGG", "VORBIS", 32_000),
        ("OGG", "OPUS", 48_000),
    ],
)
def test_sound_is_known_by_content_and_comes_at_the_wanted_rate(tmp_path, kind, subtype, rate_hz):
    soundfile.write(path := tmp_path / "100%d ünd.mp4", tone(rate_hz), rate_hz, subtype, format=kind)
    assert not probe_media(path).has_picture
    assert_tone(path)


@pytest.mark.parametrize("codec", ["aac", "alac"])
def test_an_m4a_starts_on_its_first_sample(tmp_path, codec):
    with av.open(str(path := tmp_path / "memo.m4a"), "w") as file:
        stream = file.add_stream(codec, 44_100, layout="mono")
        frame = av.AudioFrame.from_ndarray(tone(44_100)[None].astype("f4"), "fltp", "mono")
        frame.sample_rate, frame.pts = 44_100, 0
        file.mux([*stream.encode(frame), *stream.encode()])
    assert_tone(path)


@pytest.mark.parametrize("kind", ["WAV", "RF64"])
@pytest.mark.parametrize("size", [0, 2**32 - 1, 2**31 - 1, 3000], ids=["zero", "ones", "huge", "stale"])
def test_a_wav_whose_header_was_never_finished_is_read_to_its_end(tmp_path, kind, size):
    soundfile.write(path := tmp_path / "a.wav", tone(), RATE_HZ, "PCM_24", format=kind)
    content = bytearray(path.read_bytes()[:-1])  # within a sample
    if kind == "WAV":
        struct.pack_into("<I", content, 4, size and min(size + 36, 2**32 - 1))
        struct.pack_into("<I", content, content.index(b"data") + 4, size)
    else:
        struct.pack_into("<3Q", content, content.index(b"ds64") + 8, size, size, size // 3)
    path.write_bytes(content)
    assert_tone(path)
    assert is_unfinished_wav(io.BytesIO(content))


def test_what_follows_the_sound_in_a_wav_is_not_sound(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", tone(), RATE_HZ, "PCM_16")
    path.write_bytes(path.read_bytes() + b"iXML" + struct.pack("<I", 90_000) + 90_000 * b"x")
    assert len(samples_of(path)) == RATE_HZ


@pytest.mark.parametrize(
    ("gains", "kept"),
    [
        ((1, 0.7), [0, 1]),
        ((0, 1), [1]),
        ((1, -1), [0, 1]),
        ((0.6, 1, 0, 0.7), [1, 3]),
        ((*[0] * 31, 1), [31]),
        ((40,), [0]),
    ],
    ids=["stereo", "dead channel", "antiphase", "four channels", "32 channels", "beyond full scale"],
)
def test_the_two_loudest_live_channels_are_kept_in_phase_and_without_dc(tmp_path, gains, kept):
    channels = np.column_stack([gain * np.roll(tone(), 3 * place) for place, gain in enumerate(gains)])
    soundfile.write(path := tmp_path / "a.wav", channels + 0.1, RATE_HZ, "FLOAT")
    np.testing.assert_allclose(samples_of(path), (channels * np.sign(gains))[:, kept], atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "subtype", "gain", "ceiling", "clipped"),
    [
        ("WAV", "PCM_16", 1, 1, False),
        ("WAV", "PCM_16", 8, 1, True),
        ("WAV", "PCM_24", 2, 0.25, True),
        ("WAV", "FLOAT", 40, 99, False),
        ("MP3", None, 8, 1, True),
    ],
)
def test_clipping_is_noticed_at_any_ceiling(tmp_path, simulation, kind, subtype, gain, ceiling, clipped):
    samples = np.clip(gain * simulation.engine[4 * RATE_HZ : 7 * RATE_HZ], -ceiling, ceiling)
    soundfile.write(path := tmp_path / "a", samples, RATE_HZ, subtype, format=kind)
    assert (read_sound(path, RATE_HZ).clipped_share > 0) == clipped


def test_a_sound_past_a_limit_is_refused_from_its_header(tmp_path, monkeypatch):
    monkeypatch.setattr("takeio.sound.channel_statistics.sound_blocks", None)  # so that decoding would fail
    soundfile.write(wide := tmp_path / "wide.wav", np.zeros((800, 33)), 8000)
    with pytest.raises(FileError, match=r"wide\.wav: it has 33 channels, and the limit is 32"):
        samples_of(wide)
    soundfile.write(long := tmp_path / "long.flac", np.zeros(800), 8000)
    content = bytearray(long.read_bytes())
    struct.pack_into(">I", content, 22, 241 * 60 * 8000)  # the number of samples in STREAMINFO
    long.write_bytes(content)
    with pytest.raises(FileError, match=r"long\.flac: its sound runs for over 4 hours"):
        samples_of(long)


@pytest.mark.parametrize(
    ("frames", "rate_hz", "cause"),
    [
        (999, 7999, "sample rate"),
        (999, 400_000_000, "sample rate"),
        (1, 192_000, "ends as soon as it begins"),
    ],
)
def test_a_rate_or_a_length_that_leaves_no_sound_is_refused(tmp_path, frames, rate_hz, cause):
    soundfile.write(path := tmp_path / "a.wav", tone()[1 : 1 + frames], rate_hz)
    with pytest.raises(FileError, match=rf"a\.wav: .*{cause}"):
        samples_of(path)


def test_a_size_that_points_beyond_any_disk_prints_nothing(tmp_path, capfd):
    soundfile.write(path := tmp_path / "a.wav", tone(), RATE_HZ, "PCM_16", format="W64")
    content = bytearray(path.read_bytes())
    struct.pack_into("<Q", content, content.index(b"data") + 16, 2**62)
    path.write_bytes(content)
    assert_tone(path)
    assert not capfd.readouterr().err


def test_a_disk_that_fails_midway_is_blamed_on_the_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    soundfile.write(path := tmp_path / "a.wav", np.tile(tone(), 9), RATE_HZ)
    read, failing = media._MediaFile.read, []
    monkeypatch.setattr(media._MediaFile, "read", lambda *given: (failing.pop() if failing else read)(*given))
    next(blocks := sound_blocks(path))
    failing.append(fail)
    with pytest.raises(FileError, match=r"a\.wav: it cannot be read to its end \(Input/output"):
        list(blocks)


def with_gaps(path, times_s):
    with av.open(str(path), "w") as file:
        stream = file.add_stream("pcm_s16le", 8000, layout="mono")
        for time_s in times_s:
            frame = av.AudioFrame.from_ndarray(np.full((1, 800), 999, np.int16), "s16", "mono")
            frame.sample_rate, frame.pts = 8000, 8000 * time_s
            file.mux(stream.encode(frame))
    return path


def test_a_long_gap_is_filled_in_blocks_and_a_sound_of_little_else_is_refused(tmp_path):
    blocks = [block.samples for block in sound_blocks(with_gaps(tmp_path / "a.mka", [0, 100]))]
    assert max(map(len, blocks)) <= BLOCK_FRAMES
    assert np.flatnonzero(np.concatenate(blocks))[800] == 100 * 8000
    with pytest.raises(FileError, match=r"b\.mka: most of its sound is missing"):
        list(sound_blocks(with_gaps(tmp_path / "b.mka", range(0, 4000, 400))))


@given(st.lists(st.integers(0, 9), max_size=5), st.integers(-20, 50), st.integers(0, 40))
def test_a_spool_gives_back_what_an_array_would(sizes, start, count):
    rows, spool = np.arange(2 * sum(sizes)).reshape(-1, 2) + 1, Spool(2, np.int16)
    for piece in np.split(rows, np.cumsum(sizes, dtype=int)):
        spool.append(piece)
    assert np.array_equal(spool[start : start + count], rows[start : start + count])
    wide = np.pad(rows, ((20, 100), (0, 0)))
    assert np.array_equal(padded(spool, start, start + count), wide[20 + start :][:count])
