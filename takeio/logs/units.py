"""Convert a time column to seconds, inferring its unit where the header gives none."""

import numpy as np

from dsp.arrays import Array
from takeio.cells import quote_cell
from takeio.errors import EngineBankError
from takeio.logs.columns import Column

MAX_RPM_PER_S = 30_000  # real logs reach 5000, or 36,000 in a single step after a held value
_DAY_S = 86_400  # clock times wrap round at this
_UNIX_S = (9e8, 4.2e9)  # 1998 to 2103
_SPREADSHEET_DAYS = (30_000, 75_000)  # 1982 to 2105
_MAX_STEP_S = 20  # larger steps are in a smaller unit. Real logs have a sample every 0.01 to 1.2 s
_SLOPE_WINDOW_S = 0.02  # long enough that an engine's change is not lost in a sensor's noise


def median_step(times: Array) -> float:
    """Return the median distance between neighbours that differ, or 0 if none do."""
    steps = np.abs(np.diff(times[np.isfinite(times)]))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _unwrap_midnight(seconds: Array) -> Array:
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known], prepend=seconds[known[:1]])
    # Only a step of nearly a day is midnight. A shorter one is a pause, or another session.
    days = np.where(np.abs(np.abs(steps) - _DAY_S) < _DAY_S / 8, -np.sign(steps), 0)
    unwrapped = seconds.copy()
    unwrapped[known] += _DAY_S * np.cumsum(days)
    return unwrapped


def _is_hhmmss(known: Array, step: float) -> bool:
    """Whether the numbers are clock times without colons, so that 123459.9 is followed by 123500.0."""
    if step > 5 or known.min() < 0 or (known % 100 >= 60).any() or (known % 10_000 >= 6000).any():
        return False
    turns = np.diff(known // 100) != 0
    return bool(turns.any() and np.median(known[1:][turns] % 100) <= 2 * step and known.max() < 240_000)


def _exceeds_slew_rate(times: Array, rpm: Array, scale: float) -> bool:
    """Whether the engine would keep changing faster than any can, if `scale` were the unit."""
    step_s = median_step(times) * scale
    if not step_s:
        return False
    lag = int(np.clip(_SLOPE_WINDOW_S / step_s, 1, len(rpm) - 1))
    change = np.percentile(np.abs(rpm[lag:] - rpm[:-lag]), 75)
    return bool(change > MAX_RPM_PER_S * max(_SLOPE_WINDOW_S, step_s))


def _infer_scale(times: Array, rpm: Array, step: float) -> float | None:
    """Infer the unit from loggers' usual rates and from how fast the RPM changes. None means in doubt."""
    if step >= _MAX_STEP_S:
        return 1e-3 if step < 5000 else 1e-6 if step < 2e6 else 1e-9
    if step < 1 or len(times) < 2 or (step < 5 and (times % 1).any()):
        return 1
    if step >= 5:
        return 1e-3 if np.ptp(times) >= 500 else None  # as milliseconds, it must last half a second
    # Steps of 1 to 5 are seconds if the log is short, or if the RPM changes more than it could in 20 ms.
    lag = min(len(rpm) - 1, round(20 / step))
    change = np.percentile(np.abs(rpm[lag:] - rpm[:-lag]), 95)
    return 1 if np.ptp(times) < 5000 or change > 0.1 * np.ptp(rpm) else None


def _calendar_scale(middle: float, step: float) -> float | None:
    """Recognise Unix time or a spreadsheet's dates by their size, and return their unit."""
    for scale in (1, 1e-3, 1e-6, 1e-9):
        if _UNIX_S[0] < middle * scale < _UNIX_S[1] and 1e-4 < step * scale < _MAX_STEP_S:
            return scale
    return _DAY_S if step < 5e-5 and _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] else None


def seconds_per_unit(column: Column, times: Array, rpm: Array) -> float:
    if column.is_clock:
        return 1
    both = np.isfinite(times) & np.isfinite(rpm)
    step, times, rpm = median_step(times), times[both], rpm[both]
    middle, named = float(np.median(times)), column.channel.scale
    if named is None or (named == 1 and middle > 1e11):
        scale = _calendar_scale(middle, step) or _infer_scale(times, rpm, step)
        doubt = "may be seconds or milliseconds"
    else:
        is_too_slow = named == 1 and step >= _MAX_STEP_S and middle < _UNIX_S[0] and not (times % 1).any()
        scale, doubt = None if is_too_slow else named, "do not fit its unit"
    if scale is None or _exceeds_slew_rate(times, rpm, scale):
        raise EngineBankError(
            f"its time, {quote_cell(column.channel.name)}, goes in steps of {step:g}, which {doubt}. "
            "Put the right unit in the header, as in 'Time (s)' or 'Time (ms)'."
        )
    return scale


def unwrap_clock(column: Column, times: Array) -> Array:
    """Make a steady count: unwrap midnight, decode hhmmss, and drop the zeros before a GPS fix."""
    known = times[np.isfinite(times)]
    if not len(known):
        return times
    if np.median(known) > _UNIX_S[0]:
        times = np.where(times > 0, times, np.nan)
    if (column.channel.scale or 1) != 1:
        return times
    for parts in () if column.is_clock else (1, 1000):  # hhmmss, or hhmmss with three digits of milliseconds
        if _is_hhmmss(known / parts, median_step(known) / parts):
            packed = times / parts
            return _unwrap_midnight(packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100)
    return _unwrap_midnight(times) if known.max() <= _DAY_S else times
