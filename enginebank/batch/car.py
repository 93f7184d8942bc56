"""One car's job, which is the same here and on a cluster. It may be stopped anywhere, and run again."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Literal

from enginebank.batch.takes import Found, find_takes
from enginebank.credits import Credits
from enginebank.pipeline.build_process import build_apart
from enginebank.pipeline.take_files import fingerprint
from samplebank.store.reader import load_bank
from takeio.errors import EngineBankError, FileError


@dataclass(frozen=True)
class Outcome:
    car: str
    take: str
    state: Literal["built", "added", "kept", "failed"]
    notes: tuple[str, ...] = ()


def _fingerprint(take: Found) -> str | None:
    with suppress(EngineBankError):  # its build will say what is wrong
        return fingerprint(take.files)
    return None


def _held(bank: Path, takes: list[Found]) -> set[str | None]:
    """The fingerprints of its takes. The bank says what is done, so nothing else has to."""
    if not os.path.lexists(bank):
        return set()
    held: set[str | None] = {take.fingerprint for take in load_bank(bank).takes}
    if held.isdisjoint(map(_fingerprint, takes)):
        raise FileError(
            bank,
            "it was built from other files than this car's, and is left alone. Remove it to build it anew.",
        )
    return held


def _build_take(car: Path, take: Found, bank: Path, credits: Credits, stopping: Event | None) -> Outcome:
    adding = bank.exists()
    unused = (f"Not used: {', '.join(path.name for path in take.strays)}",) if take.strays else ()
    options = {"add": adding, "dial": take.dial, "author": credits.author, "licence": credits.licence}
    try:
        if take.problem:
            raise EngineBankError(take.problem)
        warnings = build_apart(take.files, bank, options, stopping=stopping)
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
        held = _held(bank, takes)
    except EngineBankError as error:
        return [Outcome(car.name, "", "failed", (str(error),))]
    outcomes = []
    for take in takes:
        if stopping and stopping.is_set():
            break
        if (known_by := _fingerprint(take)) in held:
            outcomes.append(Outcome(car.name, take.name, "kept"))
        else:
            outcomes.append(_build_take(car, take, bank, credits, stopping))
            if outcomes[-1].state != "failed":  # a copy of it may follow
                held.add(known_by)
    return outcomes
