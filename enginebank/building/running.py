"""From a take's files to a bank."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from enginebank.building.following import Hints, check_hints, follow, hear, hear_seat
from enginebank.building.seating import measure_take, with_acoustics
from enginebank.building.takefiles import fingerprint, is_of_a_take, sort_files
from enginebank.credits import checked_credits, credited, one_line
from enginebank.reading import Name, as_paths, showing_the_frame
from samplebank.bank import MOST_CYLINDERS, Bank
from samplebank.labelling.banking import new_bank, still_given, with_take
from samplebank.labelling.layout import Given
from samplebank.labelling.take import label_take, restore, warned
from samplebank.store.reading import load_bank
from samplebank.store.writing import save_bank
from takeio.arguments import type_checked
from takeio.errors import EngineBankError, FileError, blaming
from takeio.locking import only_writer
from takeio.outputs import check_writable, is_vacant
from takeio.progress import Progress, quiet

_WAITING, _MARKING, _SAVING = "Waiting for another build of this bank", "Marking cycles", "Saving the bank"


def _check_options(add: bool, force: bool, load: float, offset_s: float | None, engine: Given) -> None:
    if add and force:
        raise EngineBankError("--add keeps the bank and --force replaces it. Give one of them.")
    if not 0 <= load <= 1:
        raise EngineBankError(f"The load is {load}. Give a number from 0 (throttle shut) to 1 (wide open).")
    if offset_s is not None and not math.isfinite(offset_s):
        raise EngineBankError(f"The offset is {offset_s}. Give a number of seconds.")
    if engine.cylinders not in (None, *range(1, MOST_CYLINDERS + 1)):
        raise EngineBankError(
            f"--cylinders is {engine.cylinders}. Give a whole number from 1 to {MOST_CYLINDERS}."
        )
    if engine.strokes not in (None, 2, 4):
        raise EngineBankError(f"--strokes is {engine.strokes}. Give 2 or 4.")


def _bank_to_join(output: Path, add: bool, force: bool) -> Bank | None:
    if is_vacant(output):
        return None
    if is_of_a_take(output):
        raise FileError(
            output,
            "this is a file of a take, which even --force does not replace. Give the bank its own name, "
            "as in -o car.bank.",
        )
    if force and not add:
        return None
    if not add:
        raise FileError(
            output,
            "this file exists already. Add to it with --add, replace it with --force, or use another name.",
        )
    return load_bank(output)


def _to_listen_for(given: Given, bank: Bank | None) -> Given:
    """By ear the strokes set the octave, which must be the bank's even if it only guessed them."""
    if bank is None:
        return given
    given = still_given(given, bank.engine)
    fits = given.cylinders == bank.engine.cylinders
    return Given(given.cylinders, given.strokes or (bank.engine.strokes if fits else None))


@type_checked
def build(
    files: Name | Iterable[Name],
    output: Name,
    *,
    add: bool = False,
    force: bool = False,
    dial: Name | None = None,
    features: str | None = None,
    load: float = 1.0,
    offset_s: float | None = None,
    cylinders: int | None = None,
    strokes: int | None = None,
    name: str | None = None,
    author: str | None = None,
    licence: str | None = None,
    progress: Progress = quiet,
) -> Bank:
    """Build one take into a bank at `output`. Its files are a video, a sound and a log, or some of these.

    An existing file needs `add` or `force`. `dial` and `features` are as for `read`. `load` is that of
    the take's hardest pull, 0 to 1, unless a log has the throttle. `offset_s` is the sound's time at the
    start of the video, or else of the log; it is found unless given. `cylinders` and `strokes` are guessed
    unless given, but sound alone needs `cylinders`. A new bank has its file's `name` unless given, and no
    `author` or `licence`. The last of the bank's `takes` holds any `warnings`.
    """
    paths, output, marks = as_paths(files), Path(output), Path(dial) if dial else None
    check_writable(output, [*paths, marks])
    _check_options(add, force, load, offset_s, Given(cylinders, strokes))
    credits = checked_credits(name, author, licence)
    given = Given(cylinders, strokes)
    take, bank = sort_files(paths, progress), _bank_to_join(output, add, force)
    hints = Hints(_to_listen_for(given, bank), offset_s, marks, features)
    check_hints(take, hints)

    # The sound comes first: it is quick, and a wrong file should not cost a pass over the video.
    heard = hear(take, progress)
    with blaming(take.heard_path), ThreadPoolExecutor(1) as beside:
        seat = beside.submit(hear_seat, take, heard.mono)
        with showing_the_frame(output):
            tracked = warned(follow(take, heard.mono, seat, hints, progress), *heard.warnings)
        cabin = beside.submit(measure_take, heard.sound, seat)
        sound, mono, tracked = restore(heard.sound, heard.mono, tracked)
        labelled = label_take(mono, tracked, load, progress)
        labelled = replace(labelled, take=replace(labelled.take, fingerprint=fingerprint(paths)))
        with only_writer(output, lambda: progress(_WAITING, 0)):
            progress(_MARKING, 0)
            if bank := _bank_to_join(output, add, force):  # again: another build may have come first
                bank = with_take(bank, sound, mono, labelled, given)
            else:
                bank = new_bank(sound, mono, labelled, one_line(output.stem), given)
            bank = credited(with_acoustics(bank, cabin.result()), credits)
            progress(_MARKING, 1)
            progress(_SAVING, 0)
            save_bank(bank, output)
    progress(_SAVING, 1)
    return bank
