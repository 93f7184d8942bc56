"""One take's sound and reading, already in sync, to a bank."""

from typing import Literal

import numpy as np

from samplebank.bank import Bank, Take, cycle_extent
from samplebank.labelling.angle import ANALYSIS_RATE_HZ
from samplebank.labelling.cycles import mark_cycles
from samplebank.labelling.groups import find_groups
from samplebank.labelling.sync import Sync
from samplebank.labelling.track import track_engine
from takeio.arrays import Array, runs
from takeio.errors import EngineBankError
from takeio.progress import Progress, quiet
from takeio.reading import Reading
from takeio.sound import Sound

_PEAK = 0.8 * 32767  # interpolation overshoots a little
_FEWEST_CYCLES = 8
_MARKING = "Marking cycles"


def _cut(sound: Sound, cycles: Array) -> tuple[Array, Array]:
    """Only the sound that cycles need, as 16 bits, and the cycles with their places in it."""
    first, stop = cycle_extent(cycles)
    whole = (first >= 0) & (stop <= len(sound.samples))
    cycles, first, stop = cycles[whole], first[whole], stop[whole]
    if len(cycles) < _FEWEST_CYCLES:
        raise EngineBankError("the engine runs for only a moment in it. Record ten seconds or more.")
    needed = np.zeros(len(sound.samples), bool)
    for start, end in zip(first, stop, strict=True):
        needed[start:end] = True
    starts, ends = np.array(runs(needed)).T
    dropped = np.cumsum(starts - np.r_[0, ends[:-1]])
    cycles["start"] -= dropped[np.searchsorted(starts, first, "right") - 1]
    kept = sound.samples[needed]
    kept *= _PEAK / max(kept.max(), -kept.min())
    return np.rint(kept, out=kept).astype(np.int16), cycles


def label_take(
    sound: Sound,
    reading: Reading,
    sync: Sync,
    *,
    name: str,
    source: Literal["recorder", "video"],
    load: float = 1.0,
    progress: Progress = quiet,
) -> Bank:
    mono = sound.mono(ANALYSIS_RATE_HZ)
    tracking = track_engine(mono, sync.sound_time(reading.time_s), reading.rpm, progress)
    progress(_MARKING, 0)
    groups = find_groups(tracking.track, load)
    samples, cycles = _cut(sound, mark_cycles(mono, tracking.track, groups, sound.rate_hz))
    progress(_MARKING, 1)
    take = Take(
        tracking.track,
        source,
        sync.offset_s,
        sync.drift_ppm,
        tracking.needle_lag_s,
        tracking.needle_gain,
        reading.dial,
    )
    return Bank(name, sound.rate_hz, samples, cycles, tuple(groups), (take,))
