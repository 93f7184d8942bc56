"""The baseline of Doerfler and Wyse: a level for each harmonic, and filtered noise.

It has the pulse-train model's encoder, noise bands and body, so that the two differ only in their source.
"""

import math

import numpy as np
import torch
from torch import Tensor

from player.model.excitation import mix_bands, read_wavetables
from player.model.network import Weights
from player.model.pulse_train import HARMONICS, bounded_exp, roll_off, to_wavetables
from player.model.training.batches import Batch
from player.model.training.dataset import Dataset
from player.model.training.differentiable_synthesis import apply_body, frame_angles
from player.model.training.initialisation import LEVEL_TREND, initial_weights, network_weights
from player.model.training.trainer import Trainer
from samplebank.model_weights import NOISE_BANDS, Checkpoint, Model

_LEVEL, _ORDERS, _NOISE = slice(0, 1), slice(1, 1 + HARMONICS), slice(1 + HARMONICS, None)
_OUTPUTS = 1 + HARMONICS + NOISE_BANDS


def harmonic_plus_noise(weights: Weights, outputs: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
    (angle, ramp), level = frame_angles(batch), outputs[..., _LEVEL]
    amplitudes = bounded_exp(torch, level + outputs[..., _ORDERS]) * roll_off(torch, batch.features[..., 0])
    tables = to_wavetables(torch, amplitudes[..., None, :] * (-1j / math.sqrt(2)))
    gains = bounded_exp(torch, level + outputs[..., _NOISE])[..., None, :]
    tones, noise = read_wavetables(torch, tables, angle, ramp), mix_bands(torch, gains, batch.bands, ramp)
    return apply_body(weights, torch.fft.rfft((tones + noise).flatten(-3)), batch), outputs.new_zeros(())


def baseline_trainer(dataset: Dataset, steps: int, seed: int) -> Trainer:
    """Give the baseline the same priors as ours: the firing orders stand out, and load makes it louder."""
    weights, harmonic = network_weights(dataset, _OUTPUTS, np.random.default_rng(seed)), np.arange(HARMONICS)
    priors = initial_weights(dataset, np.random.default_rng(seed))
    pattern = np.abs(np.exp(2j * np.pi * np.outer(harmonic, priors["firing_deg"]) / 720).mean(axis=1))
    weights["resting"][_ORDERS] = np.log(0.3 * (pattern + 0.05) / (1 + (harmonic / 12) ** 2))
    weights["resting"][_NOISE] = np.linspace(-2, -3.5, NOISE_BANDS)
    weights["trend"][:, _LEVEL] = LEVEL_TREND
    weights |= {name: priors[name] for name in ("firing_deg", "sides", "body")}
    trainer = Trainer(
        dataset, Checkpoint(Model(weights, 0, 1, 0, 0), steps, {}, {}), harmonic_plus_noise, seed
    )
    trainer.match_spectrum()
    return trainer
