"""The steps of training. Each depends only on the seed and its number, so a run can stop and go on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from scipy import signal
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from player.model.body_filter import body_places
from player.model.network import Weights
from player.model.training.batches import Batch, Chunks
from player.model.training.dataset import Tape
from player.model.training.differentiable_synthesis import network, pulse_train
from player.model.training.initialisation import first_weights
from player.model.training.losses import HIGHEST_HZ, SIZES, distances
from player.model.training.pipe_search import place_pipes, seek_pipe
from samplebank.acoustics.karplus_strong import LEAST_DULLING, LONGEST_M, MOST_DULLING, RATE_HZ, SHORTEST_M
from samplebank.bank import Bank
from samplebank.model_weights import BODY_KNOTS, LARGEST_WEIGHT, Arrays, Model, Training
from takeio.errors import EngineBankError

Synthesiser = Callable[[Weights, Tensor, Batch], tuple[Tensor, Tensor]]
"""From the weights and each frame's settings to sound as [draw, chunk, sample], and a cost of its own."""

_BATCH, _WIDE_BATCH = 6, 24  # chunks
_SEEKING_STEPS = (30, 60, 90)  # once the pulses are roughly right, and before the body has learnt the echoes
_SIZE_SETS = 3  # a step has one of so many sets of spectrograms
_NETWORK = ("encoder_1", "encoder_2", "gru_input", "gru_state", "decoder_1", "decoder_2")
_RATES = dict.fromkeys(_NETWORK, 6e-3) | {
    "resting": 2e-2,
    "trend": 1e-2,
    "gate_floors": 2e-2,
    "body": 2e-2,
    "pipe_m": 4e-3,
    "pipe_amount": 1e-2,
    "pipe_dulling": 0.1,
}
_LIMITS = {
    "pipe_m": (SHORTEST_M, LONGEST_M),
    "pipe_amount": (-1, 1),
    "pipe_dulling": (LEAST_DULLING, MOST_DULLING),
}
_USUAL_LIMITS = (-LARGEST_WEIGHT / 2, LARGEST_WEIGHT / 2)
_WEIGHT_DECAY, _STEEPEST = 1e-2, 2.0
_LOST = 1e6  # a loss
_WARMING = 0.05  # of the steps
_SPREAD_WORTH = 0.3  # the energy distance has a half, with which too much of what is missed turns into noise
_DETAIL_COST, _RIPPLE_COST = 0.1, 0.3


@dataclass(frozen=True)
class Loss:
    spectral: float
    harmonic: float

    @property
    def total(self) -> float:
        return (self.spectral + self.harmonic) / 2


def _best_device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def _pace(done: float) -> float:
    """The one-cycle schedule: a share of the highest rate."""
    return min(done / _WARMING + 0.05, 0.5 + 0.5 * math.cos(math.pi * done))


def _plain(tensors: dict[str, Tensor]) -> Arrays:
    return {name: each.detach().cpu().numpy().copy() for name, each in tensors.items()}


class Trainer:
    def __init__(
        self, tape: Tape, training: Training, synthesiser: Synthesiser = pulse_train, seed: int = 0
    ) -> None:
        model, device = training.model, _best_device()
        self.done, self.steps, self._model, self._seed = model.steps, training.steps, model, seed
        self._chunks, self._synthesiser = Chunks(tape, model.weights, device), synthesiser
        self._weights = {
            name: torch.tensor(values, dtype=torch.float32, device=device, requires_grad=name in _RATES)
            for name, values in model.weights.items()
        }
        self._learnt = {name: self._weights[name] for name in _RATES if name in self._weights}
        groups = [
            {"params": [each], "name": name, "weight_decay": _WEIGHT_DECAY * (name in _NETWORK)}
            for name, each in self._learnt.items()
        ]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98))
        for name, each in self._learnt.items():
            mean, square = (own.get(name, np.zeros(each.shape)) for own in (training.means, training.squares))
            self._optimiser.state[each] = {
                "step": torch.tensor(float(self.done)),
                "exp_avg": each.new_tensor(mean),
                "exp_avg_sq": each.new_tensor(square),
            }

    @classmethod
    def begun(cls, bank: Bank, tape: Tape, steps: int, seed: int = 0) -> Self:
        weights = first_weights(bank, tape, np.random.default_rng(seed))
        trainer = cls(
            tape, Training(Model(weights, 0, len(bank.takes), 0, 0), steps, {}, {}), seed=seed
        ).coloured()
        if bank.exhaust and not weights["sides"].all():
            place_pipes(trainer._weights, trainer._batch(_WIDE_BATCH))
        return trainer

    def _batch(self, chunks: int) -> Batch:
        return self._chunks.to_teach(chunks, np.random.default_rng([self._seed, self.done]))

    def _play(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The sound, and the cost of detail. What the trend and the pipes explain holds beyond the takes."""
        settings, added = network(self._weights, batch)
        sound, cost = self._synthesiser(self._weights, settings, batch)
        ripple = self._weights["body"].diff().square().mean()
        return sound, cost + _DETAIL_COST * added.square().mean() + _RIPPLE_COST * ripple

    @torch.no_grad()
    def coloured(self) -> Self:
        """With a body that makes up the broad difference between the recording's spectrum and the model's."""
        batch = self._batch(_WIDE_BATCH)
        sounds = (torch.stack([batch.sound, self._play(batch)[0][0]]) * batch.gate).cpu().numpy()
        hz, power = signal.welch(sounds.astype(float), RATE_HZ, nperseg=2048)
        whole = power[0].sum(axis=-1, keepdims=True)
        real, made = (power / (whole + 1e-3 * whole.max() + 1e-20)).sum(axis=1)[:, hz < HIGHEST_HZ] + 1e-12
        ratio = np.interp(np.arange(BODY_KNOTS), body_places(hz[hz < HIGHEST_HZ]), np.log(real / made) / 2)
        self._weights["body"] += self._weights["body"].new_tensor(gaussian_filter1d(ratio, 3))
        self._model = replace(self._model, first_loss=self.validate().total)
        return self

    def step(self) -> None:
        if self.done in _SEEKING_STEPS and "pipe_m" in self._weights:
            seek_pipe(self._weights, self._batch(_WIDE_BATCH))
        made, cost = self._play(batch := self._batch(_BATCH))
        off, spread = distances(made, batch, SIZES[self.done % _SIZE_SETS :: _SIZE_SETS])
        self._optimiser.zero_grad()
        torch.autograd.backward((off - _SPREAD_WORTH * spread).sum() + cost)
        for group in self._optimiser.param_groups:
            group["lr"] = _RATES[group["name"]] * _pace(self.done / self.steps)
        if torch.nn.utils.clip_grad_norm_(self._learnt.values(), _STEEPEST).isfinite():
            self._optimiser.step()
        with torch.no_grad():
            for name, each in self._learnt.items():
                each.clamp_(*_LIMITS.get(name, _USUAL_LIMITS))
        self.done += 1

    @torch.no_grad()
    def validate(self) -> Loss:
        """The paper's losses, on the chunks that are held back."""
        batch = self._chunks.held_back()
        return Loss(*distances(self._play(batch)[0], batch)[0].tolist())

    def state(self) -> Training:
        means, squares = (
            _plain({name: self._optimiser.state[each][moment] for name, each in self._learnt.items()})
            for moment in ("exp_avg", "exp_avg_sq")
        )
        if not (loss := self.validate().total) < _LOST:
            raise EngineBankError(
                "the training has gone astray, and is not saved. Start it again with --force."
            )
        model = replace(self._model, weights=_plain(self._weights), steps=self.done, loss=loss)
        return Training(model, self.steps, means, squares)
