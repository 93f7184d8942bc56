"""Choose a log's time column, and repair its timestamps so that they rise."""

import numpy as np

from dsp.arrays import Array
from takeio.cells import quote_cell
from takeio.errors import EngineBankError
from takeio.logs.columns import Column
from takeio.logs.names import CERTAIN_RANK
from takeio.logs.units import median_step

_COARSE_S = 0.5  # stamps this far apart may have been rounded, with several rows to each
_REORDER_STEPS = 2.5  # a row that was written out of turn lies up to two steps from its place
_MAX_ROWS_PER_TICK = 25  # with more rows to each stamp like 12:59, a tick may be a minute and not a second


def _forward_steps(times: Array) -> Array:
    """Return the steps between known stamps, negated if the log runs backwards."""
    steps = np.diff(times[np.isfinite(times)])
    return -steps if runs_backwards(times) else steps


def runs_backwards(times: Array) -> bool:
    return bool(np.sign(np.diff(times[np.isfinite(times)])).sum() < 0)


def _is_restart(steps: Array) -> Array:
    """Mark the backward steps that are too long to be rows written slightly out of order."""
    forward = steps[steps > 0]
    return steps < -_REORDER_STEPS * float(np.median(forward) if len(forward) else 0)


def choose_time(candidates: dict[Column, Array], lines: Array) -> Column:
    """Choose the time column with the finest steps among those that keep rising, on rows with an RPM."""

    def fault(column: Column) -> str:
        times, name = candidates[column], quote_cell(column.channel.name)
        steps, missing = _forward_steps(times), np.isnan(times)
        if missing.sum() > 1 + 0.5 * len(times) or missing.all():
            return f"line {lines[missing.argmax()]:.0f} has no time that can be read in {name}"
        if len(times) > 1 and not steps.any():
            return f"its time, {name}, stays the same from line {lines[0]:.0f} on"
        tolerance = 0.3 if column.channel.rank >= CERTAIN_RANK else 0.05  # a plain name earns more trust
        if (steps < 0).sum() > 2 + len(steps) * tolerance or _is_restart(steps).sum() > 2 + 0.1 * len(steps):
            return f"its time, {name}, keeps going back, as on line {lines[~missing][1:][steps < 0][0]:.0f}"
        if column.may_lack_seconds and len(times) > _MAX_ROWS_PER_TICK * (1 + np.count_nonzero(steps)):
            return f"its time, {name}, may be hours and minutes or minutes and seconds"
        if column.channel.rank < 1 and np.count_nonzero(steps) < 0.9 * len(steps):
            return f"{name} is not a clock, and no other column is named as one"
        return ""

    def score(column: Column) -> tuple[float, int, bool]:
        steps = _forward_steps(candidates[column])
        has_unit = column.is_clock or column.channel.scale is not None
        return round((steps > 0).sum() / len(lines) * 5), -int(_is_restart(steps).sum()), has_unit

    if usable := [column for column in candidates if not fault(column)]:
        return max(usable, key=score)
    raise EngineBankError(
        f"{fault(next(iter(candidates)))}. Export it again, with the rows in order and the time in seconds."
    )


def remove_glitches(time_s: Array) -> Array:
    """Replace with NaN each lone stamp that lies far from its neighbours while they agree."""
    known = np.flatnonzero(np.isfinite(time_s))
    times, step = time_s[known], median_step(time_s)
    if len(times) < 5:
        return time_s
    before, here, after, slack = times[:-2], times[1:-1], times[2:], _REORDER_STEPS * step
    # A new session's first row also lies below the one before it, but then so does the next row.
    is_glitch = (before <= after) & ((here < before - slack) | (here > after + slack))
    far = max(1000 * step, float(np.ptp(here)))  # an end has one neighbour, so only a huge gap counts
    first, last = (not -slack <= gap <= far for gap in (times[1] - times[0], times[-1] - times[-2]))
    cleaned = time_s.copy()
    cleaned[known[np.r_[first and not is_glitch[0], is_glitch, last and not is_glitch[-1]]]] = np.nan
    return cleaned


def restart_offsets(time_s: Array) -> Array:
    """Return what to add to each known stamp so that each session starts one step after the last ends."""
    steps = np.diff(time_s, prepend=time_s[:1])
    return np.cumsum(np.where(_is_restart(steps), median_step(time_s) - steps, 0))


def is_coarse(time_s: Array) -> bool:
    return median_step(time_s) >= _COARSE_S


def spread_duplicates(time_s: Array) -> Array:
    """Space the rows that share a stamp evenly up to the next stamp. The stamps must be sorted."""
    stamps, firsts, counts = np.unique(time_s, return_index=True, return_counts=True)
    if len(stamps) == len(time_s):
        return time_s
    tick_s = median_step(stamps) or 1e-3
    room_s = np.minimum(np.diff(stamps, append=np.inf), tick_s)
    # The log began, and ended, partway through a tick.
    slots = counts.astype(float)
    if len(stamps) > 2:
        slots[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts[1:-1]))
    place = (np.arange(len(time_s)) - np.repeat(firsts, counts)).astype(float)
    place[: counts[0]] += slots[0] - counts[0]
    return np.asarray(time_s + place * np.repeat(room_s / slots, counts))
