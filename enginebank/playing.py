"""Opening a bank, and rendering a drive with it."""

import wave
from os import PathLike
from pathlib import Path

import numpy as np

from player.drive import play_drive, read_drive
from player.stream import Player
from samplebank.bank import Bank
from samplebank.store.reading import load_bank
from takeio.arrays import Array
from takeio.errors import FileError
from takeio.files import check_output, replacing
from takeio.progress import Progress, quiet


def open_bank(path: str | PathLike[str]) -> Bank:
    """Read and check a whole bank."""
    return load_bank(Path(path))


def _as_24_bits(block: Array) -> bytes:
    whole = np.rint(block.ravel() * (2**23 - 1)).astype(np.int32)
    packed = np.empty(len(whole), [("low", "<u2"), ("high", "i1")])
    packed["low"], packed["high"] = whole, whole >> 16
    return packed.tobytes()


def render(
    bank: Bank | str | PathLike[str],
    drive: str | PathLike[str],
    output: str | PathLike[str],
    *,
    seed: int = 0,
    cabin: str | None = None,
    voice: str = "cycles",
    progress: Progress = quiet,
) -> None:
    """Play a `drive.csv` into a 24-bit WAV file. The same seed gives the same samples.

    `cabin` and `voice` are those of `Player`.
    """
    drive, output = Path(drive), Path(output)
    check_output(output, [drive, None if isinstance(bank, Bank) else Path(bank)])
    if output.suffix.lower() not in ("", ".wav"):
        raise FileError(output, "the result is a WAV file. Give it a name that ends in .wav.")
    bank = bank if isinstance(bank, Bank) else open_bank(bank)
    player, course = Player(bank, seed=seed, voice=voice, cabin=cabin), read_drive(drive)
    with replacing(output) as draft, wave.open(str(draft), "wb") as file:
        file.setparams((player.channels, 3, player.rate_hz, 0, "NONE", ""))
        for block in play_drive(player, course):
            file.writeframesraw(_as_24_bits(block))
            progress("Rendering", file.tell() / course.frames(player.rate_hz))
