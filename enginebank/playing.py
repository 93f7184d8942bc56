"""Opening a bank, and rendering a drive with it."""

import os
import wave
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from player.cabins import cabin_names
from player.drive import play_drive, read_drive
from player.exhausts import OWN
from player.stream import Player
from samplebank.acoustics.cabin import MEASURED
from samplebank.bank import Bank
from samplebank.store.reading import load_bank
from takeio.arrays import Array
from takeio.files import check_output, check_wav_output, replacing
from takeio.progress import Progress, quiet


def open_bank(path: str | PathLike[str]) -> Bank:
    """Read and check a whole bank."""
    return load_bank(Path(path))


def _as_24_bits(block: Array) -> bytes:
    whole = np.rint(block.ravel() * (2**23 - 1)).astype(np.int32)
    packed = np.empty(len(whole), [("low", "<u2"), ("high", "i1")])
    packed["low"], packed["high"] = whole, whole >> 16
    return packed.tobytes()


def _with_cabin(bank: Bank, cabin: str | PathLike[str] | None, output: Path) -> tuple[Bank, str | None]:
    """The bank with the cabin in it, if that is a file, and the cabin's name."""
    if cabin is None or (isinstance(cabin, str) and cabin in cabin_names(bank)):
        return bank, cabin
    if not (path := Path(cabin)).suffix and not os.path.isfile(path):  # noqa: PTH113  it never raises
        return bank, str(cabin)  # a name that is mistyped, for the player to say so
    from enginebank.cabinfiles import read_cabin  # decoding is slow to import

    check_output(output, [path])
    return replace(bank, cabins=(read_cabin(path, MEASURED, bank.rate_hz),)), MEASURED


def render(
    bank: Bank | str | PathLike[str],
    drive: str | PathLike[str],
    output: str | PathLike[str],
    *,
    seed: int = 0,
    cabin: str | PathLike[str] | None = None,
    exhaust: str = OWN,
    pipe_m: float | None = None,
    amount: float | None = None,
    voice: str = "cycles",
    progress: Progress = quiet,
) -> None:
    """Play a `drive.csv` into a 24-bit WAV file. The same seed gives the same samples.

    The settings are those of `Player`, but `cabin` may also be a file: an impulse response or another bank.
    """
    drive, output = Path(drive), Path(output)
    check_wav_output(output, [drive, None if isinstance(bank, Bank) else Path(bank)])
    bank, name = _with_cabin(bank if isinstance(bank, Bank) else open_bank(bank), cabin, output)
    player = Player(bank, seed=seed, voice=voice, cabin=name, exhaust=exhaust, pipe_m=pipe_m, amount=amount)
    course = read_drive(drive)
    with replacing(output) as draft, wave.open(str(draft), "wb") as file:
        file.setparams((player.channels, 3, player.rate_hz, 0, "NONE", ""))
        for block in play_drive(player, course):
            file.writeframesraw(_as_24_bits(block))
            progress("Rendering", file.tell() / course.frames(player.rate_hz))
