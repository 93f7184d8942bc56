"""Loudspeakers' filters as a WAV file, which other convolvers read too."""

from pathlib import Path

import numpy as np

from enginebank.cabinfiles import write_response
from player.placing import at_rate
from samplebank.acoustics.speakers.layouts import RIG, SPEAKERS
from takeio.arrays import Array
from takeio.errors import FileError
from takeio.sound.responses import read_short, write_wav

_LONGEST_S = 4
_LONGEST_SPREAD_S = 0.5


def write_filters(path: Path, filters: Array, rate_hz: int) -> None:
    """A channel for each loudspeaker, or the four of true stereo if two feed each other."""
    if filters[0, 1].any():
        write_response(path, filters, rate_hz)
    else:
        write_wav(path, np.ascontiguousarray(np.diagonal(filters)), rate_hz)


def read_filters(path: Path, rate_hz: int) -> Array:
    """[loudspeaker, channel, frame]. Whatever the file holds, they make no frequency louder."""
    sound = read_short(path, _LONGEST_S, "loudspeakers' filters")
    paths = sound.samples[:].T.astype(float)
    energy = np.cumsum((paths**2).sum(axis=0))
    lasts = np.ptp(energy.searchsorted(energy[-1] * np.array([0.05, 0.6]))) / sound.rate_hz
    if len(paths) not in (2, 4, len(SPEAKERS[RIG])) or lasts > _LONGEST_SPREAD_S:
        raise FileError(
            path, "these are no filters of 2, 4 or 6 channels. Make them with: enginebank speakers design"
        )
    paths = at_rate(paths, sound.rate_hz, rate_hz)
    filters = (
        paths.reshape(2, 2, -1).swapaxes(0, 1) if len(paths) == 4 else np.eye(len(paths))[..., None] * paths
    )
    greatest = np.abs(np.fft.rfft(filters, 2 ** (4 * filters.shape[-1]).bit_length())).sum(axis=1).max()
    return np.asarray(filters / max(greatest, 1), np.float32)
