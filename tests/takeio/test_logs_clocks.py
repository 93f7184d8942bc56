"""However a log writes its time, the reading is in seconds from 0 and rises."""

from datetime import datetime

import numpy as np
import pytest

from takeio.errors import FileError
from takeio.logs.stamps import parse_stamps
from tests.synthetic.logs import RPM, THROTTLE, TIME_S, assert_drive, log, read, rows


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *(("Time", cell) for cell in ("{s}", "{ms}", "{ms}000", "{unix}", "{unix_ms}", "{days:.10f}")),
        ("Time (s)", "{unix_ms}"),
        ("Time (min)", "{minutes:.6f}"),
        ("elapsedTimeMs", "{ms}"),
        ("Time (sec.ms)", "{s}"),
        ("Time (1/100 s)", "{centi}"),
        ("Time [10ms]", "{centi}"),
        ("Time (0.01s)", "{centi}"),
        ("Time", "{when:%Y-%m-%dT%H:%M:%S.%f}+02:00"),
        ("Time", "{when:%m/%d/%Y %I:%M:%S}.{milli} {when:%p}"),
        ("Time", "{when:%I:%M:%S}.{milli}"),
        ("Time", "{when:%M:%S}.{milli}"),
        ("Time", "{when:%H:%M:%S}"),
        ("Time", "{when:%H.%M.%S}.{milli}"),
        ("Time", "{when:%H:%M:%S}:{milli}"),
        ("Time", "{when:%Y-%m-%d-%H-%M-%S}-{milli}"),
        ("Time", "{when:%H%M%S}{milli}"),
        ("Time", "{when:%Y%m%d%H%M%S}.{milli}"),
        ("Time", "{when:%Y%m%d%H%M%S}{milli}"),
    ],
)
def test_any_clock_gives_seconds(tmp_path, name, cell):
    assert_drive(read(tmp_path, log(f"{name},RPM,TPS", cell + ",{rpm},{pct}")))


@pytest.mark.parametrize("cell", ["{when:%H:%M:%S}.{milli}", "{when:%H%M%S}.{milli}"])
def test_a_log_may_run_past_midnight(tmp_path, cell):
    content = log("Time,RPM,TPS", cell + ",{rpm},{pct}", start=datetime(2024, 12, 31, 23, 59, 50))
    assert_drive(read(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "cell", "cause"),
    [
        ("Time (ms)", "{s}", "steps of 0.2, which do not fit its unit"),
        ("Time (s)", "{ms}", "steps of 200, which do not fit its unit"),
        ("Time", "7", "stays the same"),
        ("Time", "{pct}", "keeps going back"),
        ("Time", "{when:%H:%M}", "hours and minutes"),
        ("Sample", "{count}", "no readable time"),
    ],
)
def test_a_doubtful_clock_is_refused_with_its_cause(tmp_path, name, cell, cause):
    with pytest.raises(FileError, match=rf"log\.csv: .*{cause}"):
        read(tmp_path, log(f"{name},RPM", cell + ",{rpm}"))


def test_steps_that_fit_both_seconds_and_milliseconds_are_refused(tmp_path):
    with pytest.raises(FileError, match="may be seconds or milliseconds"):
        read(tmp_path, log("Time,RPM", "{count}0,{rpm}", rpm=np.resize([900, 900, 3000, 5000], len(RPM))))


def test_the_newest_row_may_come_first(tmp_path):
    assert_drive(read(tmp_path, "\n".join(["Time,RPM,TPS", *rows("{s},{rpm},{pct}")[::-1], ""])))


def test_rows_a_little_out_of_turn_are_sorted(tmp_path):
    lines = rows("{s},{rpm},{pct}")
    lines[40], lines[41] = lines[41], lines[40]
    assert_drive(read(tmp_path, "\n".join(["Time,RPM,TPS", *lines, ""])))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{s},{rpm},{pct}"),
        ("Time,RPM,TPS", "{s},{rpm},{pct}"),
        ("TPS,Time,Load,RPM", "{pct},{s},5,{rpm}"),
    ],
)
def test_a_session_whose_clock_starts_again_follows_the_one_before(tmp_path, header, row):
    first = log("Time,RPM,TPS", "{s},{rpm},{pct}", time_s=TIME_S[:60], rpm=RPM[:60], throttle=THROTTLE[:60])
    second = log(header, row, time_s=TIME_S[:60], rpm=RPM[60:], throttle=THROTTLE[60:])
    assert_drive(read(tmp_path, first + second))


def test_a_pause_keeps_its_length(tmp_path):
    time_s = TIME_S + 300 * (TIME_S > 10)
    assert read(tmp_path, log("Time,RPM", "{s},{rpm}", time_s=time_s)).time_s == pytest.approx(time_s)


def test_a_lone_wild_stamp_loses_only_its_row(tmp_path):
    time_s = np.where(np.arange(len(TIME_S)) == 50, 9999, TIME_S)
    reading = read(tmp_path, log("Time,RPM", "{s},{rpm}", time_s=time_s))
    assert reading.time_s == pytest.approx(np.delete(TIME_S, 50))


def test_a_throttle_with_its_own_time_is_interpolated_at_the_rpm_samples(tmp_path):
    reading = read(tmp_path, log("Time,RPM,Time,TPS", "{s},{rpm},{later},{pct}"))
    assert reading.throttle == pytest.approx(np.interp(TIME_S, TIME_S + 0.1, THROTTLE))


@pytest.mark.parametrize(
    ("cell", "hour"), [("{when:%H:%M:%S}.{milli}", 23), ("{when:%I:%M:%S}.{milli} {when:%p}", 11)]
)
def test_a_pause_over_midnight_or_noon_keeps_its_length(tmp_path, cell, hour):
    time_s = TIME_S + 300 * (TIME_S > 10)
    content = log("Time,RPM", cell + ",{rpm}", time_s=time_s, start=datetime(2024, 3, 5, hour, 58))
    assert read(tmp_path, content).time_s == pytest.approx(time_s)


def test_milliseconds_after_a_colon_may_lack_their_leading_zeros():
    assert parse_stamps(["0:00:01:5", "0:00:01:50", "0:00:01:500"]) == pytest.approx([1.005, 1.05, 1.5])


def test_a_log_that_begins_partway_through_a_second_keeps_its_steps(tmp_path):
    content = log("Time,RPM,TPS", "{when:%H:%M:%S},{rpm},{pct}", start=datetime(2024, 3, 5, 9, 0, 0, 600_000))
    assert_drive(read(tmp_path, content))
