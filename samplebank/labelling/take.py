"""From one take's sound, and whatever tells its speed, to its track and groups."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from samplebank.bank import FASTEST_RPM, Group, RpmSource, SoundSource, Take, Track
from samplebank.labelling.groups import find_groups, load_at
from samplebank.labelling.leaving import leave_out
from samplebank.labelling.sync import Sync
from samplebank.labelling.throttle import load_from, logged_at
from samplebank.labelling.tracking.ear import track_by_ear
from samplebank.labelling.tracking.guided import track_reading
from takeio.arrays import Array
from takeio.errors import EngineBankError
from takeio.progress import Progress, quiet
from takeio.reading import Reading
from takeio.sound import Sound

_SORTING = "Listening for other sounds"
_USELESS_THROTTLE = (
    "the log's throttle does not go with what the engine did, so load comes from the slope. "
    "Log the pedal's or the throttle's position."
)


@dataclass(frozen=True, eq=False)
class Tracked:
    """A take on its way to a bank. The arrays have a value for each step of its track."""

    take: Take
    has_reading: Array
    throttle: Array | None = None


@dataclass(frozen=True, eq=False)
class Labelled:
    take: Take
    groups: tuple[Group, ...]


_Step = TypeVar("_Step", Tracked, Labelled)


def warned(step: _Step, *warnings: str) -> _Step:
    return replace(step, take=replace(step.take, warnings=(*step.take.warnings, *warnings)))


def _shown(track: Track, time_s: Array, rpm: Array, source: RpmSource) -> Array:
    """A frame that was not read stays a gap. A log's row without a speed only holds other channels."""
    if source == "log":
        return logged_at(track, time_s, rpm).clip(0, FASTEST_RPM)
    return np.asarray(np.interp(track.time_s, time_s, rpm, np.nan, np.nan)).clip(0, FASTEST_RPM)


def follow_reading(
    mono: Sound,
    reading: Reading,
    sync: Sync,
    sound_source: SoundSource,
    rpm_source: RpmSource,
    progress: Progress = quiet,
) -> Tracked:
    time_s = sync.sound_time(reading.time_s)
    found = track_reading(mono, time_s, reading.rpm, progress, proven=sync.exact)
    take = Take(
        found.track,
        sound_source,
        rpm_source,
        offset_s=sync.offset_s,
        drift_ppm=sync.drift_ppm,
        needle_lag_s=found.lag_s if sync.exact else None,
        needle_gain=found.gain,
        dial=reading.dial,
        shown_rpm=_shown(found.track, time_s, reading.rpm, rpm_source),
    )
    if reading.throttle is None:
        return Tracked(take, found.has_reading)
    return Tracked(take, found.has_reading, logged_at(found.track, time_s - found.lag_s, reading.throttle))


def follow_by_ear(
    mono: Sound, cylinders: int, strokes: int, sound_source: SoundSource, progress: Progress = quiet
) -> Tracked:
    track, doubt = track_by_ear(mono, cylinders, strokes, progress)
    take = Take(track, sound_source, "ear", warnings=(doubt,) if doubt else ())
    return Tracked(take, np.ones(len(track.rpm), bool))


def label_take(mono: Sound, tracked: Tracked, load: float, progress: Progress = quiet) -> Labelled:
    """`load` is that under which the take accelerated, wherever no throttle says."""
    progress(_SORTING, 0)
    take, logged = tracked.take, None
    if tracked.throttle is not None:
        logged = load_from(tracked.throttle, take.track)
        take = (
            warned(tracked, _USELESS_THROTTLE).take
            if logged is None
            else replace(take, load_source="throttle")
        )
    loads = load_at(find_groups(take.track, 1, logged), take.track.time_s)  # only their differences count
    track, left_out = leave_out(mono, take.track, loads, tracked.has_reading)
    progress(_SORTING, 1)
    if not np.isfinite(track.rpm).any():
        raise EngineBankError(
            "other sounds cover the engine throughout. Record it again without talk or wind."
        )
    return Labelled(replace(take, track=track, left_out=left_out), tuple(find_groups(track, load, logged)))
