"""From one take's sound, and whatever tells its speed, to its track and groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dsp.arrays import Array
from samplebank.band_levels import band_power
from samplebank.bank import FASTEST_RPM, HOLDING_LOAD, SLOWEST_RPM, Group, RpmSource, SoundSource, Take, Track
from samplebank.idle import find_idle
from samplebank.order_tracking.guided import track_reading
from samplebank.order_tracking.needle_model import logged_at
from samplebank.order_tracking.tacholess import track_by_ear
from samplebank.restoration.concealment import concealed
from samplebank.restoration.ticks import find_ticks
from samplebank.restoration.tones import find_tones, without_tones
from samplebank.segmentation.exclusions import leave_out
from samplebank.segmentation.groups import directions_of, find_groups
from samplebank.segmentation.load import heard_load
from samplebank.segmentation.throttle import load_from
from samplebank.time_alignment.clock_drift import Sync
from takeio.errors import EngineBankError
from takeio.progress import Progress, quiet
from takeio.reading import Reading
from takeio.redaction import redacted
from takeio.sound import Sound

_SORTING = "Listening for other sounds"
_USELESS_THROTTLE = (
    "the log's throttle does not go with what the engine did, so load comes from the sound. "
    "Log the pedal's or the throttle's position."
)
_TICKS = "{} ticks like an indicator's were taken out of the sound, from {:.1f} to {:.1f} s."
_TONES = "a chime or a hum was taken out of the sound. Its loudest tone was at {:.0f} Hz."
_DOUBTFUL = "a sudden sound that may not be the engine's was kept, at {} s. Listen to the take there."
_MOST_LISTED = 4
_TOO_LITTLE_S = 1.5  # at idle, that may not hold the cycles that a bank needs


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
        dial=reading.dial and redacted(reading.dial),
        shown_rpm=_shown(found.track, time_s, reading.rpm, rpm_source),
    )
    if reading.throttle is None:
        return Tracked(take, found.has_reading)
    return Tracked(take, found.has_reading, logged_at(found.track, time_s - found.lag_s, reading.throttle))


def follow_by_ear(
    mono: Sound, cylinders: int, strokes: int, sound_source: SoundSource, progress: Progress = quiet
) -> Tracked:
    track = track_by_ear(mono, cylinders, strokes, progress)
    if tones := find_tones(mono, track):  # a chime's tones pass for orders, and can lead the search astray
        track = track_by_ear(without_tones(mono, tones), cylinders, strokes, progress)
    return Tracked(Take(track, sound_source, "ear"), np.ones(len(track.rpm), bool))


def sped_up(tracked: Tracked, factor: float) -> Tracked:
    """Without the speeds that no engine has."""
    track = tracked.take.track
    rpm = np.where(
        (factor * track.rpm > SLOWEST_RPM) & (factor * track.rpm < FASTEST_RPM), factor * track.rpm, np.nan
    )
    if np.isnan(rpm).all():
        raise EngineBankError(f"no engine runs at {factor:g} times the speeds in it. Check --rpm-factor.")
    return replace(tracked, take=replace(tracked.take, track=replace(track, rpm=rpm)))


def _listed(numbers: Sequence[float]) -> str:
    more = f" and {len(numbers) - _MOST_LISTED} more" * (len(numbers) > _MOST_LISTED)
    return ", ".join(f"{number:.1f}" for number in numbers[:_MOST_LISTED]) + more


def restore(sound: Sound, mono: Sound, tracked: Tracked) -> tuple[Sound, Sound, Tracked]:
    """Both sounds without a chime's tones and an indicator's ticks, and a take that says so."""
    if tones := find_tones(mono, tracked.take.track):
        sound, mono = without_tones(sound, tones), without_tones(mono, tones)
        tracked = warned(tracked, _TONES.format(max(tones, key=lambda line: line.size).hz))
    if ticks := find_ticks(mono):
        sound, mono = concealed(sound, ticks), concealed(mono, ticks)
        tracked = warned(tracked, _TICKS.format(len(ticks), ticks[0][0], ticks[-1][1]))
    return sound, mono, tracked


def label_take(
    mono: Sound, tracked: Tracked, spoken: Array, load: float, progress: Progress = quiet
) -> Labelled:
    """`spoken` marks the steps with speech. `load` is the take's highest, wherever no throttle says."""
    progress(_SORTING, 0)
    power = band_power(mono, tracked.take.track.time_s)
    screened = leave_out(mono, tracked.take.track, power, tracked.has_reading, spoken)
    kept_s = np.isfinite((track := screened.track).rpm).sum() * track.step_s
    if kept_s <= (_TOO_LITTLE_S if spoken.any() else 0):
        raise EngineBankError(
            "other sounds cover the engine nearly throughout. Record it again without talk or wind."
        )
    take, directions = replace(tracked.take, track=track, left_out=screened.left_out), directions_of(track)
    loads = heard_load(track, directions, power, find_idle([(track.step_s, track.rpm)]))
    loads = np.interp(loads, (0, HOLDING_LOAD, 1), (0, min(HOLDING_LOAD, load), load))
    warnings = [_DOUBTFUL.format(_listed(screened.doubtful_s))] if screened.doubtful_s else []
    if tracked.throttle is not None:
        if (logged := load_from(tracked.throttle, track)) is None:
            warnings.append(_USELESS_THROTTLE)
        else:
            take, loads = replace(take, load_source="throttle"), np.where(np.isfinite(logged), logged, loads)
    progress(_SORTING, 1)
    return warned(Labelled(take, tuple(find_groups(track, directions, loads))), *warnings)
