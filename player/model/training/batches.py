"""Chunks of the tape, a batch at a time."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import signal
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from dsp.arrays import Array
from player.model.network import FRAME_HZ, LAG
from player.model.noise_bands import NoiseBands
from player.model.training.dataset import CHUNK_FRAMES, HOP, LEAD_FRAMES, Tape, rarity
from samplebank.acoustics.karplus_strong import RATE_HZ
from samplebank.model_weights import NOISE_BANDS, Arrays

_FRAMES = LEAD_FRAMES + CHUNK_FRAMES
_NOISE_S = 16
_BURSTS_HZ = (700, 6000)
_BURST_HARMONICS = np.arange(1, 25)
_SHIFTS = np.arange(360) / 360
_BURST_DELAY = 0.2  # of the time between two firings
_SIDE_SIZES = np.array([1.3, 0.7])
_TIE = 1e-3  # even firings fit several shifts alike, and rounding must not choose among them
_DEAD = 0.005  # a channel that is so much fainter than the other has nothing to teach
_BLINDED = 0.5  # the share of chunks that are not told the differences
_JITTER = (0.01, 0.04)  # of the log RPM and the load that the network is told


@dataclass(frozen=True)
class Batch:
    """Each begins with [chunk]. `sound` and `gate` are without the lead."""

    features: torch.Tensor  # [frame, feature], with one frame before the first
    told: torch.Tensor  # the same, as the network sees them
    phase: torch.Tensor  # [sample], in cycles
    bands: torch.Tensor  # [frame, band, sample], after a first axis for two draws of the noise
    channel: torch.Tensor
    sound: torch.Tensor  # [sample]
    gate: torch.Tensor  # [sample]: 1 where it counts


def firing_shifts(tape: Tape, firing_deg: Array, sides: Array) -> Array:
    """[frame]: the share of a cycle from its mark to the first firing, by the bursts of treble.

    The marks make cycles alike, and so slide against the firings as the speed changes. Of two
    sides, the louder is taken for the left.
    """
    band = signal.butter(2, _BURSTS_HZ, "band", fs=RATE_HZ, output="sos")
    treble = signal.sosfiltfilt(band, tape.sound[tape.levels.argmax()])
    bursts = np.abs(treble) / (uniform_filter1d(np.abs(treble), RATE_HZ // 4) + 1e-6)
    turn, sums = np.exp(-2j * np.pi * tape.phase).astype(np.complex64), []
    bursts = ((bursts - 1) * tape.usable.repeat(HOP)).astype(np.complex64)
    for _ in _BURST_HARMONICS:
        bursts *= turn
        sums.append(bursts.reshape(-1, HOP).sum(axis=1))
    angles = np.outer(_BURST_HARMONICS, firing_deg / 720 + _BURST_DELAY / len(firing_deg))
    pattern = np.exp(2j * np.pi * angles) @ (_SIDE_SIZES @ sides) / np.sqrt(_BURST_HARMONICS)
    near = gaussian_filter1d(np.array(sums).T, CHUNK_FRAMES / 3, axis=0)
    scores = ((near * pattern) @ np.exp(2j * np.pi * np.outer(_BURST_HARMONICS, _SHIFTS))).real
    # Within half a firing of the usual shift, so that each cylinder keeps its number.
    total = scores.sum(axis=0)
    usual = _SHIFTS[np.argmax(total >= total.max() - _TIE * np.ptp(total))]
    away = (_SHIFTS - usual + 0.5) % 1 - 0.5
    best = np.where(np.abs(away) <= 0.5 / len(firing_deg), scores, -np.inf).argmax(axis=1)
    return np.asarray(usual + away[best])


class Chunks:
    def __init__(self, tape: Tape, weights: Arrays, device: torch.device) -> None:
        self._tape, self._channels, self._device = tape, np.flatnonzero(tape.levels > _DEAD), device
        self._shifts = firing_shifts(tape, weights["firing_deg"], weights["sides"])
        bands = NoiseBands(RATE_HZ, 0).take(_NOISE_S * RATE_HZ).reshape(NOISE_BANDS, -1, HOP)
        self._bands, self._taught = np.ascontiguousarray(bands.swapaxes(0, 1)), tape.taught
        self._middles = np.flatnonzero(self._taught)
        # A long idle must not crowd out the one pull.
        speed, load = tape.features[self._middles, :2].T
        odds = np.sqrt(rarity(speed, load, np.ones(len(speed))))
        self._odds = odds / odds.sum()

    def _batch(self, firsts: Array, counted: Array, blur: Array, rng: np.random.Generator) -> Batch:
        tape, frames = self._tape, firsts[:, None] + np.arange(-LEAD_FRAMES - 1, CHUNK_FRAMES)
        channel, features = rng.choice(self._channels, len(firsts)), tape.features[frames - LAG]
        phase = np.array([tape.phase[HOP * (at - LEAD_FRAMES) : HOP * (at + CHUNK_FRAMES)] for at in firsts])
        phase -= np.floor(phase[:, :1]) + self._shifts[firsts + CHUNK_FRAMES // 2, None] - 2
        sound = [
            tape.sound[own, HOP * at :][: HOP * CHUNK_FRAMES] for own, at in zip(channel, firsts, strict=True)
        ]
        inside = np.pad(counted[frames[:, -CHUNK_FRAMES:]], ((0, 0), (1, 1))).astype(np.float32)
        inside = np.minimum(np.minimum(inside[:, :-2], inside[:, 2:]), inside[:, 1:-1]).repeat(HOP, axis=1)
        noise = rng.integers(_NOISE_S * FRAME_HZ - _FRAMES, size=(2, len(firsts), 1)) + np.arange(_FRAMES)
        told = (features * blur[0] + blur[1]).astype(np.float32)
        fields = features, told, phase.astype(np.float32), self._bands[noise], channel, np.array(sound)
        gate = uniform_filter1d(inside, 2 * HOP, axis=1, mode="constant").clip(0, 1)
        return Batch(*(torch.from_numpy(each).to(self._device) for each in (*fields, gate)))

    def to_teach(self, count: int, rng: np.random.Generator) -> Batch:
        """A take's load is often read from its slope. The network must not take the one for the other."""
        blur = np.zeros((2, count, 1, self._tape.features.shape[1]))
        blur[0], blur[1, ..., :2] = 1, rng.normal(0, _JITTER, (count, 1, 2))
        blur[0, rng.random(count) < _BLINDED, :, 2:] = 0
        firsts = rng.choice(self._middles, count, p=self._odds) - CHUNK_FRAMES // 2
        return self._batch(firsts, self._taught, blur, rng)

    def held_back(self) -> Batch:
        """The same each time."""
        return self._batch(
            self._tape.held_back, self._tape.usable, np.array([1, 0]), np.random.default_rng(0)
        )
