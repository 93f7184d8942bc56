"""Build one car's bank, on this computer or a cluster. The job can be stopped anywhere and run again."""

import os
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Literal

from enginebank.batch.takes import FoundTake, find_takes
from enginebank.credits import Credits
from enginebank.pipeline.build_process import build_in_subprocess
from enginebank.pipeline.take_files import fingerprint
from samplebank.store.reader import load_bank
from takeio.errors import EngineBankError, FileError


@dataclass(frozen=True)
class Outcome:
    """What happened to one take: a row of the batch's table."""

    car: str
    take: str
    state: Literal["built", "added", "kept", "failed"]
    notes: tuple[str, ...] = ()


def _fingerprint(take: FoundTake) -> str | None:
    try:
        return fingerprint(take.files)
    except EngineBankError:  # the take's build will report the cause
        return None


def _stored_fingerprints(bank: Path, takes: list[FoundTake]) -> set[str | None]:
    """Return the takes that are already built. The bank is the only record of a batch's progress."""
    if not os.path.lexists(bank):
        return set()
    stored: set[str | None] = {take.fingerprint for take in load_bank(bank).takes}
    if stored.isdisjoint(map(_fingerprint, takes)):
        raise FileError(
            bank, "it was built from other files, and is left alone. Remove it to build this car."
        )
    return stored


def _build_take(car: Path, take: FoundTake, bank: Path, credits: Credits, stopping: Event | None) -> Outcome:
    adding = bank.exists()
    unused = (f"Not used: {', '.join(path.name for path in take.unused)}",) if take.unused else ()
    options = {"add": adding, "dial": take.dial, "author": credits.author, "licence": credits.licence}
    try:
        if take.problem:
            raise EngineBankError(take.problem)
        warnings = build_in_subprocess(take.files, bank, options, stopping=stopping)
    except EngineBankError as error:
        return Outcome(car.name, take.name, "failed", (str(error), *unused))
    notes = (*(f"Warning: {text}" for text in warnings), *unused)
    return Outcome(car.name, take.name, "added" if adding else "built", notes)


def build_car(car: Path, banks: Path, credits: Credits, stopping: Event | None = None) -> list[Outcome]:
    bank = banks / f"{car.name}.bank"
    try:
        for folder in (car, banks):
            if not folder.is_dir():
                raise FileError(folder, "the worker cannot see this folder. Share it, under the same path.")
        takes = find_takes(car)
        stored = _stored_fingerprints(bank, takes)
    except EngineBankError as error:
        return [Outcome(car.name, "", "failed", (str(error),))]
    outcomes = []
    for take in takes:
        if stopping and stopping.is_set():
            break
        if (key := _fingerprint(take)) in stored:
            outcomes.append(Outcome(car.name, take.name, "kept"))
        else:
            outcomes.append(_build_take(car, take, bank, credits, stopping))
            if outcomes[-1].state != "failed":  # a later take may be a copy of this one
                stored.add(key)
    return outcomes
