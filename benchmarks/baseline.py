"""Compare the pulse-train model with harmonic-plus-noise on held-out sound: python -m benchmarks.baseline"""

from itertools import product

import numpy as np

from benchmarks.harmonic_plus_noise import baseline_trainer
from benchmarks.printing import print_head, print_row
from benchmarks.training import build_bank, map_in_parallel, train_to_end
from dsp.arrays import Array
from enginebank.model_fit.job import DEFAULT_STEPS
from player.model.training.dataset import make_dataset
from player.model.training.trainer import Trainer
from tests.synthetic.driving import wandering
from tests.synthetic.motor import MOTORS
from tests.synthetic.take import Simulation

ENGINES, SEEDS = ("four", "V8"), (0, 1, 2)


def held_out_losses(case: tuple[str, int]) -> Array:
    """Return the harmonic, spectral and total loss of the baseline and of our model, as [model, loss]."""
    engine, seed = case
    bank = build_bank(Simulation(MOTORS[engine], wandering(60, seed=1)))
    tape = make_dataset(bank)
    trainers = (begin(tape, DEFAULT_STEPS, seed) for begin in (baseline_trainer, Trainer.from_scratch))
    losses = (train_to_end(trainer).validate() for trainer in trainers)
    return np.array([(loss.harmonic, loss.spectral, loss.total) for loss in losses])


def format_cells(losses: Array) -> list[str]:
    """Format [seed, model, loss] as both mean losses, and our reduction with its range over the seeds."""
    mean, reduction = losses.mean(axis=0), 100 * (1 - losses[:, 1] / losses[:, 0])
    return [
        f"{theirs:.3f} / {ours:.3f}: {own.mean():.1f}% ({own.min():.1f} to {own.max():.1f})"
        for theirs, ours, own in zip(*mean, reduction.T, strict=True)
    ]


if __name__ == "__main__":
    cases = list(product(ENGINES, SEEDS))
    found = np.array(list(map_in_parallel(held_out_losses, cases))).reshape(len(ENGINES), len(SEEDS), 2, 3)
    print_head("Engine", "Harmonic", "STFT", "In all")
    for name, own in (*zip(ENGINES, found, strict=True), ("Mean", found.mean(axis=0))):
        print_row(name.capitalize(), *format_cells(own))
