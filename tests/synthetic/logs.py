"""A known drive, and text logs of it in any layout."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest

from takeio.logs import read_log

TIME_S = np.arange(120) * 0.2
RPM = np.round(3200 - 2400 * np.cos(TIME_S / 1.5))
THROTTLE = np.round(0.5 + 0.4 * np.sin(TIME_S / 1.5), 2)
START = datetime(2024, 3, 5, 12, 59, 50)  # a minute, an hour and a 12-hour clock all turn within the drive


def fields(time_s, rpm, throttle, start=START):
    """One sample, in each form that a row's template may ask for."""
    when = start + timedelta(seconds=round(time_s, 3))
    unix = (when - datetime(1970, 1, 1)).total_seconds()
    return {
        "s": round(time_s, 3),
        "ms": round(time_s * 1000),
        "centi": round(time_s * 100),
        "later": round(time_s + 0.1, 3),
        "lap": round(time_s % 9, 3),
        "count": round(time_s / 0.2),
        "when": when,
        "milli": f"{when.microsecond // 1000:03}",
        "unix": unix,
        "unix_ms": round(unix * 1000),
        "days": unix / 86_400 + 25_569,
        "minutes": time_s / 60,
        "rpm": round(rpm),
        "krpm": rpm / 1000,
        "radians": rpm * math.tau / 60,
        "half": round(rpm / 2),
        "share": throttle,
        "pct": round(throttle * 100),
        "byte": round(throttle * 255),
        "other_pct": round(100 - throttle * 100),
    }


def rows(template, time_s=TIME_S, rpm=RPM, throttle=THROTTLE, start=START):
    samples = zip(time_s.tolist(), rpm.tolist(), throttle.tolist(), strict=True)
    return [template.format(**fields(*sample, start)) for sample in samples]


def log(header, template, **drive):
    return "\n".join([header, *rows(template, **drive), ""])


def read(folder, content):
    (path := folder / "log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(path)


def assert_drive(reading, throttle=THROTTLE):
    """The reading is the known drive, to the digits that the templates keep."""
    assert reading.time_s == pytest.approx(TIME_S, abs=2e-3)
    assert reading.rpm == pytest.approx(RPM, abs=0.6)
    if throttle is None:
        assert reading.throttle is None
    else:
        assert reading.throttle == pytest.approx(throttle, abs=0.03)
