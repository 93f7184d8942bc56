"""Choosing the engine speed and the throttle by their values, and taking out what a logger made up."""

import numpy as np

from dsp.arrays import Array
from takeio.cells import shown
from takeio.errors import EngineBankError
from takeio.logs.columns import MAX_RPM, Column
from takeio.logs.names import CERTAIN_RANK
from takeio.logs.units import MAX_RPM_PER_S, median_step

_MIN_RUNNING_RPM = 100
_SENTINEL_RPM = (8191.875, 16383.75, 25_500)  # how J1939, OBD and one-byte channels say "no value"
_MIN_TRAVEL = 0.02
_MAX_GAP_S = 2.0


def _finite(values: Array) -> Array:
    known: Array = values[np.isfinite(values)]
    return known


def _count_changes(values: Array) -> int:
    return int(np.count_nonzero(np.diff(_finite(values))))


def _to_rpm(column: Column, values: Array) -> Array:
    rpm = np.where((values >= 0) & (values < 1e9), values, np.nan)
    scale, running = column.channel.scale or 1, rpm[rpm > 0]
    if len(running) and np.median(running) * scale <= MAX_RPM:  # else "x1000" was the gauge's legend
        rpm *= scale
    rpm[rpm > MAX_RPM] = np.nan
    if len(running) and np.median(running) > MAX_RPM:
        rpm[:] = np.nan  # what is left of a column in some other unit is no RPM either
    for sentinel in _SENTINEL_RPM:
        suspect = np.abs(rpm - sentinel) < 1
        if not (np.abs(rpm[~suspect] - sentinel) < 0.1 * sentinel).any():
            rpm[suspect] = np.nan
    return rpm


def _check_number_format(column: Column, values: Array) -> None:
    """A few damaged cells are gaps. Many are a way of writing numbers, of which only some would be read."""
    if column.garbled > 2 + 0.2 * len(_finite(values)):
        raise EngineBankError(
            f"its engine speed, {shown(column.channel.name)}, has values like {shown(column.first_garbled)}. "
            "Export it with plain numbers."
        )


def choose_rpm(columns: dict[Column, Array]) -> tuple[Column, Array]:
    """The best-named engine speed among those that move, in RPM."""
    found = {column: _to_rpm(column, values) for column, values in columns.items()}
    usable = [column for column, rpm in found.items() if (rpm >= _MIN_RUNNING_RPM).any()]
    if not usable:
        column = max(columns, key=lambda each: each.channel.rank)
        _check_number_format(column, columns[column])
        values = columns[column][columns[column] > 0]
        name = shown(column.channel.name)
        if not len(values):
            raise EngineBankError(
                f"its engine speed, {name}, has no number above 0 in any row. Check that the logger was "
                "connected and the engine running, and log the drive again."
            )
        raise EngineBankError(
            f"its engine speed, {name}, is about {np.median(values):g}, which is no RPM. "
            "Export it in RPM, or put the unit in the header, as in 'RPM (x1000)'."
        )
    usable = [column for column in usable if _count_changes(found[column])] or usable
    best = max(usable, key=lambda column: (column.channel.rank, _count_changes(found[column])))
    for rival in usable:
        if rival.channel.rank == best.channel.rank < CERTAIN_RANK:
            ratio = np.nanmean(found[rival]) / np.nanmean(found[best])
            if not 0.9 < ratio < 1.1:
                raise EngineBankError(
                    f"both {shown(best.channel.name)} and {shown(rival.channel.name)} may be the engine "
                    "speed. Rename the right one to 'Engine RPM'."
                )
    _check_number_format(best, columns[best])
    return best, found[best]


def remove_spikes(time_s: Array, rpm: Array) -> Array:
    """NaN for each lone value that no engine could have reached and left in the time."""
    known = np.flatnonzero(np.isfinite(rpm))
    times, values = time_s[known], rpm[known]
    jump = np.minimum(np.abs(values[1:-1] - values[:-2]), np.abs(values[1:-1] - values[2:]))
    span_s = times[2:] - times[:-2]
    is_lone = np.abs(values[2:] - values[:-2]) < 0.2 * jump
    is_spike = is_lone & (jump > np.maximum(2500, MAX_RPM_PER_S * span_s / 2))
    # A lost answer is logged as 0, and a row that was cut short lacks a digit.
    is_dropout = (span_s < _MAX_GAP_S) & (5 * values[1:-1] < np.minimum(values[:-2], values[2:]))
    cleaned = rpm.copy()
    cleaned[known[1:-1][is_spike | is_dropout]] = np.nan
    return cleaned


def _to_fraction(column: Column, values: Array) -> Array:
    known = values[values > -100]
    if not len(known):
        return np.full(len(values), np.nan)
    top = np.percentile(known, 99, method="lower")
    scale = column.channel.scale or next((1 / full for full in (1, 100, 255) if top <= 1.05 * full), 1e-3)
    share = values * scale
    return np.where((share > -0.1) & (share < 1.15), np.clip(share, 0, 1), np.nan)


def choose_throttle(columns: dict[Column, Array]) -> tuple[Column, Array] | None:
    """The best-named pedal or throttle among those that move, as a share."""
    found = {column: _to_fraction(column, values) for column, values in columns.items()}
    counts = {column: len(_finite(share)) for column, share in found.items()}
    moving = [each for each in found if counts[each] and np.ptp(_finite(found[each])) >= _MIN_TRAVEL]
    if not moving:
        return None
    most = max(counts[column] for column in moving)
    best = max(
        moving, key=lambda each: (10 * counts[each] >= most, each.channel.rank, _count_changes(found[each]))
    )
    return best, found[best]


def interpolate_channel(time_s: Array, own_time_s: Array, values: Array) -> Array:
    """A channel at other times; NaN where it has no sample near."""
    step_s = median_step(own_time_s)
    after = np.searchsorted(own_time_s, time_s)
    bounds = np.r_[-np.inf, own_time_s, np.inf]
    since_s, until_s = time_s - bounds[after], bounds[after + 1] - time_s
    is_known = (since_s + until_s <= max(_MAX_GAP_S, 5 * step_s)) | (
        np.minimum(since_s, until_s) < 0.99 * min(step_s, _MAX_GAP_S) + 1e-9
    )
    return np.where(is_known, np.interp(time_s, own_time_s, values), np.nan)
