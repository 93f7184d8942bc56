"""The public function `export`, and the table of its formats."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from enginebank.credits import one_line
from enginebank.exports.beamng import beamng_files
from enginebank.exports.c import c_files
from enginebank.exports.folder import Owner, earlier_names, write_export
from enginebank.exports.pack import describe_pack, pack_files, write_pack
from enginebank.exports.request import ExportRequest, Files, LoopOptions, mix_label
from enginebank.exports.sfz import sfz_files
from enginebank.exports.sizes import parse_size
from enginebank.exports.unity import check_project_folder, unity_files
from enginebank.exports.unity_meta import with_project_metas
from enginebank.exports.wav import wav_files
from enginebank.exports.web import web_files
from enginebank.playback import resolve_cabin
from player.effects.exhausts import choose_exhaust, find_exhaust
from player.mix import Mix, mix_gains
from samplebank.acoustics.cabin import MAX_CABIN_NAME_LENGTH, NO_CABIN, Cabin
from samplebank.bank import RATE_HZ, Bank
from samplebank.store.reader import load_bank
from takeio.errors import EngineBankError, FileError
from takeio.progress import Progress, no_progress
from takeio.type_checks import type_checked

FORMATS: dict[str, Callable[[ExportRequest], Files]] = {
    "wav": wav_files,
    "beamng": beamng_files,
    "sfz": sfz_files,
    "web": web_files,
    "pack": pack_files,
    "c": c_files,
    "unity": unity_files,
}
WITH_PACK = "web", "pack", "c", "unity"  # the others hold loops
_DEFAULT_LOOPS = LoopOptions()


@dataclass(frozen=True)
class Choices:
    """How the user wants one export to sound. None leaves a choice to the bank."""

    mic: Mix = None
    cabin: str | PathLike[str] | None = None  # a name or a file
    exhaust: str | None = None
    pipe_m: float | None = None
    amount: float | None = None
    budget: int | str | None = None  # in bytes, or as it was typed
    loops: LoopOptions = _DEFAULT_LOOPS


@dataclass(frozen=True)
class Exported:
    files: list[Path]
    notes: list[str]  # on what the pack holds, if there is one


def export_request(
    bank: Bank, format: str, cabin: str | None, progress: Progress, choices: Choices
) -> ExportRequest:
    """`cabin` is only ever a name here, since it may come from a web page."""
    if format not in FORMATS:
        raise EngineBankError(
            f"There is no format named {format!r}. Use one of: {', '.join(FORMATS)}. "
            "wav is loops for FMOD, Wwise or any game engine, and c is the real-time player."
        )
    if choices.budget is not None and format not in WITH_PACK:
        raise EngineBankError(
            f"The format {format} holds loops, which have no budget. Leave out --budget, and make them "
            f"smaller with --speeds, --mono, --rate or --length. A budget is for {', '.join(WITH_PACK)}."
        )
    choices.loops.check_format(format)
    budget_bytes = None if choices.budget is None else parse_size(choices.budget)
    return ExportRequest(bank, cabin, progress, mix_gains(bank, choices.mic), budget_bytes, choices.loops)


def export_files(
    bank: Bank,
    format: str,
    cabin: str | None,
    progress: Progress,
    mic: Mix = None,
    budget: int | str | None = None,
    loops: LoopOptions = _DEFAULT_LOOPS,
) -> Files:
    request = export_request(bank, format, cabin, progress, Choices(mic, budget=budget, loops=loops))
    return FORMATS[format](request)


def _with_exhaust(bank: Bank, choices: Choices) -> tuple[Bank, str]:
    """Return the bank with the chosen exhaust as its setting, and a label, which is empty for no choice."""
    given = choices.exhaust, choices.pipe_m, choices.amount
    if given == (None, None, None):
        return bank, ""
    find_exhaust(bank, *given)  # refuses an unknown name, or a value out of range
    name, pipe_m, amount = choose_exhaust(bank, *given)
    settings = replace(bank.settings, exhaust=name, pipe_m=pipe_m, exhaust_amount=amount)
    numbers = ("" if each is None else f"{each:g}" for each in given[1:])
    return replace(bank, settings=settings), "=".join([choices.exhaust or "", *numbers])


def _with_cabin_file(bank: Bank, cabin: Cabin, path: Path) -> tuple[Bank, str]:
    """Add a file's cabin to those of the bank, under a name that does not show the file's folder."""
    name = f"from {one_line(path.name)}"[:MAX_CABIN_NAME_LENGTH].strip()
    others = (each for each in bank.cabins if each.name != name)
    return replace(bank, cabins=(*others, replace(cabin, name=name))), name


def export_bank(
    bank: Bank,
    source: Path | None,
    output: str,
    format: str,
    choices: Choices,
    force: bool,
    progress: Progress,
) -> Exported:
    """Export a bank that is already open. `source` is the file that it was read from, if that is known."""
    bank, exhaust_label = _with_exhaust(bank, choices)
    seated, cabin = resolve_cabin(bank, choices.cabin)
    cabin_label, inputs = cabin or NO_CABIN, []
    if choices.cabin is not None and seated is not bank:
        inputs.append(Path(choices.cabin))
        bank, cabin = _with_cabin_file(bank, seated.cabins[0], inputs[0])
        cabin_label = hashlib.sha256(seated.cabins[0].taps.tobytes()).hexdigest()  # wherever the file lies
    request = export_request(bank, format, cabin, progress, choices)
    if format == "pack":
        return Exported([write_pack(request, output, force, [source, *inputs])], describe_pack(request))
    if os.path.isfile(folder := Path(output)):  # noqa: PTH113
        raise FileError(folder, "this is a file. Give the name of a folder.")
    if format == "unity":
        check_project_folder(folder)
    files = FORMATS[format](request)
    take, mix = bank.takes[0].fingerprint or bank.name, mix_label(bank, request.gains)
    owner = Owner(format, take, cabin_label, bank.name, source, mix, exhaust_label)
    if format == "unity":
        files = with_project_metas(files, folder, earlier_names(folder, owner, files))
    write_export(folder, files, owner, force, inputs)
    return Exported([folder / name for name in files], describe_pack(request) if format in WITH_PACK else [])


@type_checked
def export(
    bank: Bank | str | PathLike[str],
    output: str | PathLike[str],
    *,
    format: str,
    cabin: str | PathLike[str] | None = None,
    mic: Mix = None,
    exhaust: str | None = None,
    pipe_m: float | None = None,
    amount: float | None = None,
    budget: int | str | None = None,
    speeds: int | None = None,
    mono: bool = False,
    rate_hz: int = RATE_HZ,
    length_s: float = _DEFAULT_LOOPS.length_s,
    each_mic: bool = False,
    webgl: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
) -> list[Path]:
    """Write a bank into the folder `output` in one of the `FORMATS`, and return the files.

    The last file is a text that explains how to use the others. A "pack" is one file, which `output` names,
    unless that is a folder. The settings from `cabin` to `amount` are those of `render`, except that loops
    have no cabin by default. A pack starts with them, and takes at most `budget`: bytes, or a text such as
    "500kB". The settings from `speeds` to `webgl` are for loops. An earlier export of this bank, format,
    cabin, exhaust and mix is replaced. If any other file is in the way, nothing is written without `force`.
    """
    opened, source = (bank, None) if isinstance(bank, Bank) else (load_bank(Path(bank)), Path(bank))
    loops = LoopOptions(speeds, mono, rate_hz, length_s, each_mic, webgl)
    choices = Choices(mic, cabin, exhaust, pipe_m, amount, budget, loops)
    return export_bank(opened, source, os.fspath(output), format, choices, force, progress).files
