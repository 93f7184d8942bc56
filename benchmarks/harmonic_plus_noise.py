"""The baseline of Doerfler and Wyse: a level for each harmonic, and filtered noise.

It has the pulse-train model's encoder, noise bands and body, so that the two differ only in their source.
"""

import math

import numpy as np
import torch
from torch import Tensor

from player.model.excitation import mix_bands, read_waves
from player.model.network import Weights
from player.model.pulse_train import HARMONICS, gain_of, heard_share, waves_of
from player.model.training.batches import Batch
from player.model.training.dataset import Tape
from player.model.training.differentiable_synthesis import by_frame, through_body
from player.model.training.initialisation import first_weights, network_weights
from player.model.training.trainer import Trainer
from samplebank.bank import Bank
from samplebank.model_weights import NOISE_BANDS, Model, Training

_LEVEL, _ORDERS, _NOISE = slice(0, 1), slice(1, 1 + HARMONICS), slice(1 + HARMONICS, None)
_SETTINGS = 1 + HARMONICS + NOISE_BANDS


def harmonic_plus_noise(weights: Weights, settings: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
    (angle, rising), level = by_frame(batch), settings[..., _LEVEL]
    sizes = gain_of(torch, level + settings[..., _ORDERS]) * heard_share(torch, batch.features[..., 0])
    tones = read_waves(torch, waves_of(torch, sizes[..., None, :] * (-1j / math.sqrt(2))), angle, rising)
    noise = mix_bands(torch, gain_of(torch, level + settings[..., _NOISE])[..., None, :], batch.bands, rising)
    return through_body(weights, torch.fft.rfft((tones + noise).flatten(-3)), batch), settings.new_zeros(())


def baseline_trainer(bank: Bank, tape: Tape, steps: int, seed: int) -> Trainer:
    """It starts with as much as the other knows: the firing orders stand out, and load makes it louder."""
    weights, harmonic = network_weights(tape, _SETTINGS, np.random.default_rng(seed)), np.arange(HARMONICS)
    theirs = first_weights(bank, tape, np.random.default_rng(seed))
    pattern = np.abs(np.exp(2j * np.pi * np.outer(harmonic, theirs["firing_deg"]) / 720).mean(axis=1))
    weights["resting"][_ORDERS] = np.log(0.3 * (pattern + 0.05) / (1 + (harmonic / 12) ** 2))
    weights["resting"][_NOISE], weights["trend"][:, _LEVEL] = (
        np.linspace(-2, -3.5, NOISE_BANDS),
        [[0.5], [0.9]],
    )
    weights |= {name: theirs[name] for name in ("firing_deg", "sides", "body")}
    return Trainer(
        tape, Training(Model(weights, 0, 1, 0, 0), steps, {}, {}), harmonic_plus_noise, seed
    ).coloured()
