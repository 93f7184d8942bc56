"""The public function `export`, and the table of its formats."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from enginebank.exports.beamng import beamng_files
from enginebank.exports.folder import Owner, write_export
from enginebank.exports.loop_sets import ExportRequest, Files, mix_label
from enginebank.exports.sfz import sfz_files
from enginebank.exports.wav import wav_files
from enginebank.exports.web import web_files
from player.mix import Mix, mix_gains
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import Bank
from samplebank.store.reader import load_bank
from takeio.errors import EngineBankError
from takeio.progress import Progress, no_progress
from takeio.type_checks import type_checked

FORMATS: dict[str, Callable[[ExportRequest], Files]] = {
    "wav": wav_files,
    "beamng": beamng_files,
    "sfz": sfz_files,
    "web": web_files,
}


def export_files(bank: Bank, format: str, cabin: str | None, progress: Progress, mic: Mix = None) -> Files:
    if format not in FORMATS:
        raise EngineBankError(
            f"There is no format named {format!r}. Use one of: {', '.join(FORMATS)}. "
            "wav is for FMOD, Wwise, Unity, Godot and Unreal."
        )
    return FORMATS[format](ExportRequest(bank, cabin, progress, mix_gains(bank, mic)))


def export_bank(
    bank: Bank,
    source: Path | None,
    folder: Path,
    format: str,
    cabin: str | None,
    force: bool,
    progress: Progress,
    mic: Mix = None,
) -> list[Path]:
    """Export a bank that is already open. `source` is the file that it was read from, if that is known."""
    files = export_files(bank, format, cabin, progress, mic)
    take, mix = bank.takes[0].fingerprint or bank.name, mix_label(bank, mix_gains(bank, mic))
    owner = Owner(format, take, cabin or NO_CABIN, bank.name, source, mix)
    write_export(folder, files, owner, force)
    return [folder / name for name in files]


@type_checked
def export(
    bank: Bank | str | PathLike[str],
    output: str | PathLike[str],
    *,
    format: str,
    cabin: str | None = None,
    mic: Mix = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> list[Path]:
    """Write a bank into the folder `output` as "wav", "beamng", "sfz" or "web", and return the files.

    The last file is a text that explains how to use the others. Loops sound as the microphone heard the
    engine, unless `cabin` names a cabin. `mic` chooses microphones, as for `Player`. An earlier export of
    this bank, format, cabin and mix is replaced. If any other file is in the way, nothing is written without
    `force`.
    """
    opened, source = (bank, None) if isinstance(bank, Bank) else (load_bank(Path(bank)), Path(bank))
    return export_bank(opened, source, Path(output), format, cabin, force, progress, mic)
