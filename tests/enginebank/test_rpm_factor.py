"""Speeds that are off by a factor are refused, and are right once the factor is stated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import enginebank
from samplebank.bank import LayoutHint, Take, Track
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.order_tracking.plausibility import find_mismatch
from tests.enginebank.command import run_here
from tests.synthetic.camera import Phone
from tests.synthetic.driving import course
from tests.synthetic.kinds import SHORT
from tests.synthetic.motor import FOUR, MOTORS, V8, as_sound
from tests.synthetic.take import Simulation

# Real fours have no half orders to speak of, which is how the simulator makes a two-stroke twin.
ENGINES = MOTORS | {"smooth four": replace(FOUR, strokes=2)}


@cache
def take_of(name):
    idle_rpm = 1600 if name == "two-stroke single" else 850
    drive = course(idle_rpm, (2, idle_rpm), (3, 6000), (2.5, idle_rpm))
    return Simulation(ENGINES[name], drive, lead_s=0, drift_ppm=0, snr_db=20)


@cache
def mono_of(name):
    return as_sound(take_of(name).recorded()).mono(ANALYSIS_RATE_HZ)


def misfit(name, factor, **given):
    take = take_of(name)
    track = Track(0.02, factor * take.drive.rpm_at(np.arange(0, take.drive.duration_s, 0.02)))
    return find_mismatch(mono_of(name), Take(track, "recorder", "log"), LayoutHint(**given))


@pytest.mark.slow
@pytest.mark.parametrize("name", ENGINES)
def test_true_speeds_pass_and_half_or_twice_them_do_not(name):
    motor = MOTORS.get(name, FOUR)
    for given in ({}, {"cylinders": motor.cylinders, "strokes": motor.strokes}):
        assert misfit(name, 1, **given) is None
        if motor.strokes == 4:  # halved, a two-stroke single is a four, and doubled, a four-stroke single
            assert [misfit(name, factor, **given).speed_ratio for factor in (0.5, 2)] == [0.5, 2]


@pytest.mark.parametrize(
    ("name", "cylinders", "ratio"),
    [("V8", 4, 0.5), ("V8", 6, 0.75), ("V8", 12, 1.5), ("six", 3, 0.5), ("four", 8, 2), ("five", 6, 1.2)],
)
def test_a_wrong_count_is_heard_at_true_speeds(name, cylinders, ratio):
    assert misfit(name, 1, cylinders=cylinders).count_ratio == ratio


def write_take(take, folder, factor):
    log = take.log(step_s=0.1, lead_s=0)
    rows = np.column_stack([log.time_s, factor * log.rpm])
    np.savetxt(folder / "obd.csv", rows, "%.2f", ",", header="Time (s),RPM", comments="")
    return take.write_recording(folder / "engine.wav"), folder / "obd.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factor", "words"), [("V8", 2, "twice"), ("four", 0.5, "half"), ("six", 1.1, "1.1 times")]
)
def test_a_log_that_is_off_is_refused_until_its_factor_is_stated(tmp_path, name, factor, words):
    line = "build", *write_take(take := take_of(name), tmp_path, factor), "-o", tmp_path / "car.bank"
    done = run_here(*line)
    assert (done.returncode, (tmp_path / "car.bank").exists()) == (2, False)
    assert "obd.csv: the log's RPM" in done.stderr
    assert f"seems to be {words} the engine's speed" in done.stderr
    stated = done.stderr.split("give --rpm-factor ")[1].split(". ")[0]
    assert run_here(*line, "--rpm-factor", stated).returncode == 0
    bank = enginebank.open_bank(tmp_path / "car.bank")
    assert bank.rpm_range[1] == pytest.approx(6000, rel=0.02)
    assert bank.engine.cylinders == take.motor.cylinders


@pytest.mark.slow
def test_by_ear_half_the_count_is_refused_unless_the_user_insists(tmp_path):
    sound, path = take_of("V8").write_recording(tmp_path / "engine.wav"), tmp_path / "car.bank"
    with pytest.raises(enginebank.EngineBankError, match=r"seems to be (twice|half).*--rpm-factor 1\."):
        enginebank.build(sound, path, cylinders=4)
    assert enginebank.build(sound, path, cylinders=4, rpm_factor=1).engine.cylinders == 4


@pytest.mark.slow
def test_by_ear_a_count_that_throws_only_part_of_the_track_off_is_found_by_tracking_again():
    """Taken for a six, a V8 may be tracked correctly at speed, and a third too fast near its idle."""
    mono = mono_of("V8")
    rpm = take_of("V8").drive.rpm_at(0.02 * np.arange(int(mono.duration_s / 0.02) + 1))
    track, six = Track(0.02, rpm * np.where(rpm < 2500, 4 / 3, 1)), LayoutHint(cylinders=6)
    assert find_mismatch(mono, Take(track, "recorder", "log"), six) is None  # the pattern alone passes
    assert "fires 8 times in two turns" in find_mismatch(mono, Take(track, "recorder", "ear"), six).evidence


@pytest.mark.slow
def test_slow_motion_that_is_baked_into_a_video_is_named(tmp_path):
    """The needle shows the true speed, and the sound has half its pitch."""
    drive = course(450, (1, 450), (3, 3100), (2, 450))
    halved = Simulation(V8, drive, SHORT.gauge, Phone(fps=10), needle_gain=2.04)
    with pytest.raises(enginebank.EngineBankError, match=r"dash\.mp4: .* twice .* slow motion"):
        enginebank.build(halved.write_video(tmp_path / "dash.mp4"), tmp_path / "car.bank")
