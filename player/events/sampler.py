"""The sampler: it plays clips at any pitch, with the channels of every microphone, and mixes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.blocks import padded
from dsp.resampling import MARGIN_FRAMES, farrow_cubics, interpolate_at, kernel_length
from player.events.envelope import Envelope, is_at
from samplebank.bank import FULL_SCALE, Bank
from samplebank.events import Event
from samplebank.pack.mixing import Gains, mix_matrix

EDGE_S = 0.002  # of the fade at a clip's start: it stops a click, and keeps a pop's attack
TAIL_S = 0.03  # of the fade at a clip's end, or a third of a shorter clip
_CHUNK_FRAMES = 2048  # read at once. The chunks lie alike whatever the size of the blocks
_MAX_NOTES = 12  # at once. Any more pops would be masked
_REMIX_S = 0.02  # of the crossfade to another mix


@dataclass(frozen=True, eq=False)
class Sample:
    pcm: Array  # [frame, channel] at the bank's rate, with the channels of each microphone in turn
    gain: Array | float  # to a share of full scale: for each channel, or for all
    loops: bool = False


def event_sample(event: Event) -> Sample:
    return Sample(event.pcm, 10 ** (event.gain_db / 20) / FULL_SCALE)


def in_16_bits(sample: Sample) -> Sample:
    """Round a sample as a pack holds it, so that both players have the same. Each channel uses all bits."""
    if sample.pcm.dtype == np.int16:
        return sample
    steps = np.maximum([np.abs(each).max() for each in sample.pcm.T], 1e-20, dtype=float) / (FULL_SCALE - 1)
    return replace(sample, pcm=np.rint(sample.pcm / steps).astype(np.int16), gain=sample.gain * steps)


class Note:
    """One playing of a sample. Its `level` and `fade` are multiplied, and it ends when it has faded out."""

    def __init__(self, sample: Sample, first: int, step: float, rate_hz: int) -> None:
        self._sample, self._step, self._taps = sample, step, kernel_length(step, rate_hz)
        self.first, self.stop = first, math.inf if sample.loops else first + len(sample.pcm) / step
        self.level, self._fade = Envelope(0.0), Envelope(1.0)
        self._chunks, self._buffer = 0, np.zeros((sample.pcm.shape[1], 0), np.float32)

    def fade_out(self, frame: int, after: Sequence[float], gains: Sequence[float]) -> None:
        """Fade along these points, the last of which is 0, unless the note ends sooner as it is."""
        if frame + after[-1] < self.stop:
            self.stop, gain = frame + after[-1], self._fade.at(frame)
            self._fade.plan(frame, after, [gain * each for each in gains])

    def _stretch(self, first: int, stop: int) -> Array:
        pcm = self._sample.pcm
        part = pcm[np.arange(first, stop) % len(pcm)] if self._sample.loops else padded(pcm, first, stop)
        return np.ascontiguousarray((part * self._sample.gain).T, np.float32)

    def _next_chunk(self) -> Array:
        start, self._chunks = self._chunks * _CHUNK_FRAMES * self._step, self._chunks + 1
        if self._step == 1:
            return self._stretch(int(start), int(start) + _CHUNK_FRAMES)
        position = start % 1 + np.arange(_CHUNK_FRAMES) * self._step
        frames = int(position[-1]) + 1
        around = self._stretch(int(start) - MARGIN_FRAMES, int(start) + frames + MARGIN_FRAMES)
        return interpolate_at(farrow_cubics(around, MARGIN_FRAMES, frames, self._taps), position)

    def add_to(self, out: Array, first: int) -> None:
        """Add to the block [channel, frame] that begins at `first`."""
        begin, end = max(self.first, first), math.ceil(min(self.stop, first + out.shape[1]))
        if end <= begin:
            return
        if (missing := end - begin - self._buffer.shape[1]) > 0:
            chunks = [self._next_chunk() for _ in range(math.ceil(missing / _CHUNK_FRAMES))]
            self._buffer = np.concatenate([self._buffer, *chunks], axis=1)
        gain = np.asarray(self.level.values(begin, end) * self._fade.values(begin, end), np.float32)
        out[:, begin - first : end - first] += self._buffer[:, : end - begin] * gain
        self._buffer = self._buffer[:, end - begin :]


def _mix(matrix: Array, sound: Array) -> Array:
    """Multiply channel by channel, because a matrix product rounds differently for each size of block."""
    return np.asarray(sum(matrix[:, at, None] * channel for at, channel in enumerate(sound)))


class Sampler:
    def __init__(self, bank: Bank, rate_hz: int, gains: Gains) -> None:
        self.rate_hz, self.step = rate_hz, bank.rate_hz / rate_hz
        self._microphones, self._notes = bank.microphones, list[Note]()
        self._matrix = self._old_matrix = mix_matrix(bank.microphones, gains)
        self._old_share = Envelope(0.0)

    def remix(self, frame: int, gains: Gains) -> None:
        heard = self._matrix + np.float32(self._old_share.at(frame)) * (self._old_matrix - self._matrix)
        self._matrix, self._old_matrix = mix_matrix(self._microphones, gains), heard
        self._old_share = Envelope(0.0)
        self._old_share.plan(frame, [_REMIX_S * self.rate_hz], [0.0], start=1.0)

    def start(self, sample: Sample, frame: int, pitch: float = 1.0) -> Note:
        """Start a note, which is silent until its level is planned."""
        self._notes.append(note := Note(sample, frame, pitch * self.step, self.rate_hz))
        return note

    def one_shot(self, sample: Sample, frame: int, gain: float, pitch: float = 1.0) -> Note | None:
        """Play a sample whole, unless too many sound at that frame already."""
        if sum(note.stop > frame for note in self._notes) >= _MAX_NOTES:
            return None
        note = self.start(sample, frame, pitch)
        frames = note.stop - frame
        edge, tail = (min(seconds * self.rate_hz, frames / 3) for seconds in (EDGE_S, TAIL_S))
        note.level.plan(frame, [edge, frames - tail, frames], [gain, gain, 0.0])
        return note

    def add(self, sound: Array, first: int) -> Array:
        """Return a voice's [channel, frame], which begins at `first`, with the notes added."""
        if not self._notes:
            return sound
        stop = first + sound.shape[1]
        stems = np.zeros((self._matrix.shape[1], sound.shape[1]), np.float32)
        for note in self._notes:
            note.add_to(stems, first)
        self._notes = [note for note in self._notes if note.stop > stop]
        mixed, share = _mix(self._matrix, stems), self._old_share.values(first, stop)
        if not is_at(share, 0):
            mixed += np.asarray(share, np.float32) * _mix(self._old_matrix - self._matrix, stems)
        return np.asarray(sound + mixed)
