"""Each set of files that makes a take."""

import json

import numpy as np
import pytest
import soundfile

import enginebank
from samplebank.store.writer import save_bank
from tests.enginebank.command import run_here
from tests.synthetic.driving import course
from tests.synthetic.files import write_video
from tests.synthetic.motor import RATE_HZ, TWO_STROKE
from tests.synthetic.take import Simulation

pytestmark = pytest.mark.slow


def assert_tracked(simulation, take, ahead_s=0):
    error = simulation.track_error(take.track.time_s + ahead_s, take.track.rpm)
    assert np.isfinite(error).mean() > 0.95
    assert np.nanmedian(error) < 0.001


def test_sound_and_a_log_make_a_bank_with_the_logs_load(tmp_path, short, short_recording):
    log, path = short.write_log(tmp_path / "obd.txt"), tmp_path / "car.bank"
    said = run_here("build", log, short_recording, "-o", path, "--load", "0.5").stdout
    assert "after the log" in said
    known = json.loads(run_here("info", path, "--json").stdout)
    assert [known["takes"][0][key] for key in ("rpm_source", "load_source", "needle_lag_s")] == [
        "log",
        "throttle",
        None,
    ]
    assert known["takes"][0]["offset_s"] == pytest.approx(short.lead_s - 6, abs=0.15)
    assert max(group["load"] for group in known["groups"]) == 1
    assert_tracked(short, enginebank.open_bank(path).takes[0])


def test_sound_alone_makes_a_bank_and_its_clipping_is_a_warning(tmp_path, short):
    soundfile.write(sound := tmp_path / "hot.wav", np.clip(3 * short.recorded(), -1, 1), RATE_HZ)
    done = run_here("build", sound, "--cylinders", 4, "--add", "-o", path := tmp_path / "car.bank")
    assert done.returncode == 0
    assert (
        "car.bank to add to, so it is a new bank.\nenginebank: warning: the sound is clipped in "
        in done.stderr
    )
    assert "4 cylinders; four-stroke, firing even (a guess" in done.stdout
    assert "warning: the sound is clipped" in run_here("info", path).stdout
    assert_tracked(short, enginebank.open_bank(path).takes[0])


def test_beside_a_video_a_log_gives_the_load(tmp_path, short, short_video):
    files = [short.write_log(tmp_path / "obd.csv"), short_video]
    take = enginebank.build(files, tmp_path / "car.bank").takes[0]
    assert (take.sound_source, take.rpm_source, take.load_source) == ("video", "needle", "throttle")
    assert take.needle_lag_s == pytest.approx(short.needle_lag_s, abs=0.03)
    assert_tracked(short, take, short.lead_s)


@pytest.mark.parametrize("source", ["log", "ear"])
def test_a_video_without_a_needle_still_gives_its_sound(tmp_path, short, source):
    frames = [(n / 5, np.zeros((90, 160, 3), np.uint8)) for n in range(25)]
    files = [write_video(tmp_path / "dark.mp4", frames, short.engine)]
    files += [short.write_log(tmp_path / "obd.csv")] * (source == "log")
    take = enginebank.build(files, tmp_path / "car.bank", cylinders=4).takes[0]
    assert take.rpm_source == source
    assert take.warnings[-1].startswith("no needle could be read in the video")
    assert_tracked(short, take, short.lead_s)


def test_a_video_whose_own_sound_is_useless_is_lined_up_by_the_orders(tmp_path, short, short_recording):
    wind = np.random.default_rng(99).normal(0, 0.1, len(short.engine))
    video = write_video(tmp_path / "windy.mp4", short.frames(short.frame_times[::2]), wind)
    take = enginebank.build([video, short_recording], tmp_path / "car.bank").takes[0]
    assert "lined up by the engine's orders" in take.warnings[0]
    assert_tracked(short, take)


def test_a_take_added_by_ear_has_the_banks_strokes(tmp_path):
    first, second = (Simulation(TWO_STROKE, course(1800, (3, 5000), (3, 2000)), luck=luck) for luck in (1, 2))
    save_bank(first.bank(), path := tmp_path / "car.bank")
    bank = enginebank.build(second.write_recording(tmp_path / "a.wav"), path, add=True, cylinders=1)
    assert bank.engine.strokes == 2
    assert_tracked(second, bank.takes[1])
