"""Sampling batches of chunks from the dataset, with the model's firings aligned to the recorded ones."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from scipy import signal
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from dsp.arrays import Array
from player.model.network import FRAME_HZ, LAG
from player.model.noise_bands import NoiseBands
from player.model.training.dataset import CHUNK_FRAMES, HOP, LEAD_FRAMES, Dataset, rarity
from samplebank.acoustics.karplus_strong import RATE_HZ
from samplebank.model_weights import FEATURES, NOISE_BANDS, Arrays

_FRAMES = LEAD_FRAMES + CHUNK_FRAMES
_NOISE_S = 16  # of noise bands, made once. Chunks start anywhere in it, so they seldom get the same noise
_BURSTS_HZ = (700, 6000)  # above the strong orders, where each firing shows as a burst of noise
_BURST_HARMONICS = np.arange(1, 25)  # of the bursts' envelope: up to twice the firing rate of a V12
_SHIFTS = np.arange(360) / 360  # the candidates, in cycles: 2 degrees of crank apart
_BURST_DELAY = 0.2  # from a firing to the middle of its burst, as a share of the time between firings
_SIDE_GAINS = np.array([1.3, 0.7])  # unequal, so that the louder side is taken for the left
_TIE = 1e-3  # of the scores' range. Even firings fit several shifts alike, and rounding must not choose
_DEAD_CHANNEL = 0.005  # -46 dB from the other channel: no microphone. Real stereo takes have 0.46 or more
# A take's load is often inferred from its slope. These keep the network from taking the one for the other.
_DIFFERENCE_DROPOUT = 0.5  # the share of chunks whose differences are hidden from the network
_INPUT_NOISE = (0.01, 0.04)  # standard deviations, in log RPM and in load


@dataclass(frozen=True)
class Batch:
    """Each shape below follows an axis [chunk]. `sound` and `mask` leave out the lead-in."""

    features: torch.Tensor  # [frame, feature], with one frame before the first
    inputs: torch.Tensor  # the features as the network sees them, with dropout and noise
    phase: torch.Tensor  # [sample], in cycles
    bands: torch.Tensor  # [frame, band, sample], with an axis before [chunk] for two draws of the noise
    channel: torch.Tensor
    sound: torch.Tensor  # [sample]
    mask: torch.Tensor  # [sample]: 1 where the loss applies


def firing_shifts(dataset: Dataset, firing_deg: Array, sides: Array) -> Array:
    """Return [frame]: the angle in cycles from a cycle's mark to its first firing.

    The marks align waveforms, so they slide against the firings as the speed changes. The firings are found
    by circular cross-correlation of the treble's envelope with the firing pattern.
    """
    band = signal.butter(2, _BURSTS_HZ, "band", fs=RATE_HZ, output="sos")
    treble = signal.sosfiltfilt(band, dataset.sound[dataset.levels.argmax()])
    bursts = np.abs(treble) / (uniform_filter1d(np.abs(treble), RATE_HZ // 4) + 1e-6)
    phasor, sums = np.exp(-2j * np.pi * dataset.phase).astype(np.complex64), []
    bursts = ((bursts - 1) * dataset.usable.repeat(HOP)).astype(np.complex64)
    for _ in _BURST_HARMONICS:
        bursts *= phasor
        sums.append(bursts.reshape(-1, HOP).sum(axis=1))
    angles = np.outer(_BURST_HARMONICS, firing_deg / 720 + _BURST_DELAY / len(firing_deg))
    pattern = np.exp(2j * np.pi * angles) @ (_SIDE_GAINS @ sides) / np.sqrt(_BURST_HARMONICS)
    near = gaussian_filter1d(np.array(sums).T, CHUNK_FRAMES / 3, axis=0)
    scores = ((near * pattern) @ np.exp(2j * np.pi * np.outer(_BURST_HARMONICS, _SHIFTS))).real
    # Stay within half a firing of the overall shift, so that each cylinder keeps its number.
    total = scores.sum(axis=0)
    overall = _SHIFTS[np.argmax(total >= total.max() - _TIE * np.ptp(total))]
    offsets = (_SHIFTS - overall + 0.5) % 1 - 0.5
    best = np.where(np.abs(offsets) <= 0.5 / len(firing_deg), scores, -np.inf).argmax(axis=1)
    return np.asarray(overall + offsets[best])


class BatchSampler:
    def __init__(self, dataset: Dataset, weights: Arrays, device: torch.device) -> None:
        self._dataset, self._device = dataset, device
        self._channels = np.flatnonzero(dataset.levels > _DEAD_CHANNEL)
        self._shifts = firing_shifts(dataset, weights["firing_deg"], weights["sides"])
        bands = NoiseBands(RATE_HZ, 0).take(_NOISE_S * RATE_HZ).reshape(NOISE_BANDS, -1, HOP)
        self._bands, self._trainable = np.ascontiguousarray(bands.swapaxes(0, 1)), dataset.trainable
        self._middles = np.flatnonzero(self._trainable)
        # Draw rare speeds and loads more often, so that a long idle does not crowd out the one pull.
        speed, load = dataset.features[self._middles, :2].T
        odds = np.sqrt(rarity(speed, load, np.ones(len(speed))))
        self._probabilities = odds / odds.sum()

    def _batch(
        self, starts: Array, scored: Array, rng: Generator, keep: Array | int = 1, offset: Array | int = 0
    ) -> Batch:
        dataset, frames = self._dataset, starts[:, None] + np.arange(-LEAD_FRAMES - 1, CHUNK_FRAMES)
        channel, features = rng.choice(self._channels, len(starts)), dataset.features[frames - LAG]
        phase = dataset.phase[HOP * (starts[:, None] - LEAD_FRAMES) + np.arange(HOP * _FRAMES)]
        # The two extra cycles keep the phase positive after the shift.
        phase -= np.floor(phase[:, :1]) + self._shifts[starts + CHUNK_FRAMES // 2, None] - 2
        sound = dataset.sound[channel[:, None], HOP * starts[:, None] + np.arange(HOP * CHUNK_FRAMES)]
        inside = np.pad(scored[frames[:, -CHUNK_FRAMES:]], ((0, 0), (1, 1))).astype(np.float32)
        inside = np.minimum(np.minimum(inside[:, :-2], inside[:, 2:]), inside[:, 1:-1]).repeat(HOP, axis=1)
        noise = rng.integers(_NOISE_S * FRAME_HZ - _FRAMES, size=(2, len(starts), 1)) + np.arange(_FRAMES)
        inputs = (features * keep + offset).astype(np.float32)
        fields = features, inputs, phase.astype(np.float32), self._bands[noise], channel, sound
        mask = uniform_filter1d(inside, 2 * HOP, axis=1, mode="constant").clip(0, 1)
        return Batch(*(torch.from_numpy(each).to(self._device) for each in (*fields, mask)))

    def training_batch(self, count: int, rng: Generator) -> Batch:
        keep, offset = np.ones((count, 1, FEATURES)), np.zeros((count, 1, FEATURES))
        offset[..., :2] = rng.normal(0, _INPUT_NOISE, (count, 1, 2))
        keep[rng.random(count) < _DIFFERENCE_DROPOUT, :, 2:] = 0
        starts = rng.choice(self._middles, count, p=self._probabilities) - CHUNK_FRAMES // 2
        return self._batch(starts, self._trainable, rng, keep, offset)

    def validation_batch(self) -> Batch:
        """Return the held-out chunks, with the same noise each time."""
        return self._batch(self._dataset.validation_starts, self._dataset.usable, np.random.default_rng(0))
