import numpy as np
import pytest
import soundfile

from takeio.output_signatures import WAV_CHUNK, is_our_wav
from takeio.wav_writer import write_blocks, write_wav

RAMP = np.linspace(-1, 1, 303).reshape(-1, 3)


@pytest.mark.parametrize("samples", [RAMP.astype(np.float32), (32767 * RAMP).astype(np.int16)])
def test_a_short_sound_keeps_its_samples_and_is_known_as_ours(tmp_path, samples):
    write_wav(path := tmp_path / "a.wav", samples, 44_100)
    found, rate_hz = soundfile.read(path, dtype=samples.dtype.name)
    assert (found.tolist(), rate_hz, is_our_wav(path)) == (samples.tolist(), 44_100, True)


def test_blocks_are_rounded_to_24_bits_and_known_as_ours(tmp_path):
    write_blocks(path := tmp_path / "a.wav", np.array_split(RAMP, 4), 48_000)
    assert np.array_equal(soundfile.read(path, dtype="int32")[0] >> 8, np.rint(RAMP * (2**23 - 1)))
    assert is_our_wav(path)


def test_a_float_file_of_an_earlier_version_is_ours_and_a_copy_of_its_tag_is_not(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(b"RIFF\0\0\0\0WAVEfmt \x12\0\0\0" + bytes(18) + WAV_CHUNK)
    assert is_our_wav(path)
    with soundfile.SoundFile(path, "w", 48_000, 3) as file:
        file.software = "enginebank"
        file.write(RAMP)
    assert not is_our_wav(path)
