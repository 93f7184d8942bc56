"""Helpers for the model's benchmarks. Each fit takes minutes, so the cases run in parallel."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import TypeVar

import torch

from enginebank.model_fit.job import DEFAULT_STEPS
from player.model.training.bandwidth_extension import extend_bandwidth
from player.model.training.dataset import make_dataset
from player.model.training.trainer import Trainer
from samplebank.acoustics.exhaust_fit import fit_exhaust
from samplebank.bank import Bank
from tests.synthetic.take import Simulation

_Case = TypeVar("_Case")
_Figures = TypeVar("_Figures")


def map_in_parallel(measure: Callable[[_Case], _Figures], cases: Sequence[_Case]) -> Iterator[_Figures]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    workers = min(os.cpu_count() or 1, 8)
    with ProcessPoolExecutor(workers, get_context("spawn"), torch.set_num_threads, (1,)) as pool:
        yield from pool.map(measure, cases)


def build_bank(take: Simulation) -> Bank:
    bank: Bank = take.bank()
    return replace(bank, exhaust=fit_exhaust(bank))


def train_to_end(trainer: Trainer) -> Trainer:
    while trainer.done < trainer.steps:
        trainer.step()
    return trainer


def with_trained_model(bank: Bank) -> Bank:
    trainer = train_to_end(Trainer.from_scratch(make_dataset(bank), DEFAULT_STEPS))
    return replace(bank, model=extend_bandwidth(trainer.checkpoint().model, bank))
