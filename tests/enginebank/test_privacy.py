"""Banks, reports and exports get shared, so they must hold no voice and no odometer."""

import base64
import re
import shutil
from dataclasses import replace
from unittest.mock import patch

import cv2
import numpy as np
import pytest
import soundfile

import enginebank
from enginebank.exports.formats import FORMATS, export_files
from enginebank.report.page import report_html
from samplebank import take_analysis
from takeio.progress import no_progress
from tests.enginebank.command import run_here
from tests.enginebank.test_exports import narrowed
from tests.synthetic.camera import Phone
from tests.synthetic.dashboard import TACHOMETER, WHITE_X100
from tests.synthetic.driving import course
from tests.synthetic.intrusions import door, horn, mixed_in, speech
from tests.synthetic.kinds import SHORT
from tests.synthetic.motor import FOUR, RATE_HZ, at_the_seat
from tests.synthetic.take import Simulation

pytestmark = pytest.mark.slow

TEXTS = (0, 0.62, "084252 km"), (0, -0.33, "12:47"), (0.95, -0.95, "MILL LANE"), (-0.95, -0.95, "A41")
DASHBOARDS = {
    "dark": replace(SHORT, gauge=replace(TACHOMETER, texts=TEXTS)),
    "white, at a slant": replace(
        SHORT,
        gauge=replace(WHITE_X100, zero_deg=150, texts=TEXTS),
        phone=Phone(slant_deg=35, size=(854, 480)),
    ),
}


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR).astype(int)


def green_pixels(picture):
    return np.count_nonzero(picture[..., 1] - picture[..., ::2].max(axis=2) > 25)


def dials_in(content):
    pictures = (decoded(base64.b64decode(found)) for found in re.findall(rb'[",](/9j/[\w+/=]+)"', content))
    return [each for each in pictures if each.shape == (384, 384, 3)]


@pytest.mark.parametrize(("name", "format_1"), [("dark", False), ("white, at a slant", True)])
def test_only_the_scale_of_a_dial_is_stored_shown_or_exported(tmp_path, name, format_1):
    take = DASHBOARDS[name]
    video = take.write_video(tmp_path / "dash.mp4", times_s=take.frame_times[::3])
    with patch.object(take_analysis, "redact_dial", wraps=take_analysis.redact_dial) as redaction:
        enginebank.build(video, tmp_path / "car.bank")
    (filmed,) = redaction.call_args.args  # the picture as the reader made it
    assert green_pixels(whole := decoded(filmed.jpeg)) > 800
    bank = narrowed(enginebank.open_bank(tmp_path / "car.bank"), 3000, 3200)
    assert green_pixels(stored := decoded(bank.takes[0].dial.jpeg)) == 0
    for _, degrees in filmed.marks:  # each numeral and its tick are still there
        x, y = (
            191.5 + np.outer([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], range(70, 150))
        ).astype(int)
        assert np.ptp(stored[y, x, 1]) > 0.8 * min(np.ptp(whole[y, x, 1]), 120)

    if format_1:  # which stored the whole picture
        bank = replace(bank, takes=(replace(bank.takes[0], dial=filmed),))
    shared = [report_html(bank)]
    formats = FORMATS.keys() - {"unity"}  # it holds the same pack as "c", and takes minutes to compile
    shared += [file for format in formats for file in export_files(bank, format, None, no_progress).values()]
    assert [green_pixels(dial) for file in shared for dial in dials_in(file)] == [0, 0]
    assert not any(filmed.jpeg[-500:] in file for file in shared)


def stereo(tmp_path, left, right):
    soundfile.write(path := tmp_path / "pair.wav", 0.5 * np.column_stack([left, right]), RATE_HZ, "FLOAT")
    return path


def built(tmp_path, take, left, right):
    log = take.write_log(tmp_path / "obd.csv", step_s=0.05, lead_s=0)
    return enginebank.build([stereo(tmp_path, left, right), log], tmp_path / "car.bank", force=True)


TAKE = Simulation(FOUR, course(850, (2, 850), (3, 5000), (3, 1500)), lead_s=0)


@pytest.mark.parametrize(("talk_db", "engine_db", "side"), [(-24, -200, 0), (6, -200, 1), (-10, -20, 1)])
def test_a_speakers_own_channel_is_dropped(tmp_path, talk_db, engine_db, side):
    engine = TAKE.recorded()
    talk = np.resize(speech(), len(engine)) * engine.std() / speech().std()
    lapel = 10 ** (talk_db / 20) * talk + 10 ** (engine_db / 20) * engine
    bank = built(tmp_path, TAKE, *((engine, lapel) if side else (lapel, engine)))
    assert (bank.samples.shape[1], bank.takes[0].left_out) == (1, ())
    assert "only the other was kept" in bank.takes[0].warnings[-1]
    assert bank.rpm_range[1] == pytest.approx(5000, rel=0.02)


@pytest.mark.parametrize(("other", "level_db"), [("at the seat", 0), ("the same", -24)])
def test_a_word_on_one_channel_is_left_out_of_both(tmp_path, other, level_db):
    """Under the same engine it is inaudible, until somebody subtracts the channels."""
    engine = TAKE.recorded()
    second = 0.1 * at_the_seat(engine) if other == "at the seat" else engine
    bank = built(tmp_path, TAKE, engine, mixed_in(second, speech()[: RATE_HZ // 2], 0.2, level_db))
    assert bank.samples.shape[1] == 2
    assert bank.cycles["time_s"].min() > 0.7


def test_talk_that_is_in_both_channels_is_left_out_however_long(tmp_path):
    both = mixed_in(TAKE.recorded(), np.tile(speech(), 2), 0, 6)
    bank = built(tmp_path, TAKE, both, both + 0.003 * np.random.default_rng(0).normal(size=len(both)))
    assert bank.cycles["time_s"].min() > 3.4


def test_a_take_that_is_nearly_all_talk_is_refused_for_that(tmp_path):
    engine = TAKE.recorded()
    talk = np.resize(speech(), len(engine) - round(1.5 * RATE_HZ))
    with pytest.raises(enginebank.EngineBankError, match="without talk"):
        built(tmp_path, TAKE, *[mixed_in(engine, talk, 0, 6)] * 2)


def noise(seconds):
    return 0.02 * np.random.default_rng(0).normal(size=round(seconds * RATE_HZ))


@pytest.mark.parametrize(
    ("command", "sound"),
    [
        ("sounds add --event hello", speech),
        ("sounds add --speed 80", lambda: mixed_in(noise(4), speech(), 1, 0)),
        ("cabin add", lambda: np.r_[9 * door(), 0.05 * speech()]),
    ],
)
def test_speech_goes_into_a_sound_or_a_cabin_only_when_asked_for(tmp_path, bank_file, command, sound):
    path, samples = shutil.copy(bank_file, tmp_path / "car.bank"), sound()
    file = stereo(tmp_path, 0.3 * noise(len(samples) / RATE_HZ), samples / np.abs(samples).max())
    line = *command.split(), path, file
    done = run_here(*line)
    assert (done.returncode, "pair.wav: it holds speech" in done.stderr) == (2, True)
    assert path.read_bytes() == bank_file.read_bytes()
    assert run_here(*line, "--keep-speech").returncode == 0


@pytest.mark.parametrize(("option", "longest_s"), [("--speed=80", 4.2), ("--event=horn", 1.1)])
def test_a_sound_is_stored_without_the_talk_before_it(tmp_path, bank_file, option, longest_s):
    samples = mixed_in(noise(7), speech(), 0.3, 3 if "speed" in option else 20)
    samples = samples if "speed" in option else mixed_in(samples, horn(), 4, 28)
    soundfile.write(file := tmp_path / "sound.wav", samples, RATE_HZ, "FLOAT")
    path = shutil.copy(bank_file, tmp_path / "car.bank")
    assert run_here("sounds", "add", path, file, option).returncode == 0
    assert 0.8 < len(enginebank.open_bank(path).clips[0].pcm) / RATE_HZ < longest_s
