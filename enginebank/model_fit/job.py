"""`fit`, from a bank's file back to the same file. Only training needs torch."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from enginebank.info.coverage import likely_redline
from enginebank.model_fit.synthetic_cycles import filled
from enginebank.shutdown import asked_to_stop
from player.model.training.dataset import Tape, make_tape
from samplebank.bank import FASTEST_RPM, Bank, recorded
from samplebank.model_weights import MOST_STEPS
from samplebank.store.reader import load_bank
from samplebank.store.schema import labels_crc32
from samplebank.store.update import change_bank
from takeio.errors import EngineBankError, FileError, blaming
from takeio.progress import Progress, quiet

USUAL_STEPS = 800
_LEAST_TOP, _MOST_TOP = 0.9, 2  # of --up-to, over the highest recorded speed: a limiter overshoots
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
    if (earlier := bank.training) and not wishes.force and wishes.steps not in (None, earlier.steps):
        raise EngineBankError(
            f"a fit was stopped at step {earlier.model.steps} of {earlier.steps}. "
            "Leave --steps out to go on with it, or add --force to start again."
        )
    if wishes.up_to_rpm is None:
        return
    if not wishes.fill:
        raise EngineBankError("--up-to says how far --fill goes. Give both, or neither.")
    top_rpm = bank.rpm_range[1]
    least_rpm, most_rpm = round(_LEAST_TOP * top_rpm), int(min(_MOST_TOP * top_rpm, 0.99 * FASTEST_RPM))
    if not least_rpm <= wishes.up_to_rpm <= most_rpm:
        raise EngineBankError(
            f"--up-to is {wishes.up_to_rpm:g}, and the recordings reach {top_rpm:.0f} rpm. "
            f"Give the engine's redline, from {least_rpm} to {most_rpm}. For more, add a faster take."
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
            f'Training needs PyTorch, which {state}. In the project\'s folder, run: pip install ".[model]" '
            "(on Linux that is several GB: without a GPU, first get the small build from pytorch.org)."
        ) from None
    # More threads gain little, and wait for each other as soon as another program wants a core.
    torch.set_num_threads(min(max(torch.get_num_threads() // 2, 1), _MOST_THREADS))


def _store(path: Path, trained_on: Bank, progress: Progress, **changes: Any) -> Bank:
    def changed(bank: Bank) -> Bank:
        if labels_crc32(recorded(bank)) != labels_crc32(trained_on):
            raise FileError(path, "its takes were changed while the model was trained. Run `fit` again.")
        return replace(bank, **changes)

    return change_bank(path, changed, progress)


def _train(path: Path, bank: Bank, tape: Tape, wishes: Wishes, stopping: Event, progress: Progress) -> Bank:
    from player.model.training.bandwidth_extension import with_treble
    from player.model.training.trainer import Trainer

    if bank.training and not wishes.force:
        trainer = Trainer(tape, bank.training)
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


def fit_bank(path: Path, wishes: Wishes, progress: Progress = quiet) -> tuple[Bank, bool]:
    """The bank as it is saved, and whether it was trained. If that was stopped, it has a `training`."""
    bank = load_bank(path)
    with blaming(path):
        _check(wishes, recorded(bank))
    if trained := _needs_training(bank, wishes):
        progress(_PREPARING, 0)
        with blaming(path):
            tape = make_tape(recorded(bank))
        _start_torch()
        with blaming(path), asked_to_stop() as stopping:
            bank = _train(path, recorded(bank), tape, wishes, stopping, progress)
    # What an earlier model filled is filled again.
    if not bank.training and (wishes.fill or (trained and bank.groups[-1].synthetic)):
        top_rpm = wishes.up_to_rpm or (likely_redline(recorded(bank)) if wishes.fill else bank.rpm_range[1])
        with blaming(path):
            bank = change_bank(path, lambda latest: filled(latest, top_rpm, progress), progress)
    return bank, trained


def unfill_bank(path: Path, progress: Progress = quiet) -> int:
    """How many cycles it took out."""
    bank = load_bank(path)
    if count := len(bank.cycles) - len(recorded(bank).cycles):
        change_bank(path, recorded, progress)
    return count
