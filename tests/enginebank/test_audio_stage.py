"""A build finds the engine among a file's tracks and channels, and says what it left out."""

import numpy as np
import pytest
import soundfile

import enginebank
from enginebank.pipeline.audio_stage import load_audio, load_camera_audio
from enginebank.pipeline.take_files import sort_files
from samplebank.segmentation.track_selection import find_engine_track
from takeio.progress import no_progress
from tests.synthetic.files import write_video
from tests.synthetic.intrusions import gust, speech
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.recorders import timecode, write_tracks

FRAMES = 2 * RATE_HZ


def loaded(path):
    return load_audio(sort_files([path], no_progress), no_progress)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (("silence", "timecode", "engine"), 2),
        (("speech", "wind", "engine"), 2),
        (("engine with speech", "speech beside engine"), 1),
        (("engine", "engine", "speech"), 0),
        (("silence", "silence"), 0),
    ],
)
def test_the_track_with_the_engine_is_chosen_however_quiet(tmp_path, short, names, wanted):
    engine, voice = 0.05 * short.engine[RATE_HZ:][:FRAMES], np.resize(speech(), FRAMES)
    voice *= 0.5 / np.abs(voice).max()
    sounds = {
        "silence": np.zeros(FRAMES),
        "timecode": 0.5 * timecode(FRAMES),
        "wind": np.resize(gust(), FRAMES),
        "speech": voice,
        "engine": engine,
        "engine with speech": engine + voice,
        "speech beside engine": np.column_stack([voice, engine]),
    }
    assert find_engine_track(write_tracks(tmp_path / "a.mka", *map(sounds.get, names))) == wanted


@pytest.mark.slow
def test_a_second_track_with_lost_packets_is_labelled_throughout(tmp_path, short):
    tracks, lost = (0 * short.engine, short.engine), {*range(15, 220, 20), 96}
    path = write_tracks(tmp_path / "a.webm", *tracks, codec="libopus", lost=lost)
    take = enginebank.build(path, tmp_path / "a.bank", cylinders=4).takes[0]
    errors = np.abs(take.track.rpm / short.drive.rpm_at(take.track.time_s) - 1)
    assert np.mean(errors < 0.02) > 0.95
    assert take.warnings[0].startswith("audio track 2 holds the most engine")
    assert take.warnings[1].startswith("the sound drops out 11 times")


def test_timecode_and_a_safety_track_are_named_and_mended_clipping_is_not(tmp_path, short):
    channels = [0.5 * timecode(len(short.engine)), (3 * short.engine).clip(-1, 1), 0.75 * short.engine]
    soundfile.write(path := tmp_path / "a.wav", np.column_stack(channels), RATE_HZ)
    assert loaded(path).warnings == (
        "channel 1 holds timecode, so it was left out.",
        "channel 3 is a safety track of channel 2, 12 dB lower, so the two were made one.",
    )


@pytest.mark.slow
def test_a_camera_that_recorded_only_timecode_counts_as_mute(tmp_path, short_recording):
    pictures = ((number / 10, np.zeros((64, 64, 3), np.uint8)) for number in range(10))
    video = write_video(tmp_path / "a.mp4", pictures, 0.5 * timecode(RATE_HZ))
    files = sort_files([video, short_recording], no_progress)
    assert load_camera_audio(files, loaded(short_recording).analysis) is None
