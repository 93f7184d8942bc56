"""A take's own sound, put back on its clock, and the player's replay of it."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.binning import grid_cells
from dsp.blocks import padded
from player.drive import Drive, play_drive
from player.stream import Player
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import FULL_SCALE, Bank, load_at
from takeio.errors import EngineBankError
from takeio.sound import Sound

LONGEST_S = 30
_MOST_TRIES = 500  # places for the excerpt
_SPEED_CELL, _LOAD_CELL = 0.05, 0.5  # in log RPM and in load: cycles that are closer sound alike
_FADE_S = 0.01
_WIDEST_SEAM_S = 0.2


@dataclass(frozen=True, eq=False)
class Stored:
    """What a bank keeps of one take. The arrays have a value for each of its cycles, by time."""

    bank: Bank
    first: Array  # frame on the take's clock
    stop: Array
    shift: Array  # from there to the bank's frames
    rpm: Array
    load: Array

    def sound_at(self, first: int, end: int) -> Array:
        """[frame, channel], silent where the bank left the take out."""
        sound = np.zeros((end - first, self.bank.samples.shape[1]), np.float32)
        near = slice(max(self.first.searchsorted(first) - 1, 0), self.first.searchsorted(end))
        for start, stop, shift in zip(self.first[near], self.stop[near], self.shift[near], strict=True):
            if (start := max(start, first)) < (stop := min(stop, end)):
                sound[start - first : stop - first] = padded(self.bank.samples, start + shift, stop + shift)
        return sound / FULL_SCALE


def stored_take(bank: Bank, number: int) -> Stored:
    own = np.flatnonzero(np.array([group.take for group in bank.groups])[bank.cycles["group"]] == number)
    own = own[np.argsort(bank.cycles["time_s"][own], kind="stable")]
    cycles = bank.cycles[own]
    begins = cycles["time_s"] * bank.rate_hz
    first, stop = np.floor(begins).astype(int), np.ceil(begins + cycles["length"]).astype(int)
    stop = np.minimum(stop, np.r_[first[1:], stop[-1:]])
    shift = np.rint(cycles["start"] - begins).astype(int)
    # Two cycles may lie a little apart with the sound between them kept: then they have the same shift.
    joined = (np.diff(shift) == 0) & (first[1:] - stop[:-1] < _WIDEST_SEAM_S * bank.rate_hz)
    stop[:-1][joined] = first[1:][joined]
    return Stored(bank, first, stop, shift, bank.cycle_rpm[own], bank.cycle_load[own])


def latest_drive(bank: Bank) -> Drive:
    """The latest take as it was labelled, on its track's clock, with a straight line across each gap."""
    track = bank.takes[-1].track
    groups = [group for group in bank.groups if group.take == len(bank.takes) - 1]
    known = np.flatnonzero(np.isfinite(track.rpm))
    if not groups or not len(known):
        raise EngineBankError("its latest take has no labelled sound. Build the bank again.")
    steps = slice(known[0], known[-1] + 1)
    load = np.interp(track.time_s[steps], track.time_s[known], load_at(groups, track.time_s[known]))
    return Drive(track.time_s[steps], track.bridged_rpm[steps], load)


def _excerpt(take: Stored) -> slice:
    """The cycles of the stretch that passes through the most speeds and loads."""
    cells = grid_cells(np.log(take.rpm), _SPEED_CELL, take.load, _LOAD_CELL)
    starts = np.arange(0, len(cells), 1 + len(cells) // _MOST_TRIES)
    stops = take.first.searchsorted(take.first[starts] + LONGEST_S * take.bank.rate_hz)
    return max(map(slice, starts, stops), key=lambda part: len(np.unique(cells[part])))


def original_and_replay(take: Stored) -> tuple[float, Sound, Sound]:
    """The time at which the excerpt starts, and both sounds. Both are silent where the take was left out."""
    part, rate_hz = _excerpt(take), take.bank.rate_hz
    first, stop = take.first[part], take.stop[part]
    frames = int(stop[-1] - first[0])
    edges = np.zeros(frames + 1)
    np.add.at(edges, first - first[0], 1)
    np.add.at(edges, stop - first[0], -1)
    held = np.cumsum(np.r_[np.zeros(fade := round(_FADE_S * rate_hz)), np.cumsum(edges[:-1]), np.zeros(fade)])
    gate = ((held[2 * fade :] - held[: -2 * fade]) / fade - 1).clip(0, 1).astype(np.float32)[:, None]

    time_s = np.r_[first[0], (first + stop) / 2, stop[-1]] / rate_hz
    drive = Drive(time_s, np.pad(take.rpm[part], 1, "edge"), np.pad(take.load[part], 1, "edge"))
    replay = padded(np.concatenate(list(play_drive(Player(take.bank, cabin=NO_CABIN), drive))), 0, frames)
    original = take.sound_at(int(first[0]), int(stop[-1]))
    return float(time_s[0]), Sound(original * gate, rate_hz), Sound(replay * gate, rate_hz)
