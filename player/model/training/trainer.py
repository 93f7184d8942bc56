"""The training loop, with AdamW. A batch depends only on the seed and the step, so a run can be resumed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from scipy import signal
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from player.model.body_filter import knot_positions
from player.model.network import Weights
from player.model.training.batches import Batch, BatchSampler
from player.model.training.dataset import Dataset
from player.model.training.differentiable_synthesis import run_network, synthesise
from player.model.training.initialisation import initial_weights
from player.model.training.losses import FFT_SIZES, HIGHEST_HZ, distances
from player.model.training.pipe_search import assign_pipes, find_missing_pipe
from samplebank.acoustics.karplus_strong import MAX_DULLING, MAX_LENGTH_M, MIN_DULLING, MIN_LENGTH_M, RATE_HZ
from samplebank.model_weights import BODY_KNOTS, MAX_WEIGHT, Arrays, Checkpoint, Model
from takeio.errors import EngineBankError

Synthesiser = Callable[[Weights, Tensor, Batch], tuple[Tensor, Tensor]]
"""Turns the weights and the network's outputs into sound [draw, chunk, sample], and a penalty of its own."""

_BATCH, _WIDE_BATCH = 6, 24  # chunks: few for a step, to be quick on a CPU, and more for a single decision
_PIPE_SEARCH_STEPS = (30, 60, 90)  # once the pulses are roughly right, and before the body learns the echoes
_SIZE_SETS = 3  # each step uses every third FFT size, which cuts the cost of the STFT loss to a third
_NETWORK = ("encoder_1", "encoder_2", "gru_input", "gru_state", "decoder_1", "decoder_2")
# Peak learning rates. Adam moves a weight by about its rate in a step, so each suits that weight's unit.
_PEAK_RATES = dict.fromkeys(_NETWORK, 6e-3) | {
    "resting": 2e-2,
    "trend": 1e-2,
    "gate_floors": 2e-2,
    "body": 2e-2,
    "pipe_m": 4e-3,
    "pipe_amount": 1e-2,
    "pipe_dulling": 0.1,
}
_LIMITS = {  # the ranges that a bank may hold
    "pipe_m": (MIN_LENGTH_M, MAX_LENGTH_M),
    "pipe_amount": (-1, 1),
    "pipe_dulling": (MIN_DULLING, MAX_DULLING),
}
_DEFAULT_LIMITS = (-MAX_WEIGHT / 2, MAX_WEIGHT / 2)  # with room for a later change of gain
_WEIGHT_DECAY = 1e-2  # AdamW's default, and only for the network: the other weights are physical quantities
_MAX_GRADIENT_NORM = 2.0  # so that one odd batch cannot undo the training
_DIVERGED_LOSS = 1e6  # on real takes, the loss starts at about 2
_WARM_UP = 0.05  # the share of the steps over which the rate rises, while Adam's moments settle
_REPULSION = 0.3  # the energy distance uses 0.5, which turns too much of what the model misses into noise
# Penalties on the network's output and on ripple in the body. They trade some fit for extrapolation, because
# what the linear trend and the pipes explain also holds beyond the takes.
_NETWORK_PENALTY, _RIPPLE_PENALTY = 0.1, 0.3


@dataclass(frozen=True)
class Loss:
    spectral: float
    harmonic: float

    @property
    def total(self) -> float:
        return (self.spectral + self.harmonic) / 2


def _one_cycle_schedule(done: float) -> float:
    """Return the share of the peak learning rate: a linear warm-up, and then a cosine decay."""
    return min(done / _WARM_UP + 0.05, 0.5 + 0.5 * math.cos(math.pi * done))


def _to_numpy(tensors: dict[str, Tensor]) -> Arrays:
    return {name: each.detach().cpu().numpy().copy() for name, each in tensors.items()}


class Trainer:
    def __init__(
        self, dataset: Dataset, training: Checkpoint, synthesiser: Synthesiser = synthesise, seed: int = 0
    ) -> None:
        model, device = training.model, torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.done, self.steps, self._model, self._seed = model.steps, training.steps, model, seed
        self._sampler, self._synthesiser = BatchSampler(dataset, model.weights, device), synthesiser
        self._weights = {
            name: torch.tensor(values, dtype=torch.float32, device=device, requires_grad=name in _PEAK_RATES)
            for name, values in model.weights.items()
        }
        self._trainable = {name: self._weights[name] for name in _PEAK_RATES if name in self._weights}
        groups = [
            {"params": [each], "name": name, "weight_decay": _WEIGHT_DECAY * (name in _NETWORK)}
            for name, each in self._trainable.items()
        ]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98))
        for name, each in self._trainable.items():
            mean, square = (own.get(name, np.zeros(each.shape)) for own in (training.means, training.squares))
            self._optimiser.state[each] = {
                "step": torch.tensor(float(self.done)),
                "exp_avg": each.new_tensor(mean),
                "exp_avg_sq": each.new_tensor(square),
            }

    @classmethod
    def from_scratch(cls, dataset: Dataset, steps: int, seed: int = 0) -> Self:
        weights = initial_weights(dataset, np.random.default_rng(seed))
        trainer = cls(dataset, Checkpoint(Model(weights, 0, dataset.takes, 0, 0), steps, {}, {}), seed=seed)
        trainer.match_spectrum()
        if dataset.exhaust and not weights["sides"].all():
            assign_pipes(trainer._weights, trainer._batch(_WIDE_BATCH))
        return trainer

    def _batch(self, chunks: int) -> Batch:
        return self._sampler.training_batch(chunks, np.random.default_rng([self._seed, self.done]))

    def _forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Return the sound, and the sum of the penalties."""
        outputs, added = run_network(self._weights, batch)
        sound, penalty = self._synthesiser(self._weights, outputs, batch)
        ripple = self._weights["body"].diff().square().mean()
        return sound, penalty + _NETWORK_PENALTY * added.square().mean() + _RIPPLE_PENALTY * ripple

    @torch.no_grad()
    def match_spectrum(self) -> None:
        """Set the body so that the model has the recording's long-term spectrum, and note the first loss."""
        batch = self._batch(_WIDE_BATCH)
        sounds = (torch.stack([batch.sound, self._forward(batch)[0][0]]) * batch.mask).cpu().numpy()
        hz, power = signal.welch(sounds.astype(float), RATE_HZ, nperseg=2048)
        total = power[0].sum(axis=-1, keepdims=True)
        band = hz < HIGHEST_HZ
        real, rendered = (power / (total + 1e-3 * total.max() + 1e-20)).sum(axis=1)[:, band] + 1e-12
        ratio = np.interp(np.arange(BODY_KNOTS), knot_positions(hz[band]), np.log(real / rendered) / 2)
        self._weights["body"] += self._weights["body"].new_tensor(gaussian_filter1d(ratio, 3))
        self._model = replace(self._model, first_loss=self.validate().total)

    def step(self) -> None:
        if self.done in _PIPE_SEARCH_STEPS and "pipe_m" in self._weights:
            find_missing_pipe(self._weights, self._batch(_WIDE_BATCH))
        rendered, penalty = self._forward(batch := self._batch(_BATCH))
        distance, spread = distances(rendered, batch, FFT_SIZES[self.done % _SIZE_SETS :: _SIZE_SETS])
        self._optimiser.zero_grad()
        torch.autograd.backward((distance - _REPULSION * spread).sum() + penalty)
        for group in self._optimiser.param_groups:
            group["lr"] = _PEAK_RATES[group["name"]] * _one_cycle_schedule(self.done / self.steps)
        if torch.nn.utils.clip_grad_norm_(self._trainable.values(), _MAX_GRADIENT_NORM).isfinite():
            self._optimiser.step()
        with torch.no_grad():
            for name, each in self._trainable.items():
                each.clamp_(*_LIMITS.get(name, _DEFAULT_LIMITS))
        self.done += 1

    @torch.no_grad()
    def validate(self) -> Loss:
        """Return the paper's losses on the held-out chunks."""
        batch = self._sampler.validation_batch()
        return Loss(*distances(self._forward(batch)[0], batch)[0].tolist())

    def checkpoint(self) -> Checkpoint:
        means, squares = (
            _to_numpy({name: self._optimiser.state[each][moment] for name, each in self._trainable.items()})
            for moment in ("exp_avg", "exp_avg_sq")
        )
        if not (loss := self.validate().total) < _DIVERGED_LOSS:
            raise EngineBankError("the training has diverged, and was not saved. Start again with --force.")
        model = replace(self._model, weights=_to_numpy(self._weights), steps=self.done, loss=loss)
        return Checkpoint(model, self.steps, means, squares)
