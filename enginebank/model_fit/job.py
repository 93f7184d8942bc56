"""The `fit` job: train a bank's model, fill its holes, and save it. Only training needs torch."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from enginebank.info.coverage import estimate_redline
from enginebank.model_fit.synthetic_cycles import fill_holes
from enginebank.shutdown import catch_stop_signals
from player.model.training.dataset import Dataset, make_dataset
from samplebank.bank import FASTEST_RPM, Bank, without_synthetic
from samplebank.model_weights import MAX_STEPS
from samplebank.store.checksums import labels_crc32
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank
from takeio.errors import EngineBankError, FileError, file_context
from takeio.extras import install_command
from takeio.progress import Progress, no_progress

DEFAULT_STEPS = 800  # a few minutes on a CPU
# The range of --up-to, relative to the highest recorded speed. A rev limiter overshoots the redline, and the
# model's trend extrapolates to twice the speed.
_MIN_TOP, _MAX_TOP = 0.9, 2
_CHECKPOINT_S = 60  # the most work that a killed process loses. Each checkpoint rewrites the bank
_MAX_THREADS = 4  # more gain little, and wait for each other as soon as another program wants a core
_PREPARING, _TRAINING = "Preparing the recordings", "Training the model"


@dataclass(frozen=True)
class FitOptions:
    steps: int | None = None
    force: bool = False
    fill: bool = False
    up_to_rpm: float | None = None


def _check_options(options: FitOptions, bank: Bank) -> None:
    if options.steps is not None and not 1 <= options.steps <= MAX_STEPS:
        raise EngineBankError(f"--steps is {options.steps}. Give a number from 1 to {MAX_STEPS}.")
    if (earlier := bank.training) and not options.force and options.steps not in (None, earlier.steps):
        raise EngineBankError(
            f"a fit was stopped at step {earlier.model.steps} of {earlier.steps}. "
            "Leave --steps out to resume it, or add --force to start again."
        )
    if options.up_to_rpm is None:
        return
    if not options.fill:
        raise EngineBankError("--up-to sets the highest speed for --fill. Give both, or neither.")
    top_rpm = bank.rpm_range[1]
    min_rpm, max_rpm = round(_MIN_TOP * top_rpm), int(min(_MAX_TOP * top_rpm, 0.99 * FASTEST_RPM))
    if not min_rpm <= options.up_to_rpm <= max_rpm:
        raise EngineBankError(
            f"--up-to is {options.up_to_rpm:g}, and the recordings reach {top_rpm:.0f} rpm. "
            f"Give the engine's redline, from {min_rpm} to {max_rpm}. For more, add a faster take."
        )


def _needs_training(bank: Bank, options: FitOptions) -> bool:
    if options.force or bank.training or bank.model is None:
        return True
    return bank.model.takes < len(bank.takes) or options.steps not in (None, bank.model.steps)


def _import_torch() -> None:
    try:
        import torch
    except (ImportError, OSError) as error:
        state = "is not installed" if getattr(error, "name", None) == "torch" else f"does not load ({error})"
        raise EngineBankError(
            f"Training needs PyTorch, which {state}. On Linux without a GPU, get the small build from "
            f"pytorch.org, because the usual one is several GB. Otherwise run: {install_command('torch')}"
        ) from None
    torch.set_num_threads(min(max(torch.get_num_threads() // 2, 1), _MAX_THREADS))


def _save(path: Path, trained_on: Bank, progress: Progress, **changes: Any) -> Bank:
    def apply(bank: Bank) -> Bank:
        if labels_crc32(without_synthetic(bank)) != labels_crc32(trained_on):
            raise FileError(path, "its takes were changed while the model was trained. Run `fit` again.")
        return replace(bank, **changes)

    return change_bank(path, apply, progress)


def _train(
    path: Path, bank: Bank, dataset: Dataset, options: FitOptions, stopping: Event, progress: Progress
) -> Bank:
    from player.model.training.bandwidth_extension import extend_bandwidth
    from player.model.training.trainer import Trainer

    if bank.training and not options.force:
        trainer = Trainer(dataset, bank.training)
    else:
        trainer = Trainer.from_scratch(dataset, options.steps or DEFAULT_STEPS)
    progress(_PREPARING, 1)
    due_s = 0.0  # save at once, so that a bank that cannot be written fails before minutes of work
    while trainer.done < trainer.steps:
        progress(_TRAINING, trainer.done / trainer.steps)
        if (stop := stopping.is_set()) or time.monotonic() >= due_s:
            saved = _save(path, bank, progress, training=trainer.checkpoint())
            if stop:
                return saved
            due_s = time.monotonic() + _CHECKPOINT_S
        trainer.step()
    progress(_TRAINING, 1)
    model = extend_bandwidth(trainer.checkpoint().model, bank)
    return _save(path, bank, progress, model=model, training=None)


def fit_bank(path: Path, options: FitOptions, progress: Progress = no_progress) -> tuple[Bank, bool]:
    """Return the saved bank, and whether it was trained. If training was stopped, it has a `training`."""
    bank = load_bank(path)
    with file_context(path):
        _check_options(options, without_synthetic(bank))
    if trained := _needs_training(bank, options):
        progress(_PREPARING, 0)
        with file_context(path):
            dataset = make_dataset(without_synthetic(bank))
        _import_torch()
        with file_context(path), catch_stop_signals() as stopping:
            bank = _train(path, without_synthetic(bank), dataset, options, stopping, progress)
    # A new model refills the holes that the earlier one had filled.
    if not bank.training and (options.fill or (trained and bank.groups[-1].synthetic)):
        top_rpm = options.up_to_rpm or (
            estimate_redline(without_synthetic(bank)) if options.fill else bank.rpm_range[1]
        )
        with file_context(path):
            bank = change_bank(path, lambda latest: fill_holes(latest, top_rpm, progress), progress)
    return bank, trained


def unfill_bank(path: Path, progress: Progress = no_progress) -> int:
    """Remove the synthetic cycles, and return how many there were."""
    bank = load_bank(path)
    if count := len(bank.cycles) - len(without_synthetic(bank).cycles):
        change_bank(path, without_synthetic, progress)
    return count
