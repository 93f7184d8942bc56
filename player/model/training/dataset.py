"""A bank's recordings end to end at the paper's 16 kHz, with the crank's angle at every sample."""

from dataclasses import dataclass

import numpy as np
import soxr
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from dsp.arrays import Array
from dsp.binning import grid_cells
from player.model.network import EARLIER, FRAME_HZ, features_of
from samplebank.acoustics.karplus_strong import RATE_HZ
from samplebank.bank import FULL_SCALE, Bank
from samplebank.pack.layers import frame_at
from takeio.errors import EngineBankError

HOP = RATE_HZ // FRAME_HZ
CHUNK_FRAMES, LEAD_FRAMES = 128, 32  # that are judged, and before them for the GRU and the pipes to settle
_LEAST_S, _MOST_S = 4, 300
_PIECE_S = 20
_SEAM = 0.3  # of a cycle: two that are no farther apart follow each other
_FEWEST_FRAMES = 12
_CELL = 0.08  # in log RPM
_LOAD_CELL = 0.5  # off load, part load and on load
_HELD_BACK = 10  # one chunk in so many
_SPEED_SMOOTHING, _LOAD_SMOOTHING = 2, 5  # in frames


@dataclass(frozen=True, eq=False)
class Tape:
    """Its first and last chunk are silent, so that any frame can be in the middle of one."""

    sound: Array  # float32 [channel, sample]
    phase: Array  # [sample], in cycles
    features: Array  # float32 [frame, feature]
    usable: Array  # [frame]: not where two pieces meet
    held_back: Array  # the first frame of each chunk that is kept for validation

    @property
    def taught(self) -> Array:
        """[frame]: those that may be trained on."""
        taught = self.usable.copy()
        taught[self.held_back[:, None] + np.arange(CHUNK_FRAMES)] = False
        return taught

    @property
    def levels(self) -> Array:
        """[channel]: each one's size, over the loudest's."""
        sizes = self.sound.std(axis=1) + 1e-9
        return np.asarray(sizes / sizes.max())


def rarity(speed: Array, load: Array, seconds: Array) -> Array:
    """For each, one over all the time that is spent near its speed and load."""
    cells = grid_cells(speed, _CELL, load, _LOAD_CELL)
    return np.asarray(1 / np.bincount(cells, seconds)[cells])


def _pieces(bank: Bank) -> list[Array]:
    """The numbers of cycles that follow each other. Of a long bank, the pieces that are least like others."""
    order = np.argsort(bank.cycles["start"], kind="stable")
    start, length, time_s = (bank.cycles[name][order] for name in ("start", "length", "time_s"))
    follows = np.abs(np.diff(start) - length[:-1]) < _SEAM * length[:-1]
    follows &= np.abs(np.diff(time_s) * bank.rate_hz - np.diff(start)) < 2
    follows &= np.diff(start // (_PIECE_S * bank.rate_hz)) == 0
    pieces = np.split(order, np.flatnonzero(~follows) + 1)
    seconds = bank.cycles["length"] / bank.rate_hz
    pieces = [each for each in pieces if seconds[each].sum() * FRAME_HZ > _FEWEST_FRAMES + 1]
    rare = rarity(np.log(bank.cycle_rpm), bank.cycle_load, seconds)
    by_worth = sorted(pieces, key=lambda each: -np.average(rare[each], weights=seconds[each]))
    kept = np.searchsorted(np.cumsum([seconds[each].sum() for each in by_worth]), _MOST_S)
    return sorted(by_worth[: kept + 1], key=lambda each: each[0])


def _piece(bank: Bank, numbers: Array, load: Array) -> tuple[Array, Array, Array]:
    """Its sound, phase and features."""
    cycles = bank.cycles[numbers]
    angle = np.arange(4) / 6  # the next mark may come early, so only to half way
    places = frame_at(
        cycles["start"][:, None], cycles["length"][:, None], cycles["bend"][:, None], angle
    ).ravel()
    places, turned = np.r_[places, places[-4] + cycles["length"][-1]], np.arange(len(cycles))[:, None] + angle
    first, step = int(places[0]), bank.rate_hz / RATE_HZ
    frames = int((places[-1] - first) / step / HOP)
    sound = bank.samples[first : int(places[-1]) + 2].astype(np.float32) / FULL_SCALE
    sound = soxr.resample(sound, bank.rate_hz, RATE_HZ)[: frames * HOP].T
    phase = np.interp(first + step * np.arange(frames * HOP), places, np.r_[turned.ravel(), len(cycles)])
    at = phase[::HOP]
    speed = np.interp(at, np.arange(len(cycles)) + 0.5, np.log(bank.cycle_rpm[numbers]))
    controls = np.column_stack(
        [
            gaussian_filter1d(speed, _SPEED_SMOOTHING, mode="nearest"),
            gaussian_filter1d(load[numbers][at.astype(int)], _LOAD_SMOOTHING, mode="nearest").clip(0, 1),
        ]
    )
    return sound, phase, features_of(np.pad(controls, ((EARLIER, 0), (0, 0)), "edge"))


def _to_hold_back(usable: Array) -> Array:
    frames = np.flatnonzero(usable)
    count = max(round(len(frames) / CHUNK_FRAMES / _HELD_BACK), 1)
    return np.asarray(
        frames[((np.arange(count) + 0.4) * len(frames) / count).astype(int)] - CHUNK_FRAMES // 2
    )


def make_tape(bank: Bank) -> Tape:
    load = bank.cycle_load
    pieces = [_piece(bank, numbers, load) for numbers in _pieces(bank)]
    if (seconds := sum(len(features) for *_, features in pieces) / FRAME_HZ) < _LEAST_S:
        raise EngineBankError(
            f"it has {seconds:.1f} s of unbroken sound, and a model needs {_LEAST_S} s or more. "
            "Add a longer take with: enginebank build --add"
        )
    sounds, phases, features = zip(*pieces, strict=True)
    usable = np.concatenate([np.r_[False, np.ones(len(each) - 2, bool), False] for each in features])
    ends = np.cumsum([0, *(np.ceil(each[-1]) for each in phases[:-1])])
    margin = CHUNK_FRAMES + LEAD_FRAMES
    usable = np.pad(minimum_filter1d(usable, 3), margin)
    return Tape(
        np.pad(np.hstack(sounds), ((0, 0), (margin * HOP, margin * HOP))),
        np.pad(
            np.concatenate([each + end for each, end in zip(phases, ends, strict=True)]), margin * HOP, "edge"
        ),
        np.pad(np.vstack(features), ((margin, margin), (0, 0)), "edge"),
        usable,
        _to_hold_back(usable),
    )
