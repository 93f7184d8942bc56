"""The formats by name."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from enginebank.exports.beamng import beamng_files
from enginebank.exports.folder import Owner, write_export
from enginebank.exports.loop_sets import Files, Order
from enginebank.exports.sfz import sfz_files
from enginebank.exports.wav import wav_files
from enginebank.exports.web import web_files
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import Bank
from samplebank.store.reader import load_bank
from takeio.errors import EngineBankError
from takeio.progress import Progress, quiet
from takeio.type_checks import type_checked

FORMATS: dict[str, Callable[[Order], Files]] = {
    "wav": wav_files,
    "beamng": beamng_files,
    "sfz": sfz_files,
    "web": web_files,
}


def export_files(bank: Bank, format: str, cabin: str | None, progress: Progress) -> Files:
    if format not in FORMATS:
        raise EngineBankError(
            f"There is no format named {format!r}. Use one of: {', '.join(FORMATS)}. "
            "wav is for FMOD, Wwise, Unity, Godot and Unreal."
        )
    return FORMATS[format](Order(bank, cabin, progress))


def export_bank(
    bank: Bank,
    source: Path | None,
    folder: Path,
    format: str,
    cabin: str | None,
    force: bool,
    progress: Progress,
) -> list[Path]:
    """`source` is the file that the bank was read from, if that is known."""
    files = export_files(bank, format, cabin, progress)
    owner = Owner(format, bank.takes[0].fingerprint or bank.name, cabin or NO_CABIN, bank.name, source)
    write_export(folder, files, owner, force)
    return [folder / place for place in files]


@type_checked
def export(
    bank: Bank | str | PathLike[str],
    output: str | PathLike[str],
    *,
    format: str,
    cabin: str | None = None,
    force: bool = False,
    progress: Progress = quiet,
) -> list[Path]:
    """Write a bank into the folder `output` as "wav", "beamng", "sfz" or "web", and return the files.

    The last file is text that says how to use the others. Loops are as the microphone heard the engine,
    unless `cabin` names one. An earlier export of this bank, format and cabin is replaced. If any other file
    is in the way, nothing is written, unless by `force`.
    """
    opened, source = (bank, None) if isinstance(bank, Bank) else (load_bank(Path(bank)), Path(bank))
    return export_bank(opened, source, Path(output), format, cabin, force, progress)
