"""`fit`, from a bank's file back to the same file. Only training needs torch."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from enginebank.coverage import likely_redline
from enginebank.fitting.filling import filled
from enginebank.fitting.tape import make_tape
from samplebank.bank import FASTEST_RPM, Bank, recorded
from samplebank.model import MOST_STEPS
from samplebank.store.changing import change_bank
from samplebank.store.reading import load_bank
from samplebank.store.schema import labels_crc32
from takeio.errors import EngineBankError, FileError, blaming
from takeio.progress import Progress, quiet

USUAL_STEPS = 800
_MOST_BEYOND = 2  # times the highest recorded speed, that can be filled
_SAVE_EVERY_S = 60
_MOST_THREADS = 4
_PREPARING, _TRAINING = "Preparing the recordings", "Training the model"


@dataclass(frozen=True)
class Wishes:
    steps: int | None = None
    force: bool = False
    fill: bool = False
    up_to_rpm: float | None = None


def _check(wishes: Wishes, bank: Bank) -> None:
    if wishes.steps is not None and not 1 <= wishes.steps <= MOST_STEPS:
        raise EngineBankError(f"--steps is {wishes.steps}. Give a number from 1 to {MOST_STEPS}.")
    if wishes.up_to_rpm is None:
        return
    if not wishes.fill:
        raise EngineBankError("--up-to says how far --fill goes. Give both, or neither.")
    low_rpm, high_rpm = bank.rpm_range
    most_rpm = int(min(_MOST_BEYOND * high_rpm, 0.99 * FASTEST_RPM))
    if not low_rpm < wishes.up_to_rpm <= most_rpm:
        raise EngineBankError(
            f"--up-to is {wishes.up_to_rpm:g}, and the bank has {low_rpm:.0f} to {high_rpm:.0f} rpm. "
            f"Give a speed above their lowest and at most {most_rpm}, or record a take that revs higher."
        )


def _needs_training(bank: Bank, wishes: Wishes) -> bool:
    if wishes.force or bank.training or bank.model is None:
        return True
    return bank.model.takes < len(bank.takes) or wishes.steps not in (None, bank.model.steps)


def _start_torch() -> None:
    try:
        import torch
    except (ImportError, OSError) as error:
        state = "is not installed" if getattr(error, "name", None) == "torch" else f"does not load ({error})"
        raise EngineBankError(
            f'Training needs PyTorch, which {state}. In the project\'s folder, run: pip install ".[model]"\n'
            "On Linux that is a build for GPUs, of several GB. pytorch.org has a small one to install first."
        ) from None
    # More threads gain little, and wait for each other as soon as another program wants a core.
    torch.set_num_threads(min(max(torch.get_num_threads() // 2, 1), _MOST_THREADS))


def _store(path: Path, trained_on: Bank, progress: Progress, **changes: Any) -> Bank:
    def changed(bank: Bank) -> Bank:
        if labels_crc32(recorded(bank)) != labels_crc32(trained_on):
            raise FileError(path, "its takes were changed while the model was trained. Run `fit` again.")
        return replace(bank, **changes)

    return change_bank(path, changed, progress)


def _train(path: Path, bank: Bank, wishes: Wishes, stopping: Event, progress: Progress) -> Bank:
    progress(_PREPARING, 0)
    with blaming(path):
        tape = make_tape(bank)
    _start_torch()
    from enginebank.fitting.training import Trainer
    from enginebank.fitting.treble import with_treble

    earlier = bank.training
    if earlier and not wishes.force and wishes.steps in (None, earlier.steps):
        trainer = Trainer(tape, earlier)
    else:
        trainer = Trainer.begun(bank, tape, wishes.steps or USUAL_STEPS)
    progress(_PREPARING, 1)
    due_s = 0.0  # at once, too: a bank that cannot be written should not cost minutes
    while trainer.done < trainer.steps:
        progress(_TRAINING, trainer.done / trainer.steps)
        if (stop := stopping.is_set()) or time.monotonic() >= due_s:
            saved = _store(path, bank, progress, training=trainer.state())
            if stop:
                return saved
            due_s = time.monotonic() + _SAVE_EVERY_S
        trainer.step()
    progress(_TRAINING, 1)
    return _store(path, bank, progress, model=with_treble(trainer.state().model, bank), training=None)


def fit_bank(path: Path, wishes: Wishes, stopping: Event, progress: Progress = quiet) -> tuple[Bank, bool]:
    """The bank as it is saved, and whether it was trained. If that was stopped, it has a `training`."""
    bank = load_bank(path)
    _check(wishes, recorded(bank))
    if trained := _needs_training(bank, wishes):
        bank = _train(path, recorded(bank), wishes, stopping, progress)
    if wishes.fill and not bank.training:
        top_rpm = wishes.up_to_rpm or likely_redline(recorded(bank))
        with blaming(path):
            bank = change_bank(path, lambda latest: filled(latest, top_rpm, progress), progress)
    return bank, trained


def unfill_bank(path: Path, progress: Progress = quiet) -> int:
    """How many cycles it took out."""
    bank = load_bank(path)
    if count := len(bank.cycles) - len(recorded(bank).cycles):
        change_bank(path, recorded, progress)
    return count
