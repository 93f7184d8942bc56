"""Read impulse responses and test signals exactly as they are, with no preprocessing."""

from pathlib import Path

import numpy as np

from takeio.errors import FileError
from takeio.sound.decoder import check_limits, sound_blocks
from takeio.sound.samples import Sound


def read_short_sound(path: Path, longest_s: float, what: str) -> Sound:
    """Read all channels at the file's own rate. `what` names the kind of sound in error messages."""
    check_limits(path)
    blocks, frames = [], 0
    for block in sound_blocks(path):
        blocks.append(block.samples[:])
        if (frames := frames + len(block.samples)) > longest_s * block.rate_hz:
            raise FileError(
                path,
                f"it runs for over {longest_s:.0f} s, too long for {what}. Check the file, or trim it.",
            )
    samples = np.concatenate(blocks)
    if not np.isfinite(samples).all():
        raise FileError(path, "some of its samples are not numbers. Save it again.")
    if not samples.any():
        raise FileError(path, f"it is all silence. Give {what} with sound in it.")
    return Sound(samples, block.rate_hz)
