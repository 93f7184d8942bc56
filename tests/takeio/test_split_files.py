"""A recorder's split files, and the names by which any row of files is sorted."""

from pathlib import Path

import numpy as np
import pytest

from takeio.errors import FileError
from takeio.numbered_names import parse_name, sort_names
from takeio.sound import sound_blocks
from takeio.sound.split_files import open_recording
from tests.synthetic.clips import hiss, hum, write_part
from tests.synthetic.motor import RATE_HZ

NOON_S = 12 * 3600


@pytest.mark.parametrize(
    "names",
    [
        "ZOOM0007.WAV ZOOM0007-0001.WAV ZOOM0007-0002.WAV",
        "T01A.wav T01B.wav T01C.wav",
        "part9.wav part10.wav Part11.wav",
        "REC9999.wav REC0001.wav REC0002.wav",
        "2023_1231_235900_9.wav 2024_0101_000000_1.wav 2024_0101_000100_2.wav",
    ],
)
def test_names_are_sorted_as_their_device_wrote_them(names):
    found = sort_names(parse_name(Path(name), letters_count=True) for name in reversed(names.split()))
    assert [name.path.name for name in found] == names.split()
    assert len({name.series for name in found}) == 1


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_parts_in_any_order_join_to_the_sample(tmp_path, suffix):
    parts = np.split(whole := hum(0, 1.5), [29_000, 58_000])
    recording = open_recording([write_part(tmp_path / f"take_{n + 9}.{suffix}", parts[n]) for n in (2, 0, 1)])
    heard = np.concatenate([block.samples[:] for block in sound_blocks(recording)])[:, 0]
    np.testing.assert_allclose(heard, whole, atol=1e-4)
    assert recording.warnings == ()


def noise(seed, length_s=1):
    return np.random.default_rng(seed).normal(0, 0.1, round(length_s * RATE_HZ))


@pytest.mark.parametrize(("times_s", "warnings"), [((86_399.5, 0.5), 0), ((None, None), 1)])
def test_noise_is_joined_by_its_times_or_else_with_a_warning(tmp_path, times_s, warnings):
    paths = [write_part(tmp_path / f"t{n}.wav", noise(n), time_s) for n, time_s in enumerate(times_s)]
    assert len(open_recording(paths).warnings) == warnings


@pytest.mark.parametrize(
    ("names", "first", "second", "cause"),
    [
        ("t1.wav t2.wav", [hum(0, 1)], [hum(2.01, 3)], "does not go on from t1"),
        ("t1.wav t2.wav", [noise(1)], [noise(2, 1.5)], "neither its sound nor its length"),
        ("t1.mp3 t2.mp3", [noise(1)], [noise(2, 0.7)], "neither its sound nor its length"),
        ("t1.wav t2.wav", [noise(1), NOON_S], [noise(2), NOON_S + 31], "it begins 30 s after t1.wav ends"),
        ("t1.wav t3.wav", [noise(1)], [noise(2)], "the file after t1.wav is missing"),
        ("a1.wav b2.wav", [hum(0, 1)], [hum(1, 2)], "by its name it does not follow a1"),
        ("t1.wav t2.wav", [noise(1), NOON_S], [noise(2), NOON_S], "recorded at the same time"),
        ("Z1_Tr1.wav Z1_Tr2.wav", [noise(1)], [noise(2)], "recorded at the same time"),
        ("t1.wav t2.wav", [hiss(0, 2.1)], [hiss(0.004, 2.104) + noise(1, 2.1)], "recorded at the same time"),
    ],
)
def test_other_takes_and_simultaneous_tracks_are_refused(tmp_path, names, first, second, cause):
    one, other = (tmp_path / name for name in names.split())
    with pytest.raises(FileError, match=f"{other.name}: .*{cause}"):
        open_recording([write_part(other, *second), write_part(one, *first)])
