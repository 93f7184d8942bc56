"""Samples with their rate, in memory or on disk."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import ArrayLike

from dsp.arrays import Array
from dsp.blocks import Rows, padded
from takeio.spool import Spool

BLOCK_FRAMES = 2**18  # about 5 s: long enough for NumPy's speed, and a megabyte a channel
_MAX_SAMPLE = 1e6  # far beyond any float recorder's headroom: such a sample is damage


@dataclass(frozen=True, eq=False)
class _Column:
    rows: Rows
    number: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), 1

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice, /) -> Array:
        return np.ascontiguousarray(self.rows[rows][:, self.number, None])


@dataclass(frozen=True, eq=False)
class Sound:
    samples: Rows  # float32 [frame, channel]
    rate_hz: int

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> Array:
        """Return a stretch of the sound, with silence beyond its ends."""
        return padded(self.samples, round(start_s * self.rate_hz), round(end_s * self.rate_hz))

    def blocks(self) -> Iterator[Array]:
        return (self.samples[at : at + BLOCK_FRAMES] for at in range(0, len(self.samples), BLOCK_FRAMES))

    def power(self, step_s: float, count: int) -> Array:
        """Return the power in each of the first `count` steps."""
        size, at_once = round(step_s * self.rate_hz), 1000
        blocks = (padded(self.samples, size * at, size * (at + at_once)) for at in range(0, count, at_once))
        return np.concatenate([block.reshape(at_once, -1).var(axis=1) for block in blocks])[:count]

    def channels(self) -> list["Sound"]:
        """Return a view of each channel as a mono sound."""
        if self.samples.shape[1] == 1:
            return [self]
        return [Sound(_Column(self.samples, at), self.rate_hz) for at in range(self.samples.shape[1])]

    def at_rate(self, rate_hz: int) -> "Sound":
        if rate_hz == self.rate_hz:
            return self
        return resample_blocks(self.blocks(), self.samples.shape[1], self.rate_hz, rate_hz)

    def mixed(self, gains: ArrayLike, rate_hz: int) -> "Sound":
        """Mix down to one channel at another rate, with a gain for each channel."""
        mix = np.asarray(gains, np.float32)[:, None]
        return resample_blocks((block @ mix for block in self.blocks()), 1, self.rate_hz, rate_hz)

    def mono(self, rate_hz: int) -> "Sound":
        """Average the channels at another rate, for analysis."""
        return self.mixed(np.full(self.samples.shape[1], 1 / self.samples.shape[1]), rate_hz)


def resample_blocks(blocks: Iterable[Array], channels: int, from_hz: float, to_hz: int) -> Sound:
    spool, stream = Spool(channels, np.float32), soxr.ResampleStream(from_hz, to_hz, channels)
    for block in blocks:
        spool.append(block if from_hz == to_hz else stream.resample_chunk(block))
    spool.append(stream.resample_chunk(np.zeros((0, channels), np.float32), last=True))
    return Sound(spool, to_hz)


def split_columns(sound: Sound, counts: Sequence[int]) -> list[Sound]:
    """Deal the channels out to several sounds, which get `counts` of them in turn."""
    if len(counts) == 1:
        return [sound]
    spools = [Spool(count, np.float32) for count in counts]
    for block in sound.blocks():
        for spool, own in zip(spools, np.hsplit(block, np.cumsum(counts)[:-1]), strict=True):
            spool.append(own)
    return [Sound(spool, sound.rate_hz) for spool in spools]


def join_decoded(pieces: list[Array], rate_hz: int) -> Sound:
    """Join decoded pieces of [frame, channel], with damaged samples set to zero."""
    samples = np.concatenate(pieces)
    samples[~(np.abs(samples) < _MAX_SAMPLE)] = 0
    return Sound(samples, rate_hz)
