"""A time column in seconds, whatever it was written in."""

import numpy as np

from takeio.arrays import Array
from takeio.cells import shown
from takeio.errors import EngineBankError
from takeio.logs.columns import Column

_DAY_S = 86_400
_UNIX_S = (9e8, 4.2e9)  # 1998 to 2103
_SPREADSHEET_DAYS = (30_000, 75_000)
_FASTEST_RPM_PER_MS = 30


def usual_step(times: Array) -> float:
    """The median distance between neighbours that differ, or 0."""
    steps = np.abs(np.diff(times[np.isfinite(times)]))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _past_midnight(seconds: Array) -> Array:
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known], prepend=seconds[known[:1]])
    # Only a step of nearly a day is midnight. A shorter one is a pause, or another session.
    days = np.where(np.abs(np.abs(steps) - _DAY_S) < _DAY_S / 8, -np.sign(steps), 0)
    unwrapped = seconds.copy()
    unwrapped[known] += _DAY_S * np.cumsum(days)
    return unwrapped


def _is_packed_clock(known: Array, step: float) -> bool:
    """Whether 123459.9 is followed by 123500.0."""
    if step > 5 or known.min() < 0 or (known % 100 >= 60).any() or (known % 10_000 >= 6000).any():
        return False
    turns = np.diff(known // 100) != 0
    return bool(turns.any() and np.median(known[1:][turns] % 100) <= 2 * step and known.max() < 240_000)


def _unnamed_scale(column: Column, times: Array, rpm: Array, step: float) -> float:
    """Seconds or milliseconds, by the rates that loggers work at and how fast an engine can change."""
    if step >= 20:
        return 1e-3 if step < 5000 else 1e-6 if step < 2e6 else 1e-9
    both = np.isfinite(times) & np.isfinite(rpm)
    times, rpm = times[both], rpm[both]
    if step < 1 or len(times) < 2 or (step < 5 and (times % 1).any()):
        return 1
    lag = min(len(rpm) - 1, round(20 / step))
    change = np.percentile(np.abs(rpm[lag:] - rpm[:-lag]), 95)
    if step < 5 and (np.ptp(times) < 5000 or change > 0.1 * np.ptp(rpm)):
        return 1
    if step >= 5 and change < _FASTEST_RPM_PER_MS * lag * step and np.ptp(times) >= 500:
        return 1e-3
    raise EngineBankError(
        f"its time, {shown(column.channel.name)}, goes in steps of {step:g}, which may be seconds or "
        "milliseconds. Put the unit in the header, as in 'Time (s)' or 'Time (ms)'."
    )


def seconds_per_unit(column: Column, times: Array, rpm: Array, rows_merged: int) -> float:
    known, step = times[np.isfinite(times)], usual_step(times) / rows_merged
    middle = float(np.median(known))
    if column.is_clock:
        return 1
    if column.channel.scale not in (None, 1) or (column.channel.scale and middle < 1e11):
        return column.channel.scale or 1
    for scale in (1, 1e-3, 1e-6, 1e-9):
        if _UNIX_S[0] < middle * scale < _UNIX_S[1] and step * scale < 20 and step * scale > 1e-4:
            return scale
    if step < 5e-5 and _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1]:
        return _DAY_S
    return _unnamed_scale(column, times, rpm, step)


def unpacked(column: Column, times: Array) -> Array:
    """The column with what is no steady count taken out: midnight, hhmmss, and zeros before a GPS fix."""
    known = times[np.isfinite(times)]
    if not len(known):
        return times
    middle = np.median(known)
    if middle > _UNIX_S[0]:
        times = np.where(times > 0, times, np.nan)
    if 1.99e13 < middle < 2.1e13 and (known % 100 < 60).all():  # yyyymmddhhmmss
        times = times % 1e6
    elif column.is_clock or not _is_packed_clock(known, usual_step(known)):
        return _past_midnight(times) if known.max() <= _DAY_S and (column.channel.scale or 1) == 1 else times
    return _past_midnight(times // 10_000 * 3600 + times // 100 % 100 * 60 + times % 100)
