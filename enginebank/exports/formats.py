"""The formats by name."""

import hashlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from enginebank.exports.beamng import beamng_files
from enginebank.exports.cutting import Files, Order
from enginebank.exports.folder import write_export
from enginebank.exports.sfz import sfz_files
from enginebank.exports.wav import wav_files
from enginebank.exports.web import web_files
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import Bank
from samplebank.store.reading import load_bank
from takeio.errors import EngineBankError
from takeio.progress import Progress, quiet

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


def _owner(bank: Bank, format: str, cabin: str | None) -> str:
    """A bank is known by its first take: its name may change, and another bank may have it too."""
    known_by = bank.takes[0].fingerprint or bank.name, NO_CABIN if cabin is None else cabin
    return f"{format}-{hashlib.sha256(ascii(known_by).encode()).hexdigest()[:12]}"


def export(
    bank: Bank | str | PathLike[str],
    output: str | PathLike[str],
    *,
    format: str,
    cabin: str | None = None,
    progress: Progress = quiet,
) -> list[Path]:
    """Write a bank into the folder `output` as "wav", "beamng", "sfz" or "web", and return the files.

    The last file is text that says how to use the others. Loops are as the microphone heard the engine,
    unless `cabin` names one. An earlier export of this bank, format and cabin is replaced. If any other file
    is in the way, nothing is written.
    """
    opened = bank if isinstance(bank, Bank) else load_bank(Path(bank))
    files = export_files(opened, format, cabin, progress)
    write_export(Path(output), files, _owner(opened, format, cabin))
    return [Path(output, place) for place in files]
