"""The shape of a bank's sound: a gain for each speed and load, and a tilt filter.

The settings say how loud each state should be. The gain is that, less how loud the state is through the tilt
filter, so the tilt changes no state's loudness. All is measured on the default mix and ahead of the exhaust
and the cabin: one table then serves every mix, and the stems add up.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from player.effects.layer_levels import layered_level_map
from player.effects.level_map import LevelMap, level_map
from player.effects.limiter import KNEE
from player.mix import playback_gain
from player.voices.granular import CROSSFADE, FIRST_ANGLE
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from samplebank.pack.extension import recorded_range
from samplebank.pack.pack import SPEED_STEP
from samplebank.settings import Settings

# Real banks span up to 31 dB, and a phone's speaker loses their idle. With a narrower range than this, a
# pull hardly stands out from the idle. See benchmarks/shaping.py.
APP_RANGE_DB = 12.0
_LOADS = np.linspace(0, 1, 41)  # of the table: every load that a build gives a group is among them
_FLOOR_DB = 60  # under the loudest state. A quieter one is silence or hiss, and is raised no further
# A tilt makes rare peaks sharper, as a cabin does. The limiter is left this much of that, or the loudness of
# real banks would fall by up to 6 dB, to spare it 3 samples in 10,000.
_TILT_CREST_DB = 6


@dataclass(frozen=True, eq=False)
class GainTable:
    """It has a row for each of the pack's, and holds the reciprocal of each gain.

    Two sounds that the table evens out keep their level through a crossfade if the reciprocals are
    interpolated. With the gains interpolated, the crossfade would be louder than both.
    """

    first_speed: float  # in log RPM
    losses: Array  # float32 [speed, load], for loads in even steps from 0 to 1

    def rows(self, speeds: Array) -> Array:
        """Return the nearest row to each log RPM."""
        rows = np.floor((speeds - self.first_speed) / SPEED_STEP + 0.5)
        return np.asarray(rows.clip(0, len(self.losses) - 1), np.intp)

    def loss(self, rows: Array, load: Array) -> Array:
        columns, flat = self.losses.shape[1], self.losses.ravel()
        along = load.astype(np.float32) * (columns - 1)
        column = np.minimum(np.floor(along), columns - 2)
        at = rows * columns + column.astype(np.intp)
        below = flat.take(at)
        return np.asarray(below + (flat.take(at + 1) - below) * (along - column))


@dataclass(frozen=True)
class Dynamics:
    range_db: float  # from the quietest state to the loudest
    load_db: float  # from off load to on load, as a mean over the speeds


def app_range_db(settings: Settings) -> float:
    """Return the range that the user has set, or else the app's own, which leaves room for `load_db`."""
    return max(APP_RANGE_DB, settings.load_db or 0) if settings.range_db is None else settings.range_db


def _levels_db(levels: LevelMap) -> Array:
    levels_db = levels.level_db(levels.loads)
    return np.asarray(np.maximum(levels_db, levels_db.max() - _FLOOR_DB))


def _recorded_rows(bank: Bank) -> slice:
    return slice(*level_map(bank).speeds.searchsorted(np.log(recorded_range(bank))).tolist())


def _narrow(levels_db: Array, range_db: float) -> Array:
    """Scale every level's distance from the loudest by one ratio, so that the order of the states stays."""
    top_db, span_db = levels_db.max(), np.ptp(levels_db)
    return levels_db if span_db <= range_db else top_db + (levels_db - top_db) * range_db / span_db


def target_levels(levels_db: Array, loads: Array, settings: Settings, range_db: float | None) -> Array:
    """Apply `even_level`, `load_db` and then the range to [speed, load]. The loudest level stays."""
    wanted_db = levels_db + (settings.even_level or 0) * (levels_db.mean(axis=0) - levels_db)
    range_db = math.inf if range_db is None else range_db
    if settings.load_db is None:
        wanted_db = _narrow(wanted_db, range_db)
    else:  # the speeds get what the load leaves of the range
        load_db = min(settings.load_db, range_db)
        wanted_db = _narrow(wanted_db[:, -1:], range_db - load_db) + load_db * (loads - 1)
    return np.asarray(wanted_db + (levels_db.max() - wanted_db.max()))


def recorded_dynamics(bank: Bank) -> Dynamics:
    """Measure the bank as it was recorded, in the terms of the settings `range_db` and `load_db`."""
    levels_db = _levels_db(layered_level_map(bank))[_recorded_rows(bank)]
    return Dynamics(float(np.ptp(levels_db)), float(np.mean(levels_db[:, -1] - levels_db[:, 0])))


def _most_gain_db(bank: Bank, recorded: LevelMap, tilted: LevelMap) -> Array:
    """Return [speed, load]: the gain at which a state passes the limiter's knee, or passes it further."""
    allowed = np.maximum(recorded.peaks, KNEE / playback_gain(bank))
    crest_db = 20 * np.log10(tilted.peaks / recorded.peaks) - _levels_db(tilted) + _levels_db(recorded)
    spare_db = _TILT_CREST_DB if len(bank.microphones) == 1 else 0  # stems add up only with no limiting
    return np.asarray(20 * np.log10(allowed / tilted.peaks) + crest_db.clip(0, spare_db))


def gain_table(bank: Bank, range_db: float | None) -> GainTable | None:
    """Return the gains for the bank's settings with this range, or None if they would change nothing."""
    settings = bank.settings
    is_set = bool(settings.even_level or settings.tilt_db) or {settings.load_db, settings.range_db} != {None}
    if not is_set and range_db is None:
        return None
    recorded, rows = layered_level_map(bank), _recorded_rows(bank)
    tilted = layered_level_map(bank, settings.tilt_db) if settings.tilt_db else recorded
    recorded_db = _levels_db(recorded)[rows]
    wanted_db = target_levels(recorded_db, tilted.loads, settings, range_db)
    if not settings.tilt_db and np.array_equal(wanted_db, recorded_db):
        return None
    beyond = rows.start, len(tilted.speeds) - rows.stop  # there, the level stays that of the range's end
    gains_db = np.pad(wanted_db, (beyond, (0, 0)), "edge") - _levels_db(tilted)
    most_db = _most_gain_db(bank, recorded, tilted)
    if not is_set:  # the app's own range is there to be heard, so it turns nothing down
        gains_db = np.minimum(gains_db, most_db)
    # All states are turned down alike for the worst peak, so that a shape that was set holds.
    gains_db -= max((gains_db - most_db)[rows].max(), 0)
    gains_db -= np.maximum((gains_db - most_db).max(axis=1, keepdims=True), 0)  # only beyond the range
    # Between the recorded loads, the level is as if the voice crossfaded sounds that had their gains already.
    losses_db = tilted.level_db(_LOADS) - tilted.level_db(_LOADS, gains_db)
    return GainTable(float(tilted.speeds[0]), (10 ** (losses_db / 20)).astype(np.float32))


class Shaper:
    """Takes a row of the table for each cycle, and fades it in, just as the voice does with its pack's.

    A gain that followed the speed from frame to frame would be ahead of the voice by up to a cycle.
    """

    def __init__(self, bank: Bank, rate_hz: int) -> None:
        self._table = gain_table(bank, bank.settings.range_db)
        self._rate_hz, self._phase, self._count = rate_hz, FIRST_ANGLE, -1
        self._recent = np.zeros(0, np.intp)  # the rows of the last two cycles

    def _loss(self, table: GainTable, rpm: Array, load: Array, turning: Array) -> Array:
        phase = np.concatenate(([self._phase], turning / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        self._phase, phase = phase[-1], phase[:-1]
        counts = np.arange(math.floor(phase[0]), math.floor(phase[-1]) + 1)
        starts = phase.searchsorted(counts)
        begun = table.rows(np.log(rpm[starts[int(counts[0] == self._count) :]]))
        rows = np.concatenate([begun[:1], self._recent, begun])[-len(counts) - 1 :]
        self._recent, self._count = rows[-2:], counts[-1]
        lengths, angle = np.diff(starts, append=len(phase)), phase - np.floor(phase)
        loss, fades = table.loss(rows[1:].repeat(lengths), load), np.flatnonzero(angle < CROSSFADE)
        left = (1 - angle[fades] / CROSSFADE).astype(np.float32)
        earlier = table.loss(rows[:-1].repeat(lengths)[fades], load[fades])
        loss[fades] += (earlier - loss[fades]) * (left * left * (3 - 2 * left))
        return loss

    def process(self, sound: Array, rpm: Array, load: Array, turning: Array) -> Array:
        """Shape [channel, frame], which has the cycles, the tones and the events.

        `turning` is the RPM that the voice was given, which in a start is not the one that is heard.
        """
        if self._table is None:
            return sound
        return np.asarray(sound / self._loss(self._table, rpm, load, turning))
